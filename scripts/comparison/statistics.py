"""Means, paired ratios and their intervals. The unit is the placement: repeats are averaged first."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from star_gym.core.compiled import Floats
from star_gym.scripts.comparison.store import Comparison

_RESAMPLES = 2000


class Estimate(NamedTuple):
    """A value and its 95% interval, which is NaN with fewer than two placements."""

    value: float
    low: float
    high: float


def bracketed(estimate: Estimate, digits: int = 0, unit: float = 1) -> str:
    value, low, high = (f"{round(number / unit, digits) + 0.0:,.{digits}f}" for number in estimate)
    return "-" if math.isnan(estimate.value) else value if low == high else f"{value} [{low}, {high}]"


def seconds_text(seconds: float) -> str:
    return "-" if math.isnan(seconds) else f"{seconds:.3f}"


class Summary(NamedTuple):
    agent: str
    total_loss: Estimate
    time_below: Estimate
    ratio: Estimate  # the mean over placements of total loss relative to the reference agent's
    ratios: Floats
    wins: int  # placements on which it has less loss than the reference agent
    excursions: Floats
    planning_time: float
    failed: int
    working_time: Estimate

    @property
    def mean_excursion(self) -> float:
        return float(self.excursions.mean()) if len(self.excursions) else 0.0


def groups(comparison: Comparison, pool: bool = True) -> dict[str, list[int]]:
    """The sites of each scenario. Scenarios of one placement each are pooled, as if they were placements."""
    found: dict[str, list[int]] = {}
    for number, site in enumerate(comparison.sites):
        found.setdefault(site.group, []).append(number)
    lone = [name for name, sites in found.items() if len(sites) == 1]
    if len(lone) <= 1 or not pool:
        return found
    pooled = {f"{lone[0]} to {lone[-1]}": [found[name][0] for name in lone]}
    return pooled | {name: sites for name, sites in found.items() if name not in lone}


def mean_interval(values: Floats) -> Estimate:
    """The percentile bootstrap, seeded. It never leaves the values' range, and so is never negative for a loss."""
    values = values[~np.isnan(values)]
    random = np.random.default_rng(0)
    if len(values) <= 1:
        return Estimate(float(values[0]) if len(values) else math.nan, math.nan, math.nan)
    parts = 1 + len(values) // 1000
    means = [random.choice(values, (_RESAMPLES // parts, len(values))).mean(axis=1) for _ in range(parts)]
    return Estimate(float(values.mean()), *map(float, np.percentile(means, [2.5, 97.5])))


def difference_interval(differences: Floats) -> Estimate:
    """Student's t, for a verdict: on a few placements the bootstrap is too narrow."""
    values = differences[~np.isnan(differences)]
    if len(values) <= 1:
        return mean_interval(values)
    mean = values.mean()
    half = special.stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / math.sqrt(len(values))
    return Estimate(float(mean), float(mean - half), float(mean + half))


def site_means(comparison: Comparison, sites: Sequence[int], agent: int, score: str) -> Floats:
    """NaN where no repeat finished."""
    found = ([mission.get(score, math.nan) for mission in comparison.finished(site, agent)] for site in sites)
    return np.array([sum(values) / len(values) if values else math.nan for values in found])


def summarise(comparison: Comparison, sites: Sequence[int]) -> list[Summary]:
    base = site_means(comparison, sites, comparison.agents.index(comparison.reference), "total_loss")
    summaries = []
    chosen = set(sites)
    failed = [key.agent for key, mission in comparison.missions.items() if key.site in chosen and "error" in mission]
    for agent, label in enumerate(comparison.agents):
        losses = site_means(comparison, sites, agent, "total_loss")
        paired = ~np.isnan(losses) & (base > 0)
        ratios = losses[paired] / base[paired]
        summaries.append(
            Summary(
                agent=label,
                total_loss=mean_interval(losses),
                time_below=mean_interval(site_means(comparison, sites, agent, "time_below")),
                ratio=mean_interval(ratios),
                ratios=ratios,
                wins=int((ratios < 1 - 1e-9).sum()),
                excursions=np.array([x for s in sites for m in comparison.finished(s, agent) for x in m["excursions"]]),
                planning_time=mean_interval(site_means(comparison, sites, agent, "planning_time")).value,
                failed=failed.count(agent),
                working_time=mean_interval(site_means(comparison, sites, agent, "working_time")),
            )
        )
    return summaries
