"""The interquartile mean and the performance profile, with stratified bootstrap intervals (Agarwal et al., 2021).

A *stratum* is a family's table of scores, with a row for each run and a column for each site. A resample draws both
rows and columns within each stratum. A run is one model on all sites, so its scores are not drawn one by one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from star_gym.core.compiled import Floats
from star_gym.scripts.comparison.statistics import Estimate

_RESAMPLES = 2000
_TRIMMED = 0.25  # at each end
_INTERVAL = (2.5, 97.5)  # percentiles


class Profile(NamedTuple):
    """For each limit, the share of the scores that are no higher."""

    shares: Floats
    low: Floats
    high: Floats


def interquartile_mean(strata: Sequence[Floats]) -> Estimate:
    value = stats.trim_mean(_pooled(strata), _TRIMMED)
    low, high = np.percentile(stats.trim_mean(_resamples(strata), _TRIMMED, axis=1), _INTERVAL)
    return Estimate(float(value), float(low), float(high))


def profile(strata: Sequence[Floats], limits: Floats) -> Profile:
    resamples = _resamples(strata)
    shares = (_pooled(strata)[:, None] <= limits).mean(axis=0)
    low, high = np.percentile([(resamples <= limit).mean(axis=1) for limit in limits], _INTERVAL, axis=1)
    return Profile(shares, low, high)


def _pooled(strata: Sequence[Floats]) -> Floats:
    return np.concatenate([table.ravel() for table in strata])


def _resamples(strata: Sequence[Floats]) -> Floats:
    """Return a row of all scores for each resample. They are seeded."""
    random = np.random.default_rng(0)
    parts = []
    for table in strata:
        runs, sites = table.shape
        rows = random.integers(runs, size=(_RESAMPLES, runs, 1))
        columns = random.integers(sites, size=(_RESAMPLES, 1, sites))
        parts.append(table[rows, columns].reshape(_RESAMPLES, -1))
    return np.hstack(parts)
