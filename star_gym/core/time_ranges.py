"""A range of the day as people write it: `08:00-18:00`, `9am-5pm`, `6:00-10:00 PM`, `0800-1800` or `8h-18h`.

Each has two readings: by the 24-hour clock, and as a door sign would mean it. They differ only where it is ambiguous.
"""

import re
from typing import NamedTuple

from star_gym.core.times import DAY, DIAL, HOUR, time_of_day

_CLOCK = r"(?:\d{3,4}(?:\s?h\b)?|\d\d?(?:[:.h]\d\d(?::\d\d)?)?(?:\s?h\b)?)(?:\s*[ap]m?\b)?"
PATTERN = rf"{_CLOCK}-{_CLOCK}"

_PARTS = re.compile(r"(\d\d?)(?:([:.h]?)(\d\d)(?::(\d\d))?)?\s?(h?)\s*(?:([ap])m?)?")
_NOON = DAY / 2
_EARLIEST_OPENING = 6 * HOUR  # on a door sign, an earlier time is one of the afternoon
_NEXT_DAY = range(24, 48)  # hours


class TimeRange(NamedTuple):
    """Seconds since midnight. The end lies after the beginning, so past midnight it is more than a day."""

    begin: float
    end: float


class Readings(NamedTuple):
    literal: TimeRange
    as_on_a_sign: TimeRange


class _Clock(NamedTuple):
    seconds: float  # since midnight, taken literally
    half: str | None  # "am" or "pm"
    padded: bool  # as in 08:00, which hints at the 24-hour clock
    military: bool  # it can only be on the 24-hour clock


def read_range(text: str, previous_end: float) -> Readings:
    """Read text that matches `PATTERN`. `previous_end` is that of the range before it on the same days, or 0."""
    first, last = text.split("-")
    begin = _read_clock(first, may_pass_midnight=False)
    end = _read_clock(last, may_pass_midnight=True)
    literal = _between(begin.seconds, end.seconds)
    if begin.military or end.military or (begin.half and end.half):
        readings = Readings(literal, literal)
    elif begin.half or end.half:
        readings = _with_one_half(begin, end, literal)
    else:
        readings = Readings(literal, literal if end.padded else _without_halves(begin, end, previous_end))
    if begin.seconds == end.seconds and readings.as_on_a_sign == literal:
        raise ValueError("should end at another time than it begins; a whole day is 00:00-24:00")
    return readings


def _read_clock(text: str, may_pass_midnight: bool) -> _Clock:
    """OpenStreetMap writes the small hours of the next day as in 26:00."""
    parts = _PARTS.fullmatch(text)
    assert parts
    hours, separator, minutes, seconds, suffix, letter = parts.groups()
    half = letter and f"{letter}m"
    next_day = may_pass_midnight and not half and int(hours) in _NEXT_DAY
    time = (
        time_of_day(str(int(hours) - _NEXT_DAY.start) if next_day else hours, minutes or "00", seconds, half)
        + DAY * next_day
    )
    compact = bool(minutes) and not separator and len(hours) > 1
    military = not half and (compact or "h" in (separator, suffix) or int(hours) not in DIAL)
    return _Clock(time, half, hours.startswith("0"), military)


def _between(begin: float, end: float) -> TimeRange:
    return TimeRange(begin, begin + ((end - begin) % DAY or DAY))


def _on_a_dial(begin: _Clock, end: _Clock) -> float:
    """Return the seconds from one to the other on a 12-hour dial."""
    return (end.seconds - begin.seconds) % _NOON or _NOON


def _with_one_half(begin: _Clock, end: _Clock, literal: TimeRange) -> Readings:
    """The range is the short way round the dial. That is certain by day, but a night may be the long way."""
    length = _on_a_dial(begin, end)
    opening = begin.seconds if begin.half else (end.seconds - length) % DAY
    short = TimeRange(opening, opening + length)
    padded = end.padded if begin.half else begin.padded
    if begin.half == "am" or end.half == "pm":
        return Readings(literal if padded else short, short)
    return Readings(literal, literal if padded else short)


def _without_halves(begin: _Clock, end: _Clock, previous_end: float) -> TimeRange:
    opening = begin.seconds
    if not begin.padded and opening < min(max(_EARLIEST_OPENING, previous_end), _NOON):
        opening += _NOON
    length = _on_a_dial(begin, end)
    is_whole_day = begin.seconds == end.seconds and begin.padded
    return TimeRange(opening, opening + (DAY if is_whole_day else length))
