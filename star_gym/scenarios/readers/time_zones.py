"""The local clock on which a log's moments fall."""

from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

import numpy as np

from star_gym.core.compiled import Floats
from star_gym.core.times import MINUTE, clock_text

_CHANGE_STEP = 15 * MINUTE  # clocks change only on the quarter hour


class LocalClock(NamedTuple):
    """What the site's clocks showed at each moment of a log."""

    seconds: Floats  # since 1970 on that clock, so they jump when summer time begins or ends
    zone: str  # in words, for a note to the user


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


def _offset_name(seconds: float) -> str:
    return f"UTC{'-' if seconds < 0 else '+'}{clock_text(abs(seconds))}" if seconds else "UTC"
