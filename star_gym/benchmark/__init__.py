"""A benchmark to cite: frozen test sites in four tiers. docs/benchmark.md describes it."""

from star_gym.benchmark.suite import TIERS, VERSION, Case, cases, families, training_sites

__all__ = ["TIERS", "VERSION", "Case", "cases", "families", "training_sites"]
