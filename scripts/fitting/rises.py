"""The parts of a smooth curve in which it rises as the law does. Each step treats all of them at once."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from star_gym.core.compiled import Bools, Floats, Ints, kernel
from star_gym.scripts.fitting.segments import Segments

FEWEST = 6  # readings in a stretch
_SETBACK = 0.25  # the share of its change that the level must go back to end a stretch
_KNEE = 3.0  # how many times faster the drift must become to start another


class Curve(NamedTuple):
    clock: Floats
    levels: Floats

    def slopes(self, firsts: Ints, lasts: Ints) -> Floats:
        return (self.levels[lasts] - self.levels[firsts]) / (self.clock[lasts] - self.clock[firsts])


class Parts(NamedTuple):
    """Ranges of a curve's places, each with both of its ends."""

    firsts: Ints
    lasts: Ints

    @property
    def counts(self) -> Ints:
        return self.lasts - self.firsts + 1

    def only(self, chosen: Bools | Ints) -> "Parts":
        return Parts(self.firsts[chosen], self.lasts[chosen])

    def laid_out(self) -> tuple[Segments, Ints]:
        """Return a segment for each part, and the curve's places that fill them."""
        segments = Segments(self.counts)
        return segments, segments.counting_from(self.firsts)


def rises(levels: Floats, runs: list[slice], least: float) -> Parts:
    """Return the rises within each run.

    In a dense log, chance leaves blips that are far shorter than a rise. A median removes them and keeps jumps.
    """
    found = _rises_as_they_are(levels, runs, least)
    usual = np.quantile(found.counts, 0.5, weights=found.counts, method="inverted_cdf")
    if (width := min(int(usual) // 20, 100) | 1) == 1:
        return found
    calm = np.concatenate([ndimage.median_filter(levels[run], width, mode="nearest") for run in runs])
    return _rises_as_they_are(calm, runs, least)


def split_at_knees(curve: Curve, parts: Parts, smallest: float) -> Parts:
    """Split where a drift suddenly speeds up, since it then has a new cause. Parts that are too short are dropped."""
    done = []
    while True:
        parts = parts.only(parts.counts >= FEWEST)
        changes = curve.levels[parts.lasts] - curve.levels[parts.firsts]
        most = Parts(parts.firsts, _reaching(curve, parts, 0.75))
        knees, depths = _sags(curve, most)
        bent = depths > np.maximum(smallest, 0.15 * changes)
        before = curve.slopes(most.firsts[bent], knees[bent])
        after = curve.slopes(knees[bent], most.lasts[bent])
        bent[np.flatnonzero(bent)] = after > _KNEE * before
        done.append(parts.only(~bent))
        if not bent.any():
            whole = _joined(done)
            return whole.only(np.argsort(whole.firsts))
        parts = _joined([Parts(parts.firsts, knees - 1).only(bent), Parts(knees, parts.lasts).only(bent)])


def without_lead_ins(curve: Curve, parts: Parts, noise: float) -> Parts:
    """Cut off a slow first quarter, which is a rest or a sensor's lag: the law is steepest at its start."""
    quarters = _reaching(curve, parts, 0.25)
    halves = _reaching(curve, parts, 0.5)
    _, depths = _sags(curve, Parts(parts.firsts, halves))
    slow = (parts.firsts < quarters) & (quarters < halves) & (depths >= 1.5 * noise)
    segments, places = Parts(parts.firsts, quarters - 1).only(slow).laid_out()
    firsts = parts.firsts.copy()
    firsts[slow] += segments.argmax(curve.slopes(places, segments.spread(halves[slow])))
    return Parts(firsts, parts.lasts)


def _joined(several: list[Parts]) -> Parts:
    return Parts(np.concatenate([one.firsts for one in several]), np.concatenate([one.lasts for one in several]))


def _reaching(curve: Curve, parts: Parts, share: float) -> Ints:
    """Return where each part has first made this share of its change."""
    segments, places = parts.laid_out()
    gained = segments.since_start(curve.levels[places])
    return parts.firsts + segments.first(gained >= segments.spread(share * gained[segments.stops - 1]))


def _sags(curve: Curve, parts: Parts) -> tuple[Ints, Floats]:
    """Return where each part lies furthest below its chord, and how far. The law never lies below."""
    segments, places = parts.laid_out()
    with np.errstate(invalid="ignore"):  # a single reading has no chord
        slopes = np.nan_to_num(curve.slopes(parts.firsts, parts.lasts))
    chords = segments.spread(slopes) * segments.since_start(curve.clock[places])
    depths = chords - segments.since_start(curve.levels[places])
    return parts.firsts + segments.argmax(depths), segments.maxima(depths)


def _rises_as_they_are(levels: Floats, runs: list[slice], least: float) -> Parts:
    ends = np.full(len(levels), -1)
    for run in runs:
        _mark_rises(levels, run.start, run.stop, least, ends)
    firsts = np.flatnonzero(ends >= 0)
    return Parts(firsts, ends[firsts])


@kernel
def _mark_rises(levels: Floats, start: int, stop: int, least: float, ends: Ints) -> None:
    """Write at each low the place of the following high, overlooking setbacks that are small beside the rise so far."""
    low = high = start
    for place in range(start, stop):
        rise = levels[high] - levels[low]
        setback = levels[high] - levels[place]
        if setback <= 0:
            high = place
        elif levels[place] <= levels[low] or (setback > least and setback > _SETBACK * rise):
            if rise >= least:
                ends[low] = high
            low = high = place
    ends[low] = high
