"""A visit on a real robot: undock, drive, and then work, or dock and charge."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from star_gym.core import model
from star_gym.core.model import CHARGER
from star_gym.envs.stage.legs import Course, plot_course
from star_gym.envs.stage.link import Link, Message
from star_gym.envs.stage.settings import StageOptions
from star_gym.envs.stage.world import floor_of
from star_gym.errors import StageError
from star_gym.scenarios.scenario import Scenario

_UNLIMITED = 1e18
_THERE = 0.25  # metres from a vertex
_DOCKED = 1.5  # metres; a docking service takes the robot on from the charger's position
_DOCKING_TRIES = 3
_DOCKING_LIMIT = 300.0  # seconds
_ROOMY = 0.15  # metres to spare along a course


class Outcome(NamedTuple):
    location: int
    seconds: float
    distance: float
    battery: float
    retries: int = 0
    blocked: str = ""  # why the area was skipped
    failure: str = ""  # why the mission cannot go on


class Visitor:
    """`report` hears the seconds since a visit began, and the battery."""

    def __init__(self, link: Link, scenario: Scenario, options: StageOptions) -> None:
        self._link = link
        self._scenario = scenario
        self._options = options
        self._problem = scenario.new_problem()
        self._floor = floor_of(scenario)
        self._services = options.service_names
        self._docked = False
        self._rise = (-math.inf, 0.0)  # the highest battery of this docking, and when it came
        self._begin(0.0)

    def go_to_start(self, location: int, battery: float) -> Outcome:
        """Put the robot where a mission begins. The way there is free."""
        if not self._options.attached:
            self._link.ask("teleport")
        self._begin(math.inf)
        self._docked = self._is_on_the_dock()
        self._rise = (-math.inf, 0.0)
        self._come_to(location)
        self._begin(battery)
        return self._outcome(location)

    def find_again(self, location: int, battery: float) -> Outcome:
        """After a crash. The robot has driven on from `location`, and goes on from where it is."""
        if not self._options.attached:
            return self.go_to_start(location, battery)
        self._begin(battery)
        self._docked = self._is_on_the_dock()
        if not (self._docked and location == CHARGER):
            self._battery -= self._use(CHARGER, self._course(location).length)
        return self._outcome(self._settle())

    def visit(
        self, origin: int, target: int, battery: float, work: float, report: Callable[[float, float], None]
    ) -> Outcome:
        """`work` is the model's time for the work or the stay."""
        if origin == target:  # a further stay at the charger
            self._begin(battery, report)
            return self._charge(work)
        self._begin(battery)
        leg = self._leg(target)
        self._begin(battery, report)  # the mission's clock runs from here, after all planning
        end = self._drive(target, leg)
        if "flat" in end or self._left(0.0 if "blocked" in end else self._use(target, 0.0, work)) < 0:
            failure = f"the battery ran out on the visit to {self._scenario.vertex_name(target)}"
            return self._outcome(origin)._replace(battery=0.0, failure=failure)
        if "blocked" not in end and target == CHARGER:
            self._dock()
            return self._charge(work)
        if "blocked" not in end:
            end = self._work(target, work)
        if "blocked" in end and (target == CHARGER or self._options.blocked == "raise"):
            raise StageError(end["blocked"])
        return (
            self._outcome(self._settle())._replace(blocked=end["blocked"])
            if "blocked" in end
            else self._outcome(target)
        )

    def _begin(self, battery: float, report: Callable[[float, float], None] | None = None) -> None:
        self._first = self._last = self._link.ask("stand", seconds=0)
        self._battery = battery
        self._billed = self._last["odometer"]
        self._report = report
        self._retries = 0
        self._hear(self._last)

    def _outcome(self, location: int) -> Outcome:
        seconds, metres = (self._last[key] - self._first[key] for key in ("now", "odometer"))
        return Outcome(location, seconds, metres, max(self._left(), 0.0), self._retries)

    def _ask(self, action: str, **details: Any) -> Message:
        self._hear(self._link.ask(action, self._hear, **details))
        return self._last

    def _hear(self, news: Message) -> None:
        self._last = news
        if self._report:
            self._report(news["now"] - self._first["now"], max(self._left(), 0.0))

    @property
    def _is_measured(self) -> bool:
        return self._last["charge"] is not None

    def _left(self, to_come: float = 0.0) -> float:
        """The battery: as measured, or else by the model, after a use that is yet `to_come`."""
        if self._is_measured:
            return float(self._last["charge"] * self._problem.robot.capacity)
        return self._battery - self._use(CHARGER, self._last["odometer"] - self._billed) - to_come

    def _use(self, target: int, metres: float, work: float = 0.0) -> float:
        return model.battery_use(self._problem.robot, target, metres * self._problem.robot.pace, work)

    def _gap(self, vertex: int) -> float:
        return math.dist(self._scenario.layout[vertex], self._last["pose"][:2])

    def _is_on_the_dock(self) -> bool:
        return self._gap(CHARGER) <= (_DOCKED if self._services.keys() & {"dock", "undock"} else _THERE)

    def _course(self, target: int) -> Course:
        here = np.array(self._last["pose"][:2])
        radius = self._scenario.settings.robot.radius
        there = self._scenario.layout[target]
        if self._docked and self._gap(CHARGER) > _THERE:  # a dock may stand too near a wall for a path to start there
            here = self._scenario.layout[CHARGER]
        return plot_course(self._floor, radius, here, there)

    def _leg(self, target: int) -> Message:
        course = self._course(target)
        pace = self._problem.robot.pace
        roomy = course.margin >= _ROOMY
        return {
            "name": self._scenario.vertex_name(target),
            "path": course.points.round(3).tolist(),
            "heading": self._scenario.headings[target],
            "speed": 1 / pace if roomy else min(1 / pace, 0.6),
            "lookahead": max(0.25 + 1.2 * course.margin, 0.35 / pace * roomy, 2 * self._floor.resolution),
            "time_limit": 60 + 4 * course.length * max(pace, 0.5),
        }

    def _drive(self, target: int, leg: Message) -> Message:
        if self._docked:
            self._insist("undock")
            self._docked = False
        per_metre = 0.0 if self._is_measured else self._use(target, 1.0)
        end = self._ask("drive", **leg, range=min(self._left() / per_metre, _UNLIMITED) if per_metre else _UNLIMITED)
        self._retries += end["retries"]
        return end

    def _come_to(self, vertex: int) -> None:
        if self._docked if vertex == CHARGER else self._gap(vertex) <= _THERE:
            return
        end = self._drive(vertex, self._leg(vertex))
        if "blocked" in end or "flat" in end:
            raise StageError(
                end.get("blocked", f"the battery ran out on the way to {self._scenario.vertex_name(vertex)}")
            )
        if vertex == CHARGER:
            self._dock()

    def _settle(self) -> int:
        """The vertex at which a robot between vertices counts. If that is the charger, it goes there."""
        lengths = {CHARGER: 0.0} if self._docked else {}
        for vertex in sorted(range(self._scenario.n_areas + 1), key=self._gap):
            if self._gap(vertex) >= min(lengths.values(), default=math.inf):
                break
            lengths[vertex] = self._course(vertex).length
        if (nearest := min(lengths, key=lengths.__getitem__)) == CHARGER:
            self._come_to(CHARGER)
        return nearest

    def _insist(self, key: str) -> None:
        for attempt in range(1, _DOCKING_TRIES + 1) if key in self._services else ():
            if "blocked" not in self._ask("trigger", service=self._services[key], time_limit=_DOCKING_LIMIT):
                return
            if attempt == _DOCKING_TRIES:
                raise StageError(f"{self._last['blocked']} ({attempt} times)")
            self._retries += 1

    def _dock(self) -> None:
        self._insist("dock")
        self._docked = True
        self._rise = (-math.inf, 0.0)

    def _work(self, target: int, seconds: float) -> Message:
        began = self._last["now"]
        odometer = self._last["odometer"]
        if "work" in self._services:
            end = self._ask("trigger", service=self._services["work"], time_limit=60 + 4 * seconds)
            seconds = end["now"] - began
            self._billed += end["odometer"] - odometer  # the work's drain covers the driving that it does
        else:
            end = self._ask("stand", seconds=seconds)
        self._battery -= self._use(target, 0.0, seconds)
        return end

    def _charge(self, seconds: float) -> Outcome:
        robot = self._problem.robot
        began = self._last["now"]
        if not self._is_measured:
            battery = model.battery_after(self._problem, CHARGER, self._left(), 0.0)
            self._ask("stand", seconds=seconds)
            return self._outcome(CHARGER)._replace(battery=battery)
        until_full = not self._problem.rules.dock_step and self._left() < robot.capacity
        while self._left() < robot.capacity if until_full else self._last["now"] < began + seconds - 1e-6:
            self._ask("stand", seconds=1.0 if until_full else min(began + seconds - self._last["now"], 1.0))
            self._check_charging()
        return self._outcome(CHARGER)

    def _check_charging(self) -> None:
        """It may take as long to rise at all as the model takes for a fifth, since a battery's last part is slow."""
        robot = self._problem.robot
        battery = self._left()
        now = self._last["now"]
        if battery > self._rise[0] or (battery >= 0.9 * robot.capacity and self._problem.rules.dock_step):
            self._rise = battery, now
        elif (wait := now - self._rise[1]) > 60 + 0.2 * robot.capacity / robot.charge_rate:
            share = battery / robot.capacity
            raise StageError(
                f"the battery has not risen from {share:.0%} in {wait:.0f} s at the charger; is it docked?"
            )
