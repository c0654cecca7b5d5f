# The paper's scenario S1.
scenarios: [office-4, cluttered-4]
agents: {T4: tree, H4: heuristic, DP4: dp, R: random}
placements: 5
repeats: 3
