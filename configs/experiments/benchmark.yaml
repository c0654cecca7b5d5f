# Version 1 of the frozen test sites of docs/benchmark.md. Name your own agents with -a, and one tier with --tier.
benchmark: 1
agents: [random, heuristic, tour, learned, beam]
