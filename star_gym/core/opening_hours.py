"""Hours as a door sign, a spreadsheet or OpenStreetMap's `opening_hours` gives them.

A text is read twice. The literal reading takes times on the 24-hour clock, and adds its entries up. The other reads it
as a sign or OpenStreetMap would mean it: `9-5` ends in the afternoon, and a later entry replaces its days' hours.
Where the two differ, the text is ambiguous.
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from star_gym.core import time_ranges
from star_gym.core.time_ranges import TimeRange
from star_gym.core.times import DAY, DAYS, WEEK, clock_text, day_number, plain_text
from star_gym.errors import brief, warn

_EXAMPLES = "should be hours such as 08:00-18:00, Mon-Fri 9am-5pm or Mo-Su 19:00-07:00; Su off"
_LONGEST = 400  # characters
_EVERY_DAY = frozenset(range(len(DAYS)))
_SUNDAY = DAYS.index("Sunday")
_HOLIDAYS = -1  # among the numbers of days

_SPELLINGS = (
    (r"\b([ap])\.\s?m\b\.?|(?<=\d)([ap])\.m\b\.?", r"\1\2m"),
    (r"\s*(?:[\u2010-\u2015\u2212~-]|\b(?:to|till?|until|through|thru)\b)\s*", "-"),
    (r"\b(?:12(?::00)? ?)?(?:noon|midday)\b", "12pm"),
    (r"\b(?:12(?::00)? ?)?midnight\b", "12am"),
    (r"(?<![\d-])(?:24 ?[/x] ?7|24 ?(?:hours|hrs|h))(?![\w-])|\b(?:all day|always)\b", " 00:00-24:00 "),
    (r"\b(?:daily|every ?day|7 days(?: a week)?)\b", "mon-sun"),
    (r"\b(?:weekdays?|m-f)\b", "mon-fri"),
    (r"\bweekends?\b", "sat-sun"),
    (r"\b(?:(?:public|bank|school) )?holidays\b|\bsh\b", "ph"),
    (r"\b(?:open|from|on|every|and|hrs|hours)\b|(?<=[a-z])\.", " "),
)
_TOKEN = re.compile(
    rf"[\s:&/()]*(?:(?P<range>{time_ranges.PATTERN})(?![\d:])|(?P<closed>(?:off|closed|except)\b)"
    r"|(?P<days>[a-z]+(?:\s*-[a-z]+)?)|(?P<comma>,)|$)",
    re.ASCII,
)

# Programs rely on text of this form, so where it is ambiguous it keeps its literal reading, with a warning.
_FULL_CLOCK = r"\d{1,2}[:.]\d\d(?::\d\d)?\s*(?:[ap]m)?"
_BASIC_ENTRY = re.compile(rf"(?:[a-z][a-z\s,-]*?)?[\s:]*({_FULL_CLOCK})-({_FULL_CLOCK})\s*[,;]?\s*", re.ASCII)


class Window(NamedTuple):
    """It opens at `begin` and again every `period`, each time for `length` seconds."""

    begin: float
    length: float
    period: float


class _Entry(NamedTuple):
    """Some days, and their hours. Without any, the days are closed."""

    days: frozenset[int]
    ranges: tuple[time_ranges.Readings, ...]
    part: int  # the number of semicolons before it


class _Run(NamedTuple):
    """Tokens of one kind that stand together."""

    kind: str
    words: list[str]


@lru_cache(maxsize=1024)
def windows_of(hours: tuple[str, ...]) -> tuple[Window, ...]:
    """Return hours as windows that neither overlap nor touch, from Monday's midnight. None means always."""
    entries = _without_closed_days([entry for text in hours for entry in _entries(text)])
    return _as_windows([_in_week(day, one.literal) for entry in entries for day in entry.days for one in entry.ranges])


def check_hours(hours: tuple[str, ...]) -> None:
    """Refuse hours that cannot be read, and tell of those that can be read in two ways."""
    windows_of(hours)
    for text in hours:
        entries = _entries(text)
        if not any(entry.ranges and entry.days & _EVERY_DAY for entry in entries):
            continue
        literal = windows_of((text,))
        other = _as_on_a_sign(entries)
        if literal == other:
            continue
        choice = f"could mean {in_words(literal)}, or else {in_words(other)}"
        cure = "write times as in 09:00-17:00 or 9am-5pm, and name each day once"
        if not _is_basic(text):
            raise ValueError(f"{choice}; {cure}")
        warn(f"the hours {brief(text)} {choice}. Taking the first; to be sure, {cure}")


