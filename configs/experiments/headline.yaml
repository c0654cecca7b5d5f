# Every agent on nine areas: the README's table. Add --set uncertainty.delay_spread=1 or
# --set uncertainty.hidden_rates=0.3 for the other columns of docs/agents.md.
scenarios: [office-9]
agents: [tree, heuristic, dp, random, tour, beam, mcts, learned]
placements: 20
