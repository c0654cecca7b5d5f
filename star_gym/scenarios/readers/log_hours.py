"""Grouping a log's stamps by their hour, so that only one of each hour has to be read in full."""

from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from star_gym.core.compiled import Bools, Floats, Ints
from star_gym.scenarios.readers.spreadsheet import Row
from star_gym.scenarios.readers.tables import Column

LONGEST_STAMP = 80  # characters; the rest is ignored

_AT_ONCE = 8192  # stamps
_DECIMALS = 9
_HOUR_DIGITS = 4  # at most, so more before the first colon belong to a date
_RADIX = 10
_SIXTIES = 6  # the first digit of minutes and of seconds is below it

# What follows the hour, as in `:30:15.250`, place by place.
_MINUTES = slice(1, 3)
_SECOND_COLON = 3
_SECONDS = slice(4, 6)
_POINT = 6
_FRACTION = slice(7, 7 + _DECIMALS)
_WORTH = np.array([0, 600, 60, 0, 10, 1, 0, *0.1 ** np.arange(1, _DECIMALS + 1)])  # of a digit there, in seconds


class Hours(NamedTuple):
    """Groups of stamps that differ only in their minutes and seconds."""

    firsts: list[Row]  # of each group
    firsts_past: Floats  # the seconds by which those are past the hour
    groups: Ints  # of each stamp
    past: Floats


def group_by_hour(column: Column) -> Hours:
    """A stamp whose minutes are not plain to see is grouped only with its equals, and counts as on the hour."""
    numbers: dict[str, int] = {}
    firsts = []
    firsts_past = []
    groups = np.zeros(len(column), np.int64)
    past = np.zeros(len(column))
    waiting = iter(column)
    for start in range(0, len(column), _AT_ONCE):
        stamps = list(islice(waiting, _AT_ONCE))
        own = slice(start, start + len(stamps))
        hours, past[own] = _on_the_hour(stamps)
        for place, hour in enumerate(hours):
            if hour not in numbers:
                numbers[hour] = len(numbers)
                firsts.append(Row(int(column.lines[start + place]), [stamps[place]]))
                firsts_past.append(past[start + place])
        groups[own] = list(map(numbers.__getitem__, hours))
    return Hours(firsts=firsts, firsts_past=np.array(firsts_past), groups=groups, past=past)


def _on_the_hour(stamps: list[str]) -> tuple[list[str], Floats]:
    """Return the stamps with zeros for their minutes and seconds, and what those were worth."""
    longest = min(max(map(len, stamps)), LONGEST_STAMP)
    texts = np.array(stamps, f"U{longest}").astype(f"U{longest + len(_WORTH)}")
    codes = texts.view(np.uint32).reshape(len(stamps), -1)
    colons = (codes == ord(":")).argmax(1)
    places = (np.arange(len(stamps)) * codes.shape[1] + colons)[:, None] + np.arange(len(_WORTH))
    tails = codes.take(places)
    digits = tails - ord("0")  # unsigned, so any other character is large
    has_minutes = (tails[:, 0] == ord(":")) & _are_sixtieths(digits[:, _MINUTES])
    has_seconds = has_minutes & (tails[:, _SECOND_COLON] == ord(":")) & _are_sixtieths(digits[:, _SECONDS])
    has_point = has_seconds & np.isin(tails[:, _POINT], [ord("."), ord(",")])
    if not has_seconds.all():  # 10:30 without a date may be minutes and seconds
        leading = (codes - ord("0") < _RADIX) & (np.arange(codes.shape[1]) < colons[:, None])
        has_minutes &= has_seconds | (leading.sum(1) > _HOUR_DIGITS)
    taken = np.zeros(places.shape, bool)
    taken[:, _MINUTES] = has_minutes[:, None]
    taken[:, _SECONDS] = has_seconds[:, None]
    taken[has_point, _FRACTION] = np.logical_and.accumulate(digits[has_point, _FRACTION] < _RADIX, 1)
    codes.put(places[taken], ord("0"))
    return texts.tolist(), (digits * taken) @ _WORTH


def _are_sixtieths(pairs: NDArray[np.uint32]) -> Bools:
    return (pairs[:, 0] < _SIXTIES) & (pairs[:, 1] < _RADIX)
