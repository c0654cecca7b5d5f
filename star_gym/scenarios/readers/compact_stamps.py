"""Dates and times without separators, such as 202403010800, which look like numbers."""

import re
from collections.abc import Sequence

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


def with_separators(stamps: Sequence[str]) -> list[str] | None:
    """Return the stamps as ordinary dates and times, or None if they are not compact ones.

    One that does not fit among many that do is left as it is, for the caller to refuse.
    """
    stamps = [_AS_A_NUMBER.sub(r"\1", stamp) for stamp in stamps]
    for form in _FORMS:
        if not (form.fullmatch(stamps[0]) or form.fullmatch(stamps[-1])):
            continue
        matches = [form.fullmatch(stamp) for stamp in stamps]
        if sum(map(bool, matches)) >= _SURE_SHARE * len(stamps):
            return [_written_out(found) if found else stamp for found, stamp in zip(matches, stamps, strict=True)]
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


def _written_out(found: re.Match[str]) -> str:
    parts = {key: value for key, value in found.groupdict().items() if value}
    if "first" in parts:
        date = "{first}/{second}/{year}".format_map(parts)
    else:
        date = f"{parts.get('year') or '20' + parts['short_year']}-{parts['month']}-{parts['day']}"
    clock = ":".join(parts.get(key, "00") for key in ("hour", "minute", "seconds"))
    return f"{date} {clock}.{parts.get('fraction', '0')}{parts.get('zone', '')}"
