"""A level without its noise: straight pieces, with jumps where they meet (optimal partitioning)."""

import numpy as np

from star_gym.core.compiled import Floats, Ints, kernel
from star_gym.scripts.fitting.segments import Segments

_PENALTY = 13.0  # what a further piece must save, in variances of the noise
_SHORTEST = 3  # readings in a piece
_LONGEST = 400
_IMPOSSIBLE = 1e300  # the cost of too few readings for a piece


def smoothed(seconds: Floats, levels: Floats, noise: float) -> Floats:
    count = len(levels)
    if count < _SHORTEST:
        return levels
    starts = np.zeros(count + 1, np.int64)
    _partition(np.ascontiguousarray(seconds), levels / noise, np.zeros(count + 1), starts, np.zeros_like(starts))
    bounds = [count]
    while bounds[-1]:
        bounds.append(starts.item(bounds[-1]))
    pieces = Segments(np.diff(bounds[::-1]))
    since = pieces.centred(pieces.since_start(seconds))
    means = pieces.spread(pieces.sums(levels) / pieces.counts)
    slopes = pieces.sums(since * (levels - means)) / pieces.sums(since * since)
    lines: Floats = means + since * pieces.spread(slopes)
    return lines


@kernel
def _partition(seconds: Floats, levels: Floats, costs: Floats, starts: Ints, earliest: Ints) -> None:
    """For each count of readings, the least cost of explaining them, and where the last piece then starts.

    A start that costs a whole penalty more than the best can never catch up, since a new piece would beat it (PELT).
    `earliest` holds the first start that still can.
    """
    for end in range(1, len(levels) + 1):
        best = _IMPOSSIBLE
        hopeful = end - _SHORTEST + 1
        first = earliest[end - _SHORTEST] if end > _SHORTEST else 0
        t = y = tt = ty = yy = 0.0
        for start in range(end - 1, max(end - _LONGEST, first) - 1, -1):
            time = seconds[start] - seconds[end - 1]
            level = levels[start] - levels[end - 1]
            count = end - start
            t = t + time
            y = y + level
            tt = tt + time * time
            ty = ty + time * level
            yy = yy + level * level
            if count >= _SHORTEST:
                covariance = ty - t * y / count
                explained = covariance * covariance / (tt - t * t / count)
                cost = costs[start] + yy - y * y / count - explained + _PENALTY
                if cost < best:
                    best = cost
                    starts[end] = start
                if cost < best + _PENALTY:
                    hopeful = start
        costs[end] = best
        earliest[end] = hopeful if end >= _SHORTEST else 0
