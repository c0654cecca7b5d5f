"""Times as people write them: lengths such as `1h30min`, moments such as `Mon 06:00`, and hours."""

import re
import time
from datetime import timedelta
from functools import lru_cache
from typing import NamedTuple

DAY, WEEK = 86_400.0, 604_800.0
DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
UNITS = {
    name: seconds
    for seconds, names in (
        (1.0, "s sec secs second seconds"),
        (60.0, "m min mins minute minutes"),
        (3600.0, "h hr hrs hour hours"),
        (DAY, "d day days"),
        (WEEK, "w week weeks"),
    )
    for name in names.split()
}

_PART = re.compile(r"(\d+\.?\d*|\.\d+)\s*([a-z]+)[\s,]*", re.ASCII)
_CLOCK = r"(\d{1,2})[:.](\d\d)(?::(\d\d))?\s*([ap]m)?"
_SPAN = re.compile(rf"([a-z][a-z\s,-]*?)?[\s:]*{_CLOCK}\s*-\s*{_CLOCK}\s*([,;]?)\s*", re.ASCII)
_MOMENT = re.compile(rf"([a-z]+)?[\s,]*(?:{_CLOCK})?", re.ASCII)
_GROUPS = {"daily": "mon-sun", "weekdays": "mon-fri", "weekends": "sat-sun", "weekend": "sat-sun"}
_LONGEST = 400  # characters


class Window(NamedTuple):
    """It opens at `begin` and again every `period`, each time for `length` seconds."""

    begin: float
    length: float
    period: float


def seconds_in(value: object) -> object:
    """A length of time as seconds. Anything that does not look like one is left for the caller to judge."""
    if isinstance(value, timedelta):
        return value.total_seconds()
    if not isinstance(value, str) or len(value) > _LONGEST or re.fullmatch(r"[-+\d.eE_\s]*|nan|inf", value):
        return value
    text = _plain(value)
    if re.fullmatch(r"\d+:\d\d", text):
        raise ValueError("could be hours and minutes or minutes and seconds; write it as in 1h30min or 01:30:00")
    if found := re.fullmatch(r"(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)", text):
        return 3600 * float(found[1]) + 60 * float(found[2]) + float(found[3])
    parts = _PART.findall(text)
    if _PART.sub("", text) or any(unit not in UNITS for _, unit in parts):
        raise ValueError("should be a number of seconds, or a time such as 90s, 10min, 1h30min or 7d")
    return sum(float(number) * UNITS[unit] for number, unit in parts)


def moment_of(text: str) -> float:
    """`Mon 06:00` as seconds since Monday's midnight."""
    found = _MOMENT.fullmatch(_plain(text)) if 0 < len(text.strip()) < _LONGEST else None
    if not found:
        raise ValueError("should be a day and a time, such as Mon 06:00")
    return (DAY * _day(found[1] or "mon") + (_time_of_day(*found.groups()[1:]) if found[2] else 0.0)) % WEEK


@lru_cache(maxsize=1024)
def windows_of(hours: tuple[str, ...]) -> tuple[Window, ...]:
    """Hours as windows that neither overlap nor touch, from Monday's midnight. There are none if they never close."""
    spans = sorted(span for text in hours for span in _spans(text))
    merged: list[list[float]] = []
    for begin, end in spans:
        if merged and begin <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], end)
        else:
            merged.append([begin, end])
    while len(merged) > 1 and merged[-1][1] - WEEK >= merged[0][0]:
        merged[-1][1] = max(merged[-1][1], merged.pop(0)[1] + WEEK)
    if merged[-1][1] - merged[-1][0] >= WEEK:
        return ()
    daily = sorted({(begin % DAY, end - begin) for begin, end in merged})
    if len(merged) == len(DAYS) * len(daily):
        return tuple(Window(begin, length, DAY) for begin, length in daily)
    return tuple(Window(begin, end - begin, WEEK) for begin, end in merged)


def length_text(seconds: float) -> str:
    """The two largest units, in a form that `seconds_in` reads."""
    seconds = float(seconds)
    if abs(seconds) < 59.5:
        return f"{seconds:.3g}s"
    for large, small, ratio in (("min", "s", 60), ("h", "min", 60), ("d", "h", 24)):
        whole, rest = divmod(round(abs(seconds) / UNITS[small]), ratio)
        if whole < {"min": 60, "h": 48}.get(large, whole + 1):
            break
    return "-" * (seconds < 0) + f"{whole}{large}" + f"{rest}{small}" * (rest > 0)


def moment_text(seconds: float, exact: bool = False) -> str:
    """Seconds since Monday's midnight as `Mon 06:00`, or if `exact` as `Mon 06:00:00`."""
    minutes, rest = divmod(round(seconds) if exact else 60 * round(seconds / 60), 60)
    return f"{DAYS[minutes // 1440 % 7][:3]} {minutes // 60 % 24:02}:{minutes % 60:02}" + f":{rest:02}" * exact


def _plain(text: str) -> str:
    """Spreadsheets and web pages put no-break spaces into times."""
    return " ".join(text.lower().split())


def _spans(text: str) -> list[tuple[float, float]]:
    """After a comma, hours without days keep those before them."""
    rest, days, spans = (
        re.sub(r"\s*(?:[\u2010-\u2015\u2212-]|\bto\b)\s*", "-", _plain(text[:_LONGEST])),
        None,
        list[tuple[float, float]](),
    )
    while not spans or rest:
        if len(text) > _LONGEST or not (found := _SPAN.match(rest)):
            raise ValueError("should be hours such as 08:00-18:00 or Mon-Fri 19:00-07:00, or a list of those")
        days = _days(found[1]) if found[1] else days or _days("daily")
        begin, end = _time_of_day(*found.groups()[1:5]), _time_of_day(*found.groups()[5:9])
        if begin == end:
            raise ValueError("should end at another time than it begins; a whole day is 00:00-24:00")
        length = (end - begin) % DAY or DAY
        spans += [(opens, opens + length) for day in days for opens in [(DAY * day + begin) % WEEK]]
        rest, days = rest[found.end() :], days if found[10] == "," else None
    return spans


def _days(text: str) -> set[int]:
    days = set()
    for word in text.replace(",", " ").split():
        first, _, last = _GROUPS.get(word, word).partition("-")
        days |= {(_day(first) + step) % 7 for step in range((_day(last or first) - _day(first)) % 7 + 1)}
    return days


def _day(word: str) -> int:
    for number, day in enumerate(DAYS):
        if len(word) >= 2 and day.lower().startswith(word):
            return number
    raise ValueError(f"has the unknown day {word!r}; write Mon, Tue, Wed, Thu, Fri, Sat or Sun")


def _time_of_day(hours: str, minutes: str, seconds: str | None, half: str | None) -> float:
    hour = int(hours) % 12 + 12 * (half == "pm") if half else int(hours)
    time = 3600.0 * hour + 60 * int(minutes) + int(seconds or 0)
    if time > DAY or int(minutes) > 59 or int(seconds or 0) > 59 or (half and not 1 <= int(hours) <= 12):
        raise ValueError(f"has {hours}:{minutes}, which is no time of day")
    return time


def local_moment(seconds: float) -> float:
    """Seconds since 1970, as whole seconds since Monday's midnight in this machine's time zone."""
    clock = time.localtime(seconds)
    return DAY * clock.tm_wday + 3600 * clock.tm_hour + 60 * clock.tm_min + clock.tm_sec
