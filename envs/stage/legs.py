"""Paths for a real robot, which needs more room than the model's."""

import math
from typing import NamedTuple

import numpy as np

from star_gym.core import feasibility
from star_gym.core.compiled import Floats
from star_gym.core.model import CHARGER
from star_gym.envs.stage.link import Message
from star_gym.envs.stage.remote import PauseError
from star_gym.envs.stage.world import floor_of
from star_gym.scenarios.maps.floor import Floor
from star_gym.scenarios.maps.paths import Cell, shortest_path
from star_gym.scenarios.scenario import Scenario

_MARGINS = (0.25, 0.15, 0.08, 0.0)  # metres beyond the robot's radius
_SNAP = 0.6  # metres within which an end is joined to the roomier path
_ROOMY = 0.15  # metres to spare along a course


class Course(NamedTuple):
    points: Floats
    margin: float

    @property
    def length(self) -> float:
        return float(np.hypot(*np.diff(self.points, axis=0).T).sum())


class Nearest(NamedTuple):
    metres: float
    vertex: int


class Legs:
    """The ways from any point to a robot's vertices."""

    def __init__(self, scenario: Scenario, robot: int) -> None:
        self._scenario = scenario
        self._floor = floor_of(scenario)
        self._problem = scenario.problem_for(robot)
        self._radius = scenario.settings.each_robot[robot].radius
        self._headings = (scenario.settings.dock_heading(robot), *scenario.headings[1:])
        self.layout = scenario.layout_for(robot)

    def course(self, start: Floats, target: int) -> Course:
        return plot_course(self._floor, self._radius, start, self.layout[target])

    def leg(self, start: Floats, target: int) -> Message:
        """Return what the bridge needs to drive there."""
        course = self.course(start, target)
        pace = self._problem.robot.pace
        roomy = course.margin >= _ROOMY
        return {
            "name": self._scenario.vertex_name(target),
            "path": course.points.round(3).tolist(),
            "heading": self._headings[target],
            "speed": 1 / pace if roomy else min(1 / pace, 0.6),
            "lookahead": max(0.25 + 1.2 * course.margin, 0.35 / pace * roomy, 2 * self._floor.resolution),
            "time_limit": 60 + 4 * course.length * max(pace, 0.5),
        }

    def nearest(self, start: Floats, other_than: int | None = None) -> Nearest:
        """Return the robot's own vertex to which the way is shortest."""
        gaps = np.hypot(*(self.layout - start).T)
        best = Nearest(math.inf, CHARGER)
        for vertex in np.argsort(gaps, kind="stable").tolist():
            if gaps[vertex] >= best.metres:
                break
            if vertex != other_than and feasibility.may_serve(self._problem, vertex):
                best = min(best, Nearest(self.course(start, vertex).length, vertex))
        return best if best.metres < math.inf else Nearest(0.0, CHARGER)


def plot_course(floor: Floor, radius: float, start: Floats, end: Floats) -> Course:
    """The roomiest way that is no real detour."""
    courses = []
    for margin in _MARGINS:
        first, last = (_nearest_clear(floor, radius + margin, point) for point in (start, end))
        if first and last and (points := shortest_path(floor, radius + margin, first, last)) is not None:
            courses.append(Course(np.vstack([points, end]), margin))
    if not courses:
        raise PauseError(f"the map has no way from the robot at ({start[0]:.1f}, {start[1]:.1f}) to its goal")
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
