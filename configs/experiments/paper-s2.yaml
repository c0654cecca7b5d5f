# The paper's scenario S2. Its text gives depth 3 and its Table I depth 4, so both are run.
scenarios: [office-9, cluttered-9, open-9]
agents:
  T4: tree
  H4: heuristic
  H9: heuristic:depth=9
  H12: heuristic:depth=12
  DP4: dp
  R: random
  T3: tree:depth=3
  H3: heuristic:depth=3
  DP3: dp:depth=3
placements: 5
repeats: 3
