# The paper's further experiments: more areas, and slower decay.
scenarios: [office-12, office-4-slow, office-12-slow]
agents: {T4: tree, H4: heuristic, DP4: dp, R: random}
placements: 5
repeats: 3
