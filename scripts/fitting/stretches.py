"""Finding the stretches in which a level drifts toward its bad side."""

from typing import NamedTuple

import numpy as np

from star_gym.core.compiled import Bools, Floats, Ints
from star_gym.scenarios.readers.logs import Series
from star_gym.scripts.fitting import cleaning
from star_gym.scripts.fitting.rises import FEWEST, Curve, Parts, rises, split_at_knees, without_lead_ins
from star_gym.scripts.fitting.smoothing import smoothed

_SMALLEST = 0.1  # a stretch's change, as a share of the log's range
_NO_TIME = 1e-6  # seconds
_NO_NOISE = 1e-15


class Stretch(NamedTuple):
    series: Series
    places: Floats  # its readings' times in the series
    elapsed: Floats  # since its first reading, on the area's own clock
    levels: Floats
    change: float  # from its start to its end
    squares: float  # of the levels about their mean
    noise: float


class Survey(NamedTuple):
    """What was found in one series."""

    series: Series
    stretches: list[Stretch]
    clips: list[float]
    spikes: Bools
    gaps: int


class _Smooth(NamedTuple):
    """A series without what its sensor adds. It is the same for either bad side."""

    curve: Curve
    used: Ints  # the curve's places in the series
    runs: list[slice]  # of the curve, between gaps
    sound: Bools  # where the curve is clear of clipping
    noise: float


def survey(series: Series, clock: Floats, sides: list[int]) -> dict[int, Survey]:
    """Return what is found for each bad side: 1 for up, -1 for down.

    `clock` is the area's own, which stands still when it is not in use.
    """
    levels = series.levels
    if len(levels) < FEWEST:
        return dict.fromkeys(sides, Survey(series, [], [], np.zeros(len(levels), bool), 0))
    spikes = cleaning.spikes_in(levels, cleaning.noise_of(levels))
    used = np.flatnonzero(~spikes & (np.gradient(clock) > 0) & (np.diff(clock, prepend=-np.inf) > _NO_TIME))
    clock = clock[used]
    levels = levels[used]
    clips = cleaning.clip_levels(levels)
    sound = ~np.isin(levels, clips)
    noise = cleaning.noise_of(levels[sound])
    if len(used) < FEWEST or noise < _NO_NOISE:
        return dict.fromkeys(sides, Survey(series, [], clips, spikes, 0))
    runs = cleaning.between_gaps(clock)
    curve = Curve(clock, np.concatenate([smoothed(clock[run], levels[run], noise) for run in runs]))
    for clip in clips:  # noise carries only some of these past the clip, which would bias the rest
        sound &= np.abs(curve.levels - clip) > 1.5 * noise
    smooth = _Smooth(curve=curve, used=used, runs=runs, sound=sound, noise=noise)
    return {side: Survey(series, _stretches(series, smooth, side), clips, spikes, len(runs) - 1) for side in sides}


def _stretches(series: Series, smooth: _Smooth, side: int) -> list[Stretch]:
    noise = smooth.noise
    upward = side * smooth.curve.levels
    smallest = max(_SMALLEST * float(np.ptp(np.quantile(upward, [0.005, 0.995]))), 2 * noise)
    found = rises(upward, smooth.runs, least=max(smallest / 2, 1.5 * noise))
    # From here on, places count only the sound readings.
    sound = np.flatnonzero(smooth.sound)
    curve = Curve(smooth.curve.clock[sound], upward[sound])
    parts = Parts(np.searchsorted(sound, found.firsts), np.searchsorted(sound, found.lasts, "right") - 1)
    parts = without_lead_ins(curve, split_at_knees(curve, parts, smallest), noise)
    changes = curve.levels[parts.lasts] - curve.levels[parts.firsts]
    kept = (parts.counts >= FEWEST) & (changes >= smallest)
    segments, places = parts.only(kept).laid_out()
    readings = smooth.used[sound[places]]
    seconds = series.seconds[readings]
    levels = series.levels[readings]
    elapsed = segments.since_start(curve.clock[places])
    squares = segments.sums(segments.centred(levels) ** 2)
    return [
        Stretch(series, seconds[own], elapsed[own], levels[own], change=change, squares=total, noise=noise)
        for own, change, total in zip(segments.slices(), changes[kept].tolist(), squares.tolist(), strict=True)
    ]