def names_holidays(hours: tuple[str, ...]) -> bool:
    return any(_HOLIDAYS in entry.days for text in hours for entry in _entries(text))


def ranges_on(hours: tuple[str, ...], weekday: int, is_holiday: bool) -> list[TimeRange]:
    """Return the hours that begin on one day. A holiday has the hours that are given for holidays, or else Sunday's."""
    entries = [entry for text in hours for entry in _entries(text)]
    if is_holiday and names_holidays(hours):
        return [one.literal for entry in entries if _HOLIDAYS in entry.days for one in entry.ranges]
    day = _SUNDAY if is_holiday else weekday
    return [one.literal for entry in _without_closed_days(entries) if day in entry.days for one in entry.ranges]


def in_words(windows: tuple[Window, ...]) -> str:
    """Return the hours that these windows cover, in plain words."""
    days_by_time: dict[tuple[float, float], list[int]] = {}
    phrases = []
    for window in windows:
        day, begin = divmod(window.begin, DAY)
        if window.length <= DAY:
            days = sorted(_EVERY_DAY) if window.period == DAY else [int(day)]
            days_by_time.setdefault((begin, window.length), []).extend(days)
            continue
        last_day = int((window.begin + window.length - 1) // DAY) % len(DAYS)
        end = clock_text((begin + window.length) % DAY or DAY)
        phrases.append(f"from {DAYS[int(day)]} {clock_text(begin)} to {DAYS[last_day]} {end}")
    times_by_days: dict[tuple[int, ...], list[str]] = {}
    for (begin, length), days in days_by_time.items():
        end = clock_text((begin + length) % DAY or DAY)
        overnight = " overnight" if begin + length > DAY else ""
        times_by_days.setdefault(tuple(days), []).append(f"{clock_text(begin)}-{end}{overnight}")
    daily = [f"{_days_in_words(days)} {' and '.join(times)}" for days, times in times_by_days.items()]
    return "; ".join(daily + phrases) or "at all times"


def _days_in_words(days: tuple[int, ...]) -> str:
    if len(days) == len(DAYS):
        return "every day"
    phrases = []
    for _, group in groupby(days, key=lambda day: day - days.index(day)):
        names = [DAYS[day] for day in group]
        phrases += [f"{names[0]} to {names[-1]}"] if names[1:-1] else names
    return ", ".join(phrases)


def _is_basic(text: str) -> bool:
    text = re.sub(r"\s*(?:[\u2010-\u2015\u2212-]|\bto\b)\s*", "-", plain_text(text))
    has_other_words = re.search(r"\b(?:off|closed|except|ph|open|from|and|every)\b", text)
    ranges_differ = all(begin != end for begin, end in _BASIC_ENTRY.findall(text))
    return not _BASIC_ENTRY.sub("", text) and ranges_differ and not has_other_words


# From text to entries.


@lru_cache(maxsize=1024)
def _entries(text: str) -> tuple[_Entry, ...]:
    if len(text) > _LONGEST:
        raise ValueError(f"should be at most {_LONGEST} characters; write a list of hours")
    text = plain_text(text.strip().replace("\n", ";"))
    for spelling, usual in _SPELLINGS:
        text = re.sub(spelling, usual, text)
    entries = [entry for part, words in enumerate(text.split(";")) for entry in _paired(_runs(words), part)]
    if not entries:
        raise ValueError(_EXAMPLES)
    return tuple(entries)


def _runs(text: str) -> list[_Run]:
    """`closed` applies to the days just before it. Otherwise it is `closed on`, and applies to those after it."""
    runs: list[_Run] = []
    previous = None
    position = 0
    while (token := _TOKEN.match(text, position)) and (kind := token.lastgroup):
        position = token.end()
        word = token[kind]
        if kind == "closed" and (previous != "days" or word == "except"):
            kind = "closed on"
        if kind != "comma":
            if not runs or runs[-1].kind != kind:
                runs.append(_Run(kind, []))
            runs[-1].words.append(word)
        previous = kind
    if not token:
        raise ValueError(_EXAMPLES)
    return runs


def _paired(runs: list[_Run], part: int) -> Iterator[_Entry]:
    """Pair days with the times after them, or with those before them if the text ends in days."""
    kinds = [run.kind for run in runs]
    if "closed on" in kinds:
        place = kinds.index("closed on")
        if kinds[place + 1 : place + 2] != ["days"]:
            raise ValueError("can close only whole days, as in Sun closed; for a break, write 08:00-12:00, 13:00-17:00")
        yield from _paired(runs[:place] + runs[place + 2 :], part)
        yield _Entry(_days(runs[place + 1].words), (), part)
        return
    if kinds == ["days"]:
        runs = [*runs, _Run("range", ["00:00-24:00"])]
    elif kinds[:1] == ["range"] and kinds[-1] != "days":
        runs = [_Run("days", ["mon-sun"]), *runs]
    for place in range(0, len(runs), 2):
        pair = {run.kind: run.words for run in runs[place : place + 2]}
        if "days" not in pair or len(pair) == 1:
            _days(pair.get("days", []))  # an unknown word is the likelier cause
            raise ValueError(_EXAMPLES)
        yield _Entry(_days(pair["days"]), tuple(_ranges(pair.get("range", []))), part)


def _ranges(words: list[str]) -> Iterator[time_ranges.Readings]:
    previous_end = 0.0
    for word in words:
        readings = time_ranges.read_range(word, previous_end)
        previous_end = readings.as_on_a_sign.end
        yield readings


def _days(words: list[str]) -> frozenset[int]:
    days = set()
    for word in words:
        if word == "ph":
            days.add(_HOLIDAYS)
            continue
        first, _, last = word.partition("-")
        opening = day_number(first.strip())
        count = (day_number(last or first) - opening) % len(DAYS) + 1
        days.update((opening + step) % len(DAYS) for step in range(count))
    return frozenset(days)


# From entries to windows.


def _without_closed_days(entries: list[_Entry] | tuple[_Entry, ...]) -> list[_Entry]:
    """Closed days hold against every entry, but for a later one that names only such days."""
    remaining = []
    for place, entry in enumerate(entries):
        days = entry.days & _EVERY_DAY
        for other_place, other in enumerate(entries):
            is_exception = other_place < place and entry.days < other.days
            if not other.ranges and not is_exception:
                days -= other.days
        remaining.append(entry._replace(days=days))
    return remaining


def _as_on_a_sign(entries: tuple[_Entry, ...]) -> tuple[Window, ...]:
    """A later part replaces the hours of some of an entry's days. Nobody writes one to replace them all."""
    remaining = _without_closed_days(entries)
    ranges = []
    for entry in remaining:
        later = [other.days for other in remaining if other.part > entry.part and not entry.days <= other.days]
        ranges += [_in_week(day, one.as_on_a_sign) for day in entry.days.difference(*later) for one in entry.ranges]
    return _as_windows(ranges)


def _in_week(day: int, times: TimeRange) -> TimeRange:
    begin = (DAY * day + times.begin) % WEEK
    return TimeRange(begin, begin + times.end - times.begin)


def merged_ranges(ranges: list[TimeRange]) -> list[TimeRange]:
    """Return the ranges in order, with those that overlap or touch made one."""
    merged: list[TimeRange] = []
    for one in sorted(ranges):
        if merged and one.begin <= merged[-1].end:
            merged[-1] = merged[-1]._replace(end=max(merged[-1].end, one.end))
        else:
            merged.append(one)
    return merged


def _as_windows(ranges: list[TimeRange]) -> tuple[Window, ...]:
    if not ranges:
        raise ValueError("leaves no hours in the week; say when it is open, as in Mon-Sat 08:00-18:00")
    merged = merged_ranges(ranges)
    while len(merged) > 1 and merged[-1].end - WEEK >= merged[0].begin:  # Sunday night runs into Monday
        monday = merged.pop(0)
        merged[-1] = merged[-1]._replace(end=max(merged[-1].end, monday.end + WEEK))
    if merged[-1].end - merged[-1].begin >= WEEK:
        return ()
    daily = sorted({(one.begin % DAY, one.end - one.begin) for one in merged})
    if len(merged) == len(DAYS) * len(daily):
        return tuple(Window(begin, length, DAY) for begin, length in daily)
    return tuple(Window(one.begin, one.end - one.begin, WEEK) for one in merged)
