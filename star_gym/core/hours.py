"""Hours on the mission's clock.

They are rows `first` to `last` of an array of `opening_hours.Window`s. No rows means always.
"""

import math

from star_gym.core.compiled import Floats, inlined

BEGIN, LENGTH, PERIOD = range(3)

_ROUNDING = 1e-6  # seconds


@inlined
def _position(windows: Floats, row: int, time: float) -> tuple[float, float]:
    """How often a window has opened since `BEGIN`, and the seconds since it last did."""
    since = time - windows[row, BEGIN]
    turns = float(math.floor(since / windows[row, PERIOD]))
    return turns, since - turns * windows[row, PERIOD]


@inlined
def clock(windows: Floats, first: int, last: int, time: float) -> float:
    """What a clock shows that runs only within the hours. Only differences between readings mean anything."""
    reading = time if first == last else 0.0
    for row in range(first, last):
        turns, since = _position(windows, row, time)
        reading += turns * windows[row, LENGTH] + min(since, windows[row, LENGTH])
    return reading


@inlined
def cover(windows: Floats, first: int, last: int, begin: float, end: float) -> bool:
    """Whether the time from `begin` to `end` lies wholly within the hours."""
    covered = first == last
    for row in range(first, last):
        covered |= _position(windows, row, begin + _ROUNDING)[1] + (end - begin) <= windows[row, LENGTH] + 2 * _ROUNDING
    return covered


@inlined
def next_change(windows: Floats, first: int, last: int, time: float) -> tuple[bool, float]:
    """Whether the hours are on at `time`, and the seconds until that changes."""
    wait = math.inf
    for row in range(first, last):
        since = _position(windows, row, time)[1]
        if since < windows[row, LENGTH]:
            return True, windows[row, LENGTH] - since
        wait = min(wait, windows[row, PERIOD] - since)
    return first == last, wait
