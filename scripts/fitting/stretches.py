"""Finding the stretches in which a level drifts toward its bad side."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from star_gym.core.compiled import Bools, Floats, Ints
from star_gym.scenarios.readers.logs import Series
from star_gym.scripts.fitting import cleaning
from star_gym.scripts.fitting.smoothing import smoothed

FEWEST = 6  # readings in a stretch
_SMALLEST = 0.1  # a stretch's change, as a share of the log's range
_SETBACK = 0.25  # the share of its change that the level must go back to end a stretch
_KNEE = 3.0  # how many times faster the drift must become to start another
_NO_TIME = 1e-6  # seconds
_NO_NOISE = 1e-15


class Stretch(NamedTuple):
    series: Series
    places: Floats  # its readings' times in the series
    elapsed: Floats  # since its first reading, on the area's own clock
    levels: Floats
    change: float  # from its start to its end
    noise: float


class Survey(NamedTuple):
    """What was found in one series."""

    series: Series
    stretches: list[Stretch]
    clips: list[float]
    spikes: Bools
    gaps: int


def survey(series: Series, clock: Floats, side: int) -> Survey:
    """`side` is 1 if the bad side is up, or -1. `clock` is the area's own, which stands still when it is not in use."""
    levels = series.levels
    if len(levels) < FEWEST:
        return Survey(series, [], [], np.zeros(len(levels), bool), 0)
    spikes = cleaning.spikes_in(levels, cleaning.noise_of(levels))
    used = np.flatnonzero(~spikes & (np.gradient(clock) > 0) & (np.diff(clock, prepend=-np.inf) > _NO_TIME))
    clips = cleaning.clip_levels(levels[used])
    noise = cleaning.noise_of(levels[used][~np.isin(levels[used], clips)])
    if len(used) < FEWEST or noise < _NO_NOISE:
        return Survey(series, [], clips, spikes, 0)
    runs = [used[run] for run in cleaning.between_gaps(clock[used])]
    curves = [smoothed(clock[run], side * levels[run], noise) for run in runs]
    smallest = max(_SMALLEST * np.ptp(np.quantile(np.concatenate(curves), [0.005, 0.995])), 2 * noise)
    stretches = []
    least = max(smallest / 2, 1.5 * noise)
    for run, curve, calm in zip(runs, curves, _without_blips(curves, least), strict=True):
        sound = ~np.isin(levels[run], clips)
        for clip in clips:  # noise carries only some of these past the clip, which would bias the rest
            sound &= np.abs(side * curve - clip) > 1.5 * noise
        for rise in _rises(calm, least):
            for part in _split_at_knees(clock[run], curve, rise[sound[rise]], smallest):
                kept = _without_lead_in(clock[run], curve, part, noise)
                if len(kept) >= FEWEST and (change := curve[kept[-1]] - curve[kept[0]]) >= smallest:
                    own = run[kept]
                    elapsed = clock[own] - clock[own[0]]
                    stretches.append(Stretch(series, series.seconds[own], elapsed, levels[own], change, noise))
    return Survey(series, stretches, clips, spikes, len(runs) - 1)


def _rises(curve: Floats, least: float) -> Iterator[Ints]:
    """From each low to the following high, overlooking setbacks that are small beside the rise so far."""
    low = high = 0
    values = curve.tolist()
    for place, value in enumerate(values):
        rise = values[high] - values[low]
        if value >= values[high]:
            high = place
        elif value <= values[low] or values[high] - value > max(least, _SETBACK * rise):
            if rise >= least:
                yield np.arange(low, high + 1)
            low = high = place
    yield np.arange(low, high + 1)


def _without_blips(curves: list[Floats], least: float) -> list[Floats]:
    """In a dense log, chance leaves blips that are far shorter than a rise. A median removes them and keeps jumps."""
    lengths = [len(rise) for curve in curves for rise in _rises(curve, least)]
    usual = np.quantile(lengths, 0.5, weights=lengths, method="inverted_cdf")
    return [ndimage.median_filter(curve, min(int(usual) // 20, 100) | 1, mode="nearest") for curve in curves]


def _sag(clock: Floats, curve: Floats, part: Ints) -> tuple[int, float]:
    """Where the curve lies furthest below its chord, and how far. The law never lies below."""
    ends = part[[0, -1]]
    depths = np.interp(clock[part], clock[ends], curve[ends]) - curve[part]
    return int(depths.argmax()), float(depths.max())


def _split_at_knees(clock: Floats, curve: Floats, rise: Ints, smallest: float) -> Iterator[Ints]:
    """A drift that suddenly speeds up has a new cause."""
    waiting = [rise]
    while waiting:
        if len(part := waiting.pop()) < FEWEST:
            continue
        gained = curve[part] - curve[part[0]]
        most = part[: int((gained >= 0.75 * gained[-1]).argmax()) + 1]
        knee, depth = _sag(clock, curve, most)
        if depth > max(smallest, 0.15 * gained[-1]):
            before, after = np.diff(curve[most[[0, knee, -1]]]) / np.diff(clock[most[[0, knee, -1]]])
            if after > _KNEE * before:
                waiting += [part[knee:], part[:knee]]
                continue
        yield part


def _without_lead_in(clock: Floats, curve: Floats, part: Ints, noise: float) -> Ints:
    """The law is steepest at its start, so a slow first quarter is a rest or a sensor's lag."""
    gained = curve[part] - curve[part[0]]
    quarter, half = (int((gained >= share * gained[-1]).argmax()) for share in (0.25, 0.5))
    if not 0 < quarter < half or _sag(clock, curve, part[: half + 1])[1] < 1.5 * noise:
        return part
    slopes = (gained[half] - gained[:quarter]) / (clock[part[half]] - clock[part[:quarter]])
    return part[int(slopes.argmax()) :]
