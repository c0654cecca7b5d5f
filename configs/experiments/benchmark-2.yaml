# Version 2 of the frozen test sites of docs/benchmark.md. Name your own agents with -a, and one tier with --tier.
benchmark: 2
agents: [random, heuristic, tour, learned, beam]
