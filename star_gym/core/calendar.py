"""The mission's clock on the site's calendar.

A mission counts plain seconds from its `start`. If that is a date, the site's own clock may change for summer time
meanwhile, and holidays may fall in the mission.
"""

import math
import re
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from star_gym.core import times
from star_gym.core.opening_hours import Window, merged_ranges, ranges_on, windows_of
from star_gym.core.time_ranges import TimeRange
from star_gym.core.times import DAY, HOUR, MINUTE, WEEK

_OFFSET = re.compile(r"(?:utc|gmt)?([-+])([01]?\d)(?::?([0-5]\d))?")
_DATE = re.compile(r"(\d{4})-(\d\d?)-(\d\d?)(?:[ t]+(.+))?", re.ASCII)
_DATE_RANGE = re.compile(r"\s*(?:\bto\b|/|\.\.| - )\s*")
_YEARS = range(1971, 3000)
_LONGEST_HOLIDAY = 400  # days
_MOST_WEEKS = 520  # that are laid out day by day; after that they repeat


class Calendar(NamedTuple):
    start: str  # as `start_text` gives it
    zone: str | None = None
    holidays: frozenset[date] = frozenset()

    @property
    def has_date(self) -> bool:
        return self.start[0].isdigit()

    @property
    def weekly_start(self) -> float:
        """The seconds from Monday's midnight to the start."""
        if not self.has_date:
            return times.moment_of(self.start)
        first = self.local(0.0)
        return DAY * first.weekday() + times.moment_of(f"{first:%H:%M:%S}")

    def local(self, seconds: float) -> datetime:
        """Return what the site's clock shows at a time of the mission. It needs a date."""
        first = _start_of(self.start, self.zone)
        if not first.tzinfo:
            return first + timedelta(seconds=seconds)
        return (first.astimezone(UTC) + timedelta(seconds=seconds)).astimezone(first.tzinfo)

    def on_mission_clock(self, wall_seconds: float) -> float:
        """Return the time of the mission at which the site's clock has moved on by so much from the start."""
        if not (self.zone and self.has_date):
            return wall_seconds
        first = _start_of(self.start, self.zone)
        return ((first + timedelta(seconds=wall_seconds)).astimezone(UTC) - first.astimezone(UTC)).total_seconds()

    def text(self, seconds: float, exact: bool = False) -> str:
        """Return a time of the mission as `Mon 06:00`, or with a date as `Mon 4 Jan 06:00`."""
        if not self.has_date:
            return times.moment_text(self.weekly_start + seconds, exact)
        moment = self.local(round(seconds) if exact else MINUTE * round(seconds / MINUTE))
        return f"{times.DAYS[moment.weekday()][:3]} {moment.day} {moment:%b %H:%M}" + f":{moment:%S}" * exact

    def start_after(self, seconds: float) -> str:
        """Return the `start` of a mission that begins so much later."""
        if not self.has_date:
            return str(start_text(times.moment_text(self.weekly_start + seconds, exact=True)))
        moment = self.local(round(seconds))
        return str(start_text(f"{moment:%Y-%m-%d %H:%M:%S}")) + f"{moment:%z}" * moment.fold

    def start_at(self, since_1970: float) -> str:
        """Return the `start` of a mission that begins at this moment, in the site's zone or else this machine's."""
        moment = datetime.fromtimestamp(int(since_1970), zone_named(self.zone) if self.zone else None)
        if self.has_date:
            return f"{moment:%Y-%m-%d %H:%M:%S}" + f"{moment:%z}" * moment.fold
        return f"{times.DAYS[moment.weekday()][:3]} {moment:%H:%M:%S}"

    def windows(self, hours: tuple[str, ...], duration: float) -> list[Window]:
        """Return hours as windows on the mission's clock. No windows means always."""
        weekly = [one._replace(begin=one.begin - self.weekly_start) for one in windows_of(hours)]
        if not self.has_date or not (self.zone or self.holidays):
            return weekly
        span = WEEK * min(math.ceil(duration / WEEK) + 1, _MOST_WEEKS)
        first = self.local(0.0)
        days = [first.date() + timedelta(days=number) for number in range(-1, round(span / DAY) + 2)]
        offsets = {datetime.combine(day, first.timetz()).utcoffset() for day in days}
        if len(offsets) == 1 and self.holidays.isdisjoint(days):
            return weekly
        ranges = []
        for day in days:
            midnight = (datetime.combine(day, time()) - first.replace(tzinfo=None)).total_seconds()
            for one in ranges_on(hours, day.weekday(), is_holiday=day in self.holidays):
                begin = max(self.on_mission_clock(midnight + one.begin), 0.0)
                end = min(self.on_mission_clock(midnight + one.end), span)
                ranges += [TimeRange(begin, end)] if begin < end else []
        merged = merged_ranges(ranges) or [TimeRange(span - MINUTE, span)]  # none would mean always
        return [] if merged == [(0.0, span)] else [Window(one.begin, one.end - one.begin, span) for one in merged]


