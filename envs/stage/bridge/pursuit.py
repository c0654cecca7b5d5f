"""Pure pursuit along a dense path."""

from __future__ import annotations

import math
from collections.abc import Sequence

TURN_RATE = 2.0  # radians a second
ARRIVED = 0.12  # metres
_FACING = 0.05  # radians
_TURN_ON_THE_SPOT = 0.7  # radians off course


class Pursuit:
    def __init__(self, path: Sequence[Sequence[float]], speed: float, lookahead: float, facing: float | None) -> None:
        self._path = path
        self._speed = speed
        self._lookahead = lookahead
        self._aim = 0
        self._facing = facing
        self._arrived = False

    def command(self, x: float, y: float, heading: float) -> tuple[float, float] | None:
        """The forward and turning speeds for this pose, or None on arrival."""
        last = len(self._path) - 1
        while self._aim < last and math.dist(self._path[self._aim], (x, y)) < self._lookahead:
            self._aim += 1
        east = self._path[self._aim][0] - x
        north = self._path[self._aim][1] - y
        gap = math.hypot(east, north)
        error = math.remainder(math.atan2(north, east) - heading, math.tau)
        self._arrived |= self._aim == last and gap < ARRIVED
        if self._arrived:
            error = 0.0 if self._facing is None else math.remainder(self._facing - heading, math.tau)
            return (0.0, math.copysign(min(TURN_RATE, 2 * abs(error) + 0.1), error)) if abs(error) > _FACING else None
        if abs(error) > _TURN_ON_THE_SPOT:
            return 0.0, math.copysign(TURN_RATE, error)
        curvature = 2 * math.sin(error) / gap
        speed = min(self._speed, 3 * gap, TURN_RATE / max(abs(curvature), 1e-9))
        return speed, speed * curvature
