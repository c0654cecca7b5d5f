"""The local clock on which a log's moments fall."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from star_gym.core.compiled import Floats
from star_gym.core.times import HOUR, MINUTE, clock_text
from star_gym.errors import ScenarioError, brief

_OFFSET = re.compile(r"(?:utc|gmt)?([-+])([01]?\d)(?::?([0-5]\d))?")
_CHANGE_STEP = 15 * MINUTE  # clocks change only on the quarter hour


class LocalClock(NamedTuple):
    """What the site's clocks showed at each moment of a log."""

    seconds: Floats  # since 1970 on that clock, so they jump when summer time begins or ends
    zone: str  # in words, for a note to the user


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
    raise ScenarioError(f"--timezone: unknown zone {brief(name)}; {hint}")


def local_clock(written: Floats, offsets: Floats | None, zone: tzinfo | None) -> LocalClock:
    """Lay a log's times on the site's clock.

    `written` is what the stamps show. `offsets` is how far each is ahead of UTC, or None if they do not say.
    """
    if offsets is None:
        return LocalClock(written, "the log's times as they stand, since they name no zone")
    if zone is None:
        names = " and ".join(map(_offset_name, np.unique(offsets)[:2]))
        return LocalClock(written, f"{names}, the log's own zone; if the site's is another, give --timezone")
    universal = written - offsets
    steps, step_of = np.unique(universal // _CHANGE_STEP, return_inverse=True)
    moments = (datetime.fromtimestamp(step * _CHANGE_STEP, UTC).astimezone(zone) for step in steps)
    ahead = np.array([(moment.utcoffset() or timedelta()).total_seconds() for moment in moments])
    return LocalClock(universal + ahead[step_of], str(zone))


def offset_in(sign: str, hours: str, minutes: str | None) -> float:
    """Return the seconds of an offset such as +08:00."""
    return int(f"{sign}1") * (HOUR * int(hours) + MINUTE * int(minutes or 0))


def _offset_name(seconds: float) -> str:
    return f"UTC{'-' if seconds < 0 else '+'}{clock_text(abs(seconds))}" if seconds else "UTC"
