"""Points where a robot cannot stand or get to, on one map."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from star_gym.core import model
from star_gym.scenarios.maps.floor import Floor

_NEARBY = 3.0  # metres within which a better spot is suggested

Faults = Iterator[tuple[int, str]]  # each a vertex, and what is wrong with it


def misplaced(floor: Floor, radius: float, positions: dict[int, tuple[float, float]]) -> Faults:
    free = floor.free
    zones = floor.keepout
    drivable = floor.clear_by(radius)
    regions = ndimage.label(drivable)[0]
    home = 0
    for vertex, (x, y) in positions.items():
        row, column = floor.cells_of((x, y))
        where = f"({x:g}, {y:g})"
        if not (0 <= row < floor.shape[0] and 0 <= column < floor.shape[1]):
            yield vertex, f"{where} is off the map, {_extent(floor)}"
        elif not drivable[row, column]:
            cause = (
                f"too near a wall{' or keep-out zone' * bool(floor.packed_keepout)} for a robot of radius {radius:g} m"
            )
            if not free[row, column]:
                cause = "inside a keep-out zone" if zones[row, column] else "inside a wall or unknown space"
            yield vertex, f"{where} is {cause}{_way_out(floor, radius, regions, home, (x, y))}"
        elif vertex == model.CHARGER:
            home = regions[row, column]
        elif home and regions[row, column] != home:
            yield vertex, f"{where} is cut off from the charger: no way there is wide enough for the robot"


def _extent(floor: Floor) -> str:
    left, bottom = floor.corners().min(0).round(3) + 0
    right, top = floor.corners().max(0).round(3) + 0
    extent = f"which spans x {left:g} to {right:g}, y {bottom:g} to {top:g}"
    if not floor.origin[2]:
        return extent
    return (
        f"{extent} because its origin has a yaw of {floor.origin[2]:g}. Nav2's costmap ignores that rotation, "
        "so if your coordinates come from there, set the yaw to 0"
    )


def _way_out(floor: Floor, radius: float, regions: NDArray[Any], home: int, point: tuple[float, float]) -> str:
    """Name the nearest spot where the robot fits, and from which it reaches the charger."""
    reach = int((_NEARBY + radius) / floor.resolution) + 1
    low = np.maximum(floor.cells_of(point) - reach, 0)
    window = regions[low[0] : low[0] + 2 * reach, low[1] : low[1] + 2 * reach]
    cells = np.argwhere(window == home if home else window > 0)
    if not len(cells):
        return ""
    spots = floor.centres_of(cells + low)
    spot = spots[np.hypot(*(spots - point).T).argmin()]
    x, y = next(
        near for digits in range(2, 15) if (floor.cells_of(near := spot.round(digits)) == floor.cells_of(spot)).all()
    )
    return f"; the nearest usable spot is [{x + 0:.12g}, {y + 0:.12g}]"
