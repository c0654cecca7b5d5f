"""A log's column of times: dates, times of day, or numbers in some unit."""

import re
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

import numpy as np

from star_gym.core import times
from star_gym.core.compiled import Floats
from star_gym.errors import ScenarioError, brief, warn
from star_gym.scenarios.readers.spreadsheet import Row, Sheet, looks_numeric

EPOCH = datetime(1970, 1, 1)
UNITS = times.UNITS | dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3)

_CLOCK = re.compile(
    r"(?<![\d:])(\d{1,4}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?(?![\d:])\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:z|utc|gmt)?\s*(?:([-+])(\d\d):?(\d\d)?)?",
    re.ASCII,
)
_DATE = re.compile(r"\d{1,4}([-/.]) ?\d\d?\1 ?\d{1,4}|\d[-/. ]*[a-z]{3,9}[-/., ]+\d|[a-z]{3,9}\.? +\d\d?,? +\d{4}")
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)[t_ ](\d\d)(\d\d)(\d\d)")
_DOTTED = re.compile(r"(?<=\d )(\d\d?)\.(\d\d)(?:\.(\d\d))?$")
_WEEKDAY = re.compile(r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)t\s*$|\bat\b")
_FORMS = {
    "ymd": ("%Y %m %d", "%y %m %d", "%Y %b %d"),
    "dmy": ("%d %m %Y", "%d %m %y", "%d %b %Y", "%d %B %Y", "%d %b %y"),
    "mdy": ("%m %d %Y", "%m %d %y", "%b %d %Y", "%B %d %Y"),
}
_LONGEST = 80  # characters


class Times(NamedTuple):
    seconds: Floats
    dated: bool  # they count from `EPOCH`, in the time zone of the first


def looks_dated(cell: str) -> bool:
    """Whether it holds a date or a time of day."""
    text = cell[:_LONGEST].lower()
    return bool(_CLOCK.search(text) or _DATE.search(text) or _COMPACT.match(text))


def read_times(sheet: Sheet, rows: list[Row], heading: str, unit: str | None, order: str | None) -> Times:
    """Each of `rows` has one cell, its time."""
    if unit is not None and unit not in UNITS:
        raise ScenarioError(f"--time-unit should be ms, s, min, h or d (got {brief(unit)})")
    if order is not None and order not in _FORMS:
        raise ScenarioError(f"--dates should be dmy, mdy or ymd (got {brief(order)})")
    words = re.findall(r"[^\W\d_]+", heading.casefold())
    if looks_dated(rows[0].cell(0)):
        leading = {"hh:mm": "h", "mm:ss": "min"}
        return _from_clocks(
            sheet, rows, unit or next((leading[f] for f in leading if f in heading.lower()), None), order
        )
    return _from_numbers(sheet, rows, heading, unit or next((word for word in words[::-1] if word in UNITS), None))


def _from_numbers(sheet: Sheet, rows: list[Row], heading: str, unit: str | None) -> Times:
    if not looks_numeric(rows[0].cell(0)):
        return Times(np.array([_length(sheet, row) for row in rows]), False)
    values = np.array([sheet.number(row, 0, "the time") for row in rows])
    first, place = values[0], f"the time {brief(rows[0].cell(0))}"
    if not np.all(np.abs(values) < 5e12):
        raise sheet.error(rows[np.abs(values).argmax()], "the time is too large; write dates, or seconds")
    if unit is None and first > 1e12:
        warn(f"{sheet.path}: reading {place} as milliseconds since 1970; if it is not, give --time-unit")
        unit = "ms"
    if unit is None and 3e4 < first < 7e4 and ("date" in heading.lower() or np.ptp(values) < len(values) / 4):
        raise sheet.error(rows[0], f"{place} could be seconds or a spreadsheet's days; give --time-unit s or d")
    if unit is None and (found := re.search(r"[(\[](.+)[)\]]", heading)) and first < 1e9:
        raise sheet.error(rows[0], f"{place} is in the unknown unit {brief(found[1])}; give --time-unit")
    seconds = values * UNITS[unit or "s"]
    if UNITS[unit or "s"] == times.DAY and 3e4 < values.min() <= values.max() < 7e4:
        return Times(seconds + (datetime(1899, 12, 30) - EPOCH).total_seconds(), True)
    return Times(seconds, bool(1e9 < seconds.min() <= seconds.max() < 5e9))


def _length(sheet: Sheet, row: Row) -> float:
    with suppress(ValueError):
        if isinstance(seconds := times.seconds_in(row.cell(0)), float) and seconds < 5e12:
            return seconds
    raise _unreadable(sheet, row)


def _from_clocks(sheet: Sheet, rows: list[Row], unit: str | None, order: str | None) -> Times:
    dates, clocks, zones = zip(*(_parts(sheet, row, unit) for row in rows), strict=True)
    seconds = np.array(clocks) - np.array(zones) + zones[0]
    if not any(dates):
        return Times(np.unwrap(seconds, period=times.DAY) if seconds.max() < times.DAY else seconds, False)
    midnights = _midnights(sheet, dict(zip(dates[::-1], rows[::-1], strict=True)), order)
    return Times(seconds + [midnights[date] for date in dates], True)


def _parts(sheet: Sheet, row: Row, unit: str | None) -> tuple[str, float, float]:
    """The date as words, the seconds since its midnight, and the time zone's offset."""
    text = " ".join(row.cell(0)[:_LONGEST].lower().split())
    text = _DOTTED.sub(lambda found: ":".join(filter(None, found.groups())), _COMPACT.sub(r"\1-\2-\3 \4:\5:\6", text))
    clock = _CLOCK.search(text)
    date = " ".join(re.findall(r"[^\W\d_]+|\d+", _WEEKDAY.sub("", _CLOCK.sub(" ", text, 1))))
    if not clock:
        return date or text, 0.0, 0.0
    hours, minutes, rest, half, sign, zone_hours, zone_minutes = clock.groups()
    if int(hours) > (12 if half else 24) and (date or half):
        raise _unreadable(sheet, row)
    hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
    seconds = 3600 * hour + 60 * int(minutes) + float((rest or "0").replace(",", "."))
    if not (date or rest or half):
        if unit is None or UNITS[unit] not in (60, 3600):
            cause = "could be hours and minutes or minutes and seconds; give --time-unit h or min"
            raise sheet.error(row, f"the time {brief(text)} {cause}")
        seconds *= UNITS[unit] / 3600
    return date, seconds, int(f"{sign}1") * (3600 * int(zone_hours) + 60 * int(zone_minutes or 0)) if sign else 0.0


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
            row, choices = first_rows[date], " or ".join(f"--dates {name}" for name in readings)
            raise sheet.error(row, f"the date {brief(row.cell(0))} is ambiguous; give {choices}")
    return next(iter(readings.values()))


def _midnight(date: str, order: str) -> float | None:
    for form in _FORMS[order]:
        with suppress(ValueError):
            if 1900 <= (day := datetime.strptime(date, form)).year < 3000:
                return (day - EPOCH).total_seconds()
    return None


def _unreadable(sheet: Sheet, row: Row) -> ScenarioError:
    return sheet.error(row, f"cannot read the time {brief(row.cell(0))}; write all as 2024-03-01 14:30:00, or seconds")