@cache
def _start_of(start: str, zone: str | None) -> datetime:
    """A start in the hour that the clocks repeat may have an offset, which says which of the two it is."""
    first = datetime.fromisoformat(start)
    if not zone:
        return first.replace(tzinfo=None)
    return first.astimezone(zone_named(zone)) if first.tzinfo else first.replace(tzinfo=zone_named(zone))


def start_text(written: object) -> object:
    """Return a `start` in its usual form: `Mon 06:00` or `2027-01-04 06:00`, with seconds if it has any."""
    text = written.isoformat() if isinstance(written, date) else written
    if not isinstance(text, str):
        return written
    if not (found := _DATE.fullmatch(times.plain_text(text))):
        seconds = times.moment_of(text)
        return times.moment_text(seconds, exact=seconds % MINUTE > 0)
    clock, offset = re.split(r"(?=z$|[-+]\d\d:?\d\d$|$)", found[4] or "00:00", maxsplit=1)
    since_midnight = times.moment_of(re.sub(r"(:\d\d:\d\d)\.\d+", r"\1", clock))
    day = _date_in(found) + timedelta(days=since_midnight // DAY)
    return f"{day} {times.clock_text(since_midnight % DAY)}{offset.replace('z', '+0000')}"


def holidays_in(written: object) -> tuple[date, ...]:
    """Return every day of a list of dates, and of ranges such as `2026-12-24 to 2027-01-01`."""
    days: set[date] = set()
    for entry in written if isinstance(written, list | tuple | set) else [written]:
        ends = [_DATE.fullmatch(part) for part in _DATE_RANGE.split(str(entry).strip(), maxsplit=1)]
        if not all(ends):
            raise ValueError("should be dates such as 2026-12-25, or ranges such as 2026-12-24 to 2027-01-01")
        first, last = (_date_in(found) for found in (ends[0], ends[-1]) if found)
        if not 0 <= (last - first).days < _LONGEST_HOLIDAY:
            raise ValueError(f"has the range {entry}, which should run forwards and last under {_LONGEST_HOLIDAY} days")
        days.update(first + timedelta(days=number) for number in range((last - first).days + 1))
    return tuple(sorted(days))


def _date_in(found: re.Match[str]) -> date:
    year, month, day = map(int, found.groups()[:3])
    try:
        if year in _YEARS:
            return date(year, month, day)
    except ValueError:
        pass
    raise ValueError(f"has {year}-{month:02}-{day:02}, which is no date; write year-month-day")


@cache
def zone_named(name: str) -> tzinfo:
    """Return the zone of a name such as Asia/Singapore, or of an offset such as +08:00."""
    wanted = name.strip().lower().replace(" ", "_")
    if found := _OFFSET.fullmatch(wanted):
        return timezone(timedelta(seconds=offset_in(*found.groups())))
    known = sorted(available_timezones())
    for candidate in known:
        if candidate.lower() == wanted:
            return ZoneInfo(candidate)
    cities = [candidate for candidate in known if candidate.lower().endswith(f"/{wanted.rpartition('/')[2]}")]
    hint = f"did you mean {cities[0]}?" if cities else "write it as in Asia/Singapore or +08:00"
    raise ValueError(f"is no known time zone; {hint}")


def offset_in(sign: str, hours: str, minutes: str | None) -> float:
    """Return the seconds of an offset such as +08:00."""
    return int(f"{sign}1") * (HOUR * int(hours) + MINUTE * int(minutes or 0))
