# The DQN row of docs/benchmark.md. Each tier's model trains on one family, and is scored on all of the tier's.
benchmark: 2
recipe: vertex-dqn
seeds: [0, 1, 2]
families: {paper-9: 600000, large-20: 400000, real-16: 300000, uncertain-20: 400000, fleet-9: 400000}  # steps
