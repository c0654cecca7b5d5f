# The PPO row of docs/benchmark.md. Each tier's model trains on one family, and is scored on all of the tier's.
benchmark: 2
recipe: vertex-ppo
seeds: [0, 1, 2]
families: {paper-9: 2000000, large-20: 800000, real-16: 500000, uncertain-20: 700000, fleet-30: 500000}  # steps
