"""Comparing agents: scenarios × agents × placements × repeats."""

from star_gym.scripts.comparison.running import compare
from star_gym.scripts.comparison.store import Comparison, load_comparison

__all__ = ["Comparison", "compare", "load_comparison"]
