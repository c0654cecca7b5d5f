"""A benchmark to cite: frozen test sites in tiers, in two versions. docs/benchmark.md describes it."""

from star_gym.benchmark.suite import TIERS, VERSION, VERSIONS, Case, cases, families, training_sites

__all__ = ["TIERS", "VERSION", "VERSIONS", "Case", "cases", "families", "training_sites"]
