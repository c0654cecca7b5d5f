"""A log's column of times: dates, times of day, or numbers in some unit."""

import re
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

import numpy as np

from star_gym.core import times
from star_gym.core.calendar import offset_in
from star_gym.core.compiled import Floats
from star_gym.errors import ScenarioError, brief, warn
from star_gym.scenarios.readers import compact_stamps
from star_gym.scenarios.readers.log_hours import LONGEST_STAMP, group_by_hour
from star_gym.scenarios.readers.spreadsheet import Row, Sheet, looks_numeric
from star_gym.scenarios.readers.tables import Column
from star_gym.scenarios.readers.text import words_in

EPOCH = datetime(1970, 1, 1)
UNITS = {
    **times.UNITS,
    **dict.fromkeys(("ms", "msec", "msecs", "millis", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("sekunden", "secondes", "segundos"), 1.0),
    **dict.fromkeys(("minuten", "minutos"), times.MINUTE),
    **dict.fromkeys(("stunden", "heures", "horas"), times.HOUR),
}

_CLOCK = re.compile(
    r"(?<![\d:])(\d{1,4}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?(?![\d:])\s*(?:([ap])\.?m\.?)?"
    r"\s*(z|utc|gmt)?\s*(?:([-+])(\d\d?):?(\d\d)?)?",
    re.ASCII,
)
_DATE = re.compile(r"\d{1,4}([-/.]) ?\d\d?\1 ?\d{1,4}|\d[-/. ]*[a-z]{3,9}[-/., ]+\d|[a-z]{3,9}\.? +\d\d?,? +\d{4}")
_COMPACT = re.compile(r"\d{8}[t_ -]\d{4}")
_DOTTED = re.compile(r"(?<=\d )(\d\d?)\.(\d\d)(?:\.(\d\d))?$")
_WEEKDAY = re.compile(r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)t\s*$|\bat\b")
_JOINED_UNIT = re.compile(rf"(elapsed|(?:run|up)?time|t)(?:time|elapsed)?(?:in)?({'|'.join(UNITS)})")
_FORMS = {
    "ymd": ("%Y %m %d", "%y %m %d", "%Y %b %d"),
    "dmy": ("%d %m %Y", "%d %m %y", "%d %b %Y", "%d %B %Y", "%d %b %y"),
    "mdy": ("%m %d %Y", "%m %d %y", "%b %d %Y", "%B %d %Y"),
}
_LARGEST = 5e12
_UNIX_SECONDS = (1e9, 5e9)  # from 2001 to 2128
_SPREADSHEET_DAYS = (3e4, 7e4)  # from 1982 to 2091
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_YEARS = range(1900, 3000)


class Times(NamedTuple):
    written: Floats  # seconds, as the stamps show them
    dated: bool  # they count from `EPOCH`
    offsets: Floats | None = None  # how far each is ahead of UTC, if the log says
    unit_is_guessed: bool = False

    @property
    def seconds(self) -> Floats:
        """On a clock that never jumps: that of the first stamp's zone."""
        return self.written if self.offsets is None else self.written - self.offsets + self.offsets[0]


class _Stamp(NamedTuple):
    date: str  # as words
    clock: float  # seconds since its midnight
    offset: float | None


def looks_dated(cell: str) -> bool:
    """Return whether it holds a date or a time of day."""
    text = cell[:LONGEST_STAMP].lower()
    return bool(_CLOCK.search(text) or _DATE.search(text) or _COMPACT.match(text))


def heading_words(heading: str) -> list[str]:
    """Return the words of a column's heading. `ElapsedMin`, `elapsed_min` and `elapsedmin` are alike."""
    words: list[str] = []
    for word in words_in(heading):
        joined = _JOINED_UNIT.fullmatch(word)
        is_joined = joined and (len(joined[2]) > 1 or joined[1] == "elapsed")  # not `times` or `ts`
        words += joined.groups() if joined and is_joined else [word]
    return words


def read_times(sheet: Sheet, column: Column, heading: str, unit: str | None, order: str | None) -> Times:
    """Read a column of times. `unit` and `order` are those that the user has given."""
    if unit is not None and unit not in UNITS:
        raise ScenarioError(f"--time-unit should be ms, s, min, h or d (got {brief(unit)})")
    if order is not None and order not in _FORMS:
        raise ScenarioError(f"--dates should be dmy, mdy or ymd (got {brief(order)})")
    words = heading_words(re.sub(r"\d", " ", heading))
    named_unit = next((word for word in reversed(words) if word in UNITS), None)
    first = column.row(0).cell(0)
    are_numbers = looks_numeric(first) and (unit or (named_unit and "date" not in words))
    if not are_numbers and (stamps := compact_stamps.with_separators(column)):
        column = stamps
    elif not looks_dated(first):
        return _from_numbers(sheet, column, heading, unit or named_unit)
    leading = {"hh:mm": "h", "mm:ss": "min"}
    unit = unit or next((leading[form] for form in leading if form in heading.lower()), None)
    found = _from_clocks(sheet, column, unit, order)
    if found.dated and found.offsets is None and {"utc", "gmt"}.intersection(words):
        return found._replace(offsets=np.zeros(len(column)))
    return found


def _within(values: Floats, bounds: tuple[float, float]) -> bool:
    return bool(bounds[0] < values.min() and values.max() < bounds[1])


def _from_numbers(sheet: Sheet, column: Column, heading: str, unit: str | None) -> Times:
    first = column.row(0)
    if not looks_numeric(first.cell(0)):
        return Times(column.read(lambda row: _length(sheet, row)), False)
    values = column.read_numbers(sheet.decimal_mark, lambda row: sheet.number(row, 0, "the time"))
    if not np.all(np.abs(values) < _LARGEST):
        raise sheet.error(column.row(int(np.abs(values).argmax())), "the time is too large; write dates, or seconds")
    size = UNITS[unit or _unit_of_bare_numbers(sheet, first, heading, values)]
    seconds = values * size
    if size == times.DAY and _within(values, _SPREADSHEET_DAYS):
        return Times(seconds + (_SPREADSHEET_EPOCH - EPOCH).total_seconds(), True)
    if _within(seconds, _UNIX_SECONDS):
        return Times(seconds, True, np.zeros(len(column)))
    return Times(seconds, False, unit_is_guessed=unit is None)


def _unit_of_bare_numbers(sheet: Sheet, first: Row, heading: str, values: Floats) -> str:
    """Return seconds or milliseconds, unless something speaks against both."""
    place = f"the time {brief(first.cell(0))}"
    if _within(values[:1] * UNITS["ms"], _UNIX_SECONDS):
        warn(f"{sheet.path}: reading {place} as milliseconds since 1970; if it is not, give --time-unit")
        return "ms"
    if values[0] > _UNIX_SECONDS[1]:
        raise sheet.error(first, f"{place} is no date such as 202403010800, and no Unix time; give --time-unit")
    if _within(values[:1], _SPREADSHEET_DAYS) and ("date" in heading.lower() or np.ptp(values) < len(values) / 4):
        raise sheet.error(first, f"{place} could be seconds or a spreadsheet's days; give --time-unit s or d")
    if (found := re.search(r"[(\[](.+)[)\]]", heading)) and values[0] < _UNIX_SECONDS[0]:
        raise sheet.error(first, f"{place} is in the unknown unit {brief(found[1])}; give --time-unit")
    return "s"


def _length(sheet: Sheet, row: Row) -> float:
    with suppress(ValueError):
        if isinstance(seconds := times.seconds_in(row.cell(0)), float) and seconds < _LARGEST:
            return seconds
    raise _unreadable(sheet, row)


def _from_clocks(sheet: Sheet, column: Column, unit: str | None, order: str | None) -> Times:
    hours = group_by_hour(column)
    stamps = [_read_stamp(sheet, row, unit) for row in hours.firsts]
    full_hours = np.array([stamp.clock for stamp in stamps]) - hours.firsts_past
    clocks = full_hours[hours.groups] + hours.past
    has_zone = any(stamp.offset is not None for stamp in stamps)
    offsets = np.array([stamp.offset or 0.0 for stamp in stamps])[hours.groups] if has_zone else None
    if not any(stamp.date for stamp in stamps):
        seconds = Times(clocks, False, offsets).seconds
        return Times(np.unwrap(seconds, period=times.DAY) if seconds.max() < times.DAY else seconds, False)
    first_rows = {stamp.date: row for stamp, row in zip(reversed(stamps), reversed(hours.firsts), strict=True)}
    midnights = _midnights(sheet, first_rows, order)
    return Times(clocks + np.array([midnights[stamp.date] for stamp in stamps])[hours.groups], True, offsets)


def _read_stamp(sheet: Sheet, row: Row, unit: str | None) -> _Stamp:
    text = times.plain_text(row.cell(0)[:LONGEST_STAMP])
    text = _DOTTED.sub(lambda found: ":".join(filter(None, found.groups())), text)
    clock = _CLOCK.search(text)
    date = " ".join(re.findall(r"[^\W\d_]+|\d+", _WEEKDAY.sub("", _CLOCK.sub(" ", text, 1))))
    if not clock:
        return _Stamp(date or text, 0.0, None)
    hours, minutes, rest, half, universal, sign, zone_hours, zone_minutes = clock.groups()
    if int(hours) > (12 if half else 24) and (date or half):
        raise _unreadable(sheet, row)
    hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
    seconds = times.HOUR * hour + times.MINUTE * int(minutes) + float((rest or "0").replace(",", "."))
    if not (date or rest or half):
        if unit is None or UNITS[unit] not in (times.MINUTE, times.HOUR):
            cause = "could be hours and minutes or minutes and seconds; give --time-unit h or min"
            raise sheet.error(row, f"the time {brief(text)} {cause}")
        seconds *= UNITS[unit] / times.HOUR
    if sign:
        return _Stamp(date, seconds, offset_in(sign, zone_hours, zone_minutes))
    return _Stamp(date, seconds, 0.0 if universal else None)


def _midnights(sheet: Sheet, first_rows: dict[str, Row], order: str | None) -> dict[str, float]:
    """Each date's seconds, in the one order of day, month and year that reads them all."""
    dates = sorted(first_rows, key=lambda date: first_rows[date].line)
    readings = {name: dict[str, float]() for name in _FORMS}
    for date in dates:
        options = {name: day for name in _FORMS if (day := _midnight(date, name)) is not None}
        if len(options) == 1 and re.search(r"^\d{4}|[a-z]", date):  # it reads one way only, whatever the others do
            options = dict.fromkeys(_FORMS, *options.values())
        readings = {name: known for name, known in readings.items() if name in options and order in (None, name)}
        if not readings and options:
            cause = f"is not in the order {order}; change --dates" if order else "is in another order than those above"
            raise sheet.error(first_rows[date], f"the date {brief(first_rows[date].cell(0))} {cause}")
        if not readings:
            raise _unreadable(sheet, first_rows[date])
        for name, known in readings.items():
            known[date] = options[name]
    for date in dates:
        if len({known[date] for known in readings.values()}) > 1:
            row = first_rows[date]
            choices = " or ".join(f"--dates {name}" for name in readings)
            raise sheet.error(row, f"the date {brief(row.cell(0))} is ambiguous; give {choices}")
    return next(iter(readings.values()))


def _midnight(date: str, order: str) -> float | None:
    for form in _FORMS[order]:
        with suppress(ValueError):
            if (day := datetime.strptime(date, form)).year in _YEARS:
                return (day - EPOCH).total_seconds()
    return None


def _unreadable(sheet: Sheet, row: Row) -> ScenarioError:
    return sheet.error(row, f"cannot read the time {brief(row.cell(0))}; write all as 2024-03-01 14:30:00, or seconds")
