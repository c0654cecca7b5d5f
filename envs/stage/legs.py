"""Paths for a real robot, which needs more room than the model's."""

import math
from typing import NamedTuple

import numpy as np

from star_gym.core.compiled import Floats
from star_gym.errors import StageError
from star_gym.scenarios.maps.floor import Floor
from star_gym.scenarios.maps.paths import Cell, shortest_path

_MARGINS = (0.25, 0.15, 0.08, 0.0)  # metres beyond the robot's radius
_SNAP = 0.6  # metres within which an end is joined to the roomier path


class Course(NamedTuple):
    points: Floats
    margin: float

    @property
    def length(self) -> float:
        return float(np.hypot(*np.diff(self.points, axis=0).T).sum())


def plot_course(floor: Floor, radius: float, start: Floats, end: Floats) -> Course:
    """The roomiest way that is no real detour."""
    courses = []
    for margin in _MARGINS:
        first, last = (_nearest_clear(floor, radius + margin, point) for point in (start, end))
        if first and last and (points := shortest_path(floor, radius + margin, first, last)) is not None:
            courses.append(Course(np.vstack([points, end]), margin))
    if not courses:
        raise StageError(f"the map has no way from the robot at ({start[0]:.1f}, {start[1]:.1f}) to its goal")
    return next(course for course in courses if course.length <= 1.15 * courses[-1].length + 1)


def _nearest_clear(floor: Floor, radius: float, point: Floats) -> Cell | None:
    centre = floor.cells_of(point)
    reach = math.ceil(_SNAP / floor.resolution)
    low = np.maximum(centre - reach, 0)
    window = floor.clear_by(radius)[low[0] : centre[0] + reach + 1, low[1] : centre[1] + reach + 1]
    if not len(cells := np.argwhere(window) + low):
        return None
    row, column = cells[((cells - centre) ** 2).sum(axis=1).argmin()].tolist()
    return row, column
