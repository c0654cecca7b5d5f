"""What a sensor adds to the level: noise, spikes, clipping and gaps."""

from itertools import pairwise

import numpy as np
from scipy import ndimage

from star_gym.core.compiled import Bools, Floats

_GAP = 10  # usual steps between readings
_RARE = 0.08  # of the readings
_FEWEST_LEVELS = 3  # distinct ones, for a second difference
_NEAR_AN_END = 4  # levels: the last, and those that it is compared with


def noise_of(levels: Floats) -> float:
    """The standard deviation of a reading, from second differences without those that restorations cause."""
    distinct = np.unique(levels)
    if len(distinct) < _FEWEST_LEVELS:
        return float(np.ptp(distinct)) if len(distinct) else 0.0
    bends = np.abs(np.diff(levels, 2))
    usual = bends[bends <= 4 * np.quantile(bends, 0.7)]
    rounding = np.diff(distinct).min() / np.sqrt(12)
    return float(max(np.sqrt(np.mean(usual**2) / 6), rounding, np.ptp(np.quantile(levels, [0.02, 0.98])) / 2000))


def clip_levels(levels: Floats) -> list[float]:
    """The lowest or highest reading, if the sensor sticks at it."""
    values, counts = np.unique(levels, return_counts=True)
    stuck = levels[2:][(levels[2:] == levels[1:-1]) & (levels[2:] == levels[:-2])]
    ends = ((0, counts[1:_NEAR_AN_END]), (-1, counts[-_NEAR_AN_END:-1])) if len(values) > _NEAR_AN_END else ()
    return [float(values[end]) for end, near in ends if counts[end] >= max(5, 3 * near.max()) and values[end] in stuck]


def spikes_in(levels: Floats, noise: float) -> Bools:
    """Up to five readings that lie far from those on both sides, which agree with each other."""
    spikes = np.zeros(len(levels), bool)
    for width in (5, 11):
        middle = ndimage.median_filter(levels, width, mode="mirror")
        movement = ndimage.maximum_filter(middle, width) - ndimage.minimum_filter(middle, width)
        far = np.abs(levels - middle) > np.maximum(6 * noise, 3 * movement)
        if far.mean() < _RARE:  # or else they are the teeth of short cycles
            spikes |= far
    return spikes


def between_gaps(seconds: Floats) -> list[slice]:
    """A gap may hide a restoration, so no stretch crosses one."""
    steps = np.diff(seconds)
    gaps = np.flatnonzero(steps > _GAP * ndimage.median_filter(steps, 15, mode="mirror")) + 1
    return [slice(first, last) for first, last in pairwise([0, *gaps.tolist(), len(seconds)])]
