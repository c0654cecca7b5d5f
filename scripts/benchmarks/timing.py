"""Timing on a machine whose speed wanders."""

import math
import statistics
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

_ROUNDS = 7
_WHOLE_FROM = 100  # a ratio from which decimals are left out


class Row(NamedTuple):
    """Both values are costs. `at_least` bounds the yardstick's over ours, and `at_most` ours over the yardstick's."""

    what: str
    value: float
    beside: str
    yardstick: float
    at_least: float | None = None
    at_most: float | None = None
    unit: str = "s"

    def cells(self) -> list[str]:
        target = met = ""
        if self.at_least:
            ratio = self.yardstick / self.value
            words = "as fast"
            target = f"≥ {self.at_least:,g}"
            met = "yes" if ratio >= self.at_least else "NO"
        else:
            ratio = self.value / self.yardstick if self.yardstick else math.inf
            words = "the cost"
            if self.at_most:
                target = f"≤ {self.at_most:.3g}"
                met = "yes" if ratio <= self.at_most else "NO"
        figure = f"{ratio:,.0f}" if ratio >= _WHOLE_FROM else f"{ratio:.{2 if self.unit else 3}f}"
        return [
            self.what,
            self._text(self.value),
            self.beside,
            self._text(self.yardstick),
            f"{figure} × {words * (self.unit not in ('', 'count'))}".strip(),
            target,
            met,
        ]

    def _text(self, value: float) -> str:
        if self.unit in ("", "count"):  # a ratio alone has no values to show
            return f"{value:g}" if self.unit else ""
        if self.unit != "s":
            return f"{value:,.1f} {self.unit}"
        size, unit = next(
            pair for pair in ((1, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")) if value >= pair[0] or pair[1] == "ns"
        )
        return f"{value / size:.3g} {unit}"


def timed(call: Callable[[], object], count: int = 1) -> float:
    began = time.perf_counter()
    for _ in range(count):
        call()
    return (time.perf_counter() - began) / count


def side_by_side(calls: Sequence[Callable[[], object]], seconds: float, rounds: int = _ROUNDS) -> list[float]:
    """Each call's median time over rounds in which they take turns, after a warm-up. Each gets about `seconds`."""
    for call in calls:
        call()
    counts = [max(int(seconds / rounds / timed(call)), 1) for call in calls]
    times = [[timed(call, count) for call, count in zip(calls, counts, strict=True)] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]
