"""`fit` on long logs, beside the least that a script would do: split the file with `csv`, and convert its levels."""

import csv
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from star_gym.core.compiled import Floats
from star_gym.core.times import DAY, HOUR, MINUTE
from star_gym.scripts.benchmarks.timing import Row, side_by_side

_ROOMS = [f"room {number}" for number in range(1, 21)]
_DAYS = 36
_FEWEST_DAYS = 2
_STEP = 5 * MINUTE
_RATES = np.linspace(0.2, 0.5, len(_ROOMS)) / HOUR
_ROUNDS = 3


def long_logs(scale: float) -> Iterator[Row]:
    from star_gym.scripts.fitting.session import fit

    days = max(round(_DAYS * scale), _FEWEST_DAYS)
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log.csv")
        for layout, write, most in (("column", _write_wide, 30), ("row", _write_long, 12)):
            write(log, *_readings(days))
            ours, plain = side_by_side([lambda: fit(log), lambda: _split_and_convert(log)], 0, _ROUNDS)
            yield Row(f"{len(_ROOMS)} rooms, {days} days, a {layout} for each", ours, "csv", plain, at_most=most)
        peak = _peak_bytes(lambda: fit(log))
        yield Row("  memory at its peak", peak / 1e6, "the file", log.stat().st_size / 1e6, at_most=6, unit="MB")
        rates = np.array([area.decay_rate or np.inf for area in fit(log).areas.values()])
        worst = float(np.exp(np.abs(np.log(rates / _RATES)).max()))
        yield Row("  the worst rate", worst, "the true one", 1, at_most=1.02, unit="")


def _readings(days: int) -> tuple[list[str], Floats]:
    """Return stamps, and at each the CO2 of every room. A room is aired every two to six hours."""
    random = np.random.default_rng(0)
    seconds = np.arange(0, days * DAY, _STEP)
    rooms = []
    for rate in _RATES:
        airings = np.cumsum([0, *random.uniform(2 * HOUR, 6 * HOUR, 12 * days)])
        elapsed = seconds - airings[np.searchsorted(airings, seconds, "right") - 1]
        rooms.append(1600 - 1180 * np.exp(-rate * elapsed) + random.normal(0, 15, len(seconds)))
    moments = np.datetime64("2024-01-01") + seconds.astype("timedelta64[s]")
    return np.datetime_as_string(moments).tolist(), np.column_stack(rooms).round(1)


def _write_wide(path: Path, stamps: list[str], levels: Floats) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["time", *_ROOMS])
        writer.writerows([stamp, *row] for stamp, row in zip(stamps, levels.tolist(), strict=True))


def _write_long(path: Path, stamps: list[str], levels: Floats) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["time", "room", "level"])
        for stamp, row in zip(stamps, levels.tolist(), strict=True):
            writer.writerows([stamp, room, level] for room, level in zip(_ROOMS, row, strict=True))


def _split_and_convert(path: Path) -> list[float]:
    with path.open(newline="") as file:
        rows = csv.reader(file)
        header = next(rows)
        first = header.index("level" if "level" in header else _ROOMS[0])
        return [float(cell) for row in rows for cell in row[first:]]


def _peak_bytes(call: Callable[[], object]) -> int:
    """Return the most memory that a call holds at once."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
