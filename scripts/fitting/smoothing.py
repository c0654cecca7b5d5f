"""A level without its noise: straight pieces, with jumps where they meet (optimal partitioning)."""

import numpy as np

from star_gym.core.compiled import Floats, Ints, kernel

_PENALTY = 13.0  # what a further piece must save, in variances of the noise
_SHORTEST = 3  # readings in a piece
_LONGEST = 400


def smoothed(seconds: Floats, levels: Floats, noise: float) -> Floats:
    count = len(levels)
    starts = np.zeros(count + 1, np.int64)
    result = levels.copy()
    _partition(np.ascontiguousarray(seconds), levels / noise, np.zeros(count + 1), starts)
    while count >= _SHORTEST:
        piece = slice(starts[count], count)
        since = seconds[piece] - seconds[piece].mean()
        mean = levels[piece].mean()
        result[piece] = mean + since * (since @ (levels[piece] - mean)) / (since @ since)
        count = piece.start
    return result


@kernel
def _partition(seconds: Floats, levels: Floats, costs: Floats, starts: Ints) -> None:
    """For each count of readings, the least cost of explaining them, and where the last piece then starts."""
    for end in range(1, len(levels) + 1):
        costs[end] = 1e300
        t = y = tt = ty = yy = 0.0
        for start in range(end - 1, max(end - _LONGEST, 0) - 1, -1):
            time = seconds[start] - seconds[end - 1]
            level = levels[start] - levels[end - 1]
            count = end - start
            t = t + time
            y = y + level
            tt = tt + time * time
            ty = ty + time * level
            yy = yy + level * level
            if count >= _SHORTEST:
                explained = (ty - t * y / count) ** 2 / (tt - t * t / count)
                cost = costs[start] + yy - y * y / count - explained + _PENALTY
                if cost < costs[end]:
                    costs[end] = cost
                    starts[end] = start
