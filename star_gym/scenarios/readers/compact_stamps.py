"""Dates and times without separators, such as 202403010800, which look like numbers."""

import re
from collections.abc import Sequence
from functools import lru_cache

from star_gym.scenarios.readers.tables import Column

_YEAR = r"(?P<year>199\d|20\d\d)"
_SHORT_YEAR = r"(?P<short_year>[2-4]\d)"  # with an earlier one, ten digits are a Unix time
_MONTH = r"(?P<month>0[1-9]|1[0-2])"
_DAY = r"(?P<day>0[1-9]|[12]\d|3[01])"
_DAY_AND_MONTH = r"(?P<first>[0-3]?\d)(?P<second>[0-3]\d)"  # in either order; a spreadsheet drops a leading zero
_HOUR = r"[t_ -]?(?P<hour>[01]\d|2[0-4])"
_MINUTE = r":?(?P<minute>[0-5]\d)"
_SECONDS = r"(?::?(?P<seconds>[0-5]\d)(?:[.,]?(?P<fraction>\d{1,9}))?)?"
_ZONE = r"(?P<zone> ?(?:z|utc|[-+]\d\d:?(?:\d\d)?))?"

# A log takes the first form that fits all its stamps.
_FORMS = [
    re.compile(form, re.ASCII | re.IGNORECASE)
    for form in (
        rf"{_YEAR}{_MONTH}{_DAY}(?:{_HOUR}(?:{_MINUTE}{_SECONDS})?{_ZONE})?",
        rf"{_DAY_AND_MONTH}{_YEAR}{_HOUR}{_MINUTE}{_SECONDS}{_ZONE}",
        rf"{_SHORT_YEAR}{_MONTH}{_DAY}{_HOUR}{_MINUTE}{_SECONDS}{_ZONE}",
    )
]
_AS_A_NUMBER = re.compile(r"^(\d{8,})[.,]0+$", re.ASCII)  # as pandas writes a column with gaps
_DATE_ALONE = re.compile(rf"{_YEAR}{_MONTH}{_DAY}", re.ASCII)
_CLOCK_ALONE = re.compile(r"(?:[01]\d|2[0-3])[0-5]\d(?:[0-5]\d)?", re.ASCII)
_SURE_SHARE = 0.9  # of stamps that fit a form, from which the others are faulty ones
_REMEMBERED = 1 << 17  # stamps, since each area's readings may have the same


def with_separators(stamps: Column) -> Column | None:
    """Return the stamps as ordinary dates and times, or None if they are not compact ones.

    One that does not fit among many that do is left as it is, for the caller to refuse.
    """
    ends = [stamps.row(0).cell(0), stamps.row(len(stamps) - 1).cell(0)]
    for form in _FORMS:
        if any(_written_out(form, stamp) for stamp in ends) and (ordinary := _all_written_out(form, stamps)):
            return ordinary
    return None


def are_dates(cells: Sequence[str]) -> bool:
    """Return whether all are dates such as 20240301."""
    return bool(cells) and all(map(_DATE_ALONE.fullmatch, cells))


def are_clocks(cells: Sequence[str]) -> bool:
    """Return whether all are times of day such as 0800 or 080000."""
    return bool(cells) and all(map(_CLOCK_ALONE.fullmatch, cells))


def clock_with_colons(cell: str) -> str:
    """Return a time of day such as 0800 as 08:00, and any other text as it is."""
    return ":".join(re.findall("..", cell)) if _CLOCK_ALONE.fullmatch(cell) else cell


def _all_written_out(form: re.Pattern[str], stamps: Column) -> Column | None:
    written_out = lru_cache(_REMEMBERED)(lambda stamp: _written_out(form, stamp))
    ordinary = Column.of(stamps.lines, map(written_out, stamps))
    if ordinary.filled.mean() < _SURE_SHARE:
        return None
    return Column.of(stamps.lines, (new or old for new, old in zip(ordinary, stamps, strict=True)))


def _written_out(form: re.Pattern[str], stamp: str) -> str:
    """Return a stamp with separators, or nothing if it has another form."""
    if not (found := form.fullmatch(_AS_A_NUMBER.sub(r"\1", stamp))):
        return ""
    parts = {key: value for key, value in found.groupdict().items() if value}
    if "first" in parts:
        date = "{first}/{second}/{year}".format_map(parts)
    else:
        date = f"{parts.get('year') or '20' + parts['short_year']}-{parts['month']}-{parts['day']}"
    clock = ":".join(parts.get(key, "00") for key in ("hour", "minute", "seconds"))
    return f"{date} {clock}.{parts.get('fraction', '0')}{parts.get('zone', '')}"
