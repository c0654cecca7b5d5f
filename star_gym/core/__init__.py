"""The rules of the problem, as small compiled functions that every env, planner and score calls."""
