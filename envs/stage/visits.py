"""A visit on a real robot: undock, drive, and then work, or dock and charge. A fault that may pass pauses it."""

import math
from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from star_gym.core import model
from star_gym.core.compiled import Floats
from star_gym.core.model import CHARGER
from star_gym.core.state import FleetState, State
from star_gym.envs.stage.battery import Battery
from star_gym.envs.stage.bridge.console import RUN
from star_gym.envs.stage.bridge.docking import THERE
from star_gym.envs.stage.legs import Legs
from star_gym.envs.stage.link import Link, Message
from star_gym.envs.stage.pauses import Pauses
from star_gym.envs.stage.remote import PauseError, Remote
from star_gym.envs.stage.settings import StageOptions
from star_gym.errors import StageError
from star_gym.scenarios.scenario import Scenario

NO_GOAL = -1  # on the topic, between visits

_UNLIMITED = 1e18
_AT_A_DOOR = 60.0  # seconds for which a way that is blocked is tried again, before anything else is
_CARRIED_OFF = 1.5  # metres from an area, after the work there


class Outcome(NamedTuple):
    location: int
    seconds: float
    distance: float
    battery: float
    retries: int = 0
    blocked: str = ""  # why the area was skipped
    failure: str = ""  # why the mission cannot go on
    paused: float | None = None  # the seconds of the pause that ended the visit

    @property
    def arrived(self) -> bool:
        return not (self.blocked or self.failure) and self.paused is None


class Progress(NamedTuple):
    seconds: float  # since the visit began
    battery: float
    health: Literal["OK", "WARN"]  # WARN during a pause
    activity: str
    order: str | None = None  # the operator's, where the robot has just been heard from


def publish(link: Link, scenario: Scenario, since: State | FleetState, goal: int, progress: Progress) -> None:
    """Show on ROS how a visit goes that began in the state `since`."""
    state = State(0, CHARGER, 0, since.elapsed, since.decay_rates)
    model.grow_older(scenario.problem, state.elapsed, since.time, progress.seconds)
    levels = scenario.levels(state).tolist()
    status = {"health": progress.health, "activity": progress.activity}
    link.tell("publish", battery=progress.battery, levels=levels, goal=goal, **status)


class Visitor:
    """Makes one robot's visits. `report` hears how they go."""

    def __init__(
        self, link: Link, scenario: Scenario, options: StageOptions, report: Callable[[Progress], None], robot: int = 0
    ) -> None:
        self._scenario = scenario
        self._options = options
        self._report = report
        self._problem = scenario.problem_for(robot, scenario.new_problem())
        self._legs = Legs(scenario, robot)
        x, y = self._legs.layout[CHARGER].tolist()
        self._robot = Remote(link, (x, y), self._tell)
        self._battery = Battery(self._robot, self._problem)
        self._pauses = Pauses(self._robot, self._battery, options, partial(self._come_to, CHARGER))
        self._patience = self._pauses.patience
        self._owed = 0.0  # what the last outcome's battery left out, for the way to its vertex
        self._start_counting(0.0)

    @property
    def now(self) -> float:
        """The time on the robot's clock when it was last heard from."""
        return self._robot.now

    def look(self) -> None:
        self._robot.look()

    def rest(self, location: int, battery: float, seconds: float) -> Outcome:
        """Stand where the robot is, without a visit."""
        self._begin(battery)
        self._robot.look(seconds)
        return self._outcome(location)._replace(paused=0.0)

    def give_order(self, order: str) -> None:
        """Act as if an operator had called that service."""
        self._robot.do("starting", "order", order=order)

    def go_to(self, vertex: int, battery: float) -> Outcome:
        """Put the robot where a mission begins. The way there is free."""
        self._begin(math.inf)
        if vertex != CHARGER or self._robot.docked is not None:  # or else the first visit finds out
            self._pauses.persist(partial(self._come_to, vertex))
        self._owed = 0.0
        self._begin(battery)
        return self._outcome(vertex)

    def go_home(self) -> None:
        self._begin(math.inf)
        self._pauses.persist(partial(self._come_to, CHARGER))

    def find_again(self, location: int, battery: float) -> Outcome:
        """After a crash. The robot has driven on from `location`, and goes on from where it is."""
        self._begin(battery)
        if not (self._robot.docked and location == CHARGER):
            metres = self._pauses.persist(partial(self._metres_to, location))
            self._battery.set(battery - self._battery.use(CHARGER, metres))
        return self._outcome(self._pauses.persist(self._settle))

    def visit(self, origin: int, target: int, battery: float, work: float) -> Outcome:
        """`work` is the model's time for the work or the stay."""
        self._begin(battery + self._owed)
        self._owed = 0.0
        try:
            return self._visit(origin, target, work)
        except PauseError as cause:
            began = self._robot.now
            self._pauses.wait_out(cause)
            return self._pauses.persist(partial(self._stranded, target))._replace(paused=self._robot.now - began)

    def _visit(self, origin: int, target: int, work: float) -> Outcome:
        name = self._scenario.vertex_name(target)
        if self._robot.order != RUN:
            raise PauseError
        if origin == target and self._robot.docked is not False:  # a further stay at the charger
            self._come_to(CHARGER)
            return self._charge(work)
        leg = self._leg(target)
        battery = self._battery.left()
        self._begin(battery)  # the mission's clock runs from here, after all planning
        end = self._drive(target, leg)
        if "flat" in end or self._battery.left(0.0 if "blocked" in end else self._battery.use(target, 0.0, work)) < 0:
            return self._outcome(origin)._replace(battery=0.0, failure=f"the battery ran out on the visit to {name}")
        if "blocked" not in end and target != CHARGER:
            end = self._work(target, work)
        if "blocked" in end and (target == CHARGER or self._options.blocked == "raise"):
            raise PauseError(end["blocked"])
        if "blocked" in end:
            self._patience.forgive()
            return self._outcome(self._pauses.persist(self._settle))._replace(blocked=end["blocked"])
        if target == CHARGER:
            self._dock()
            return self._charge(work)
        self._patience.forgive()
        return self._outcome(target)

    # Keeping count.

    def _begin(self, battery: float) -> None:
        self._start_counting(battery)  # so that the news are reported with this battery
        self._robot.look()
        self._start_counting(battery)

    def _start_counting(self, battery: float) -> None:
        self._began = self._robot.now
        self._first_metre = self._robot.odometer
        self._robot.retries = 0
        self._battery.set(battery)
        self._patience.skip_to(self._began)

    def _outcome(self, location: int) -> Outcome:
        return Outcome(
            location=location,
            seconds=self._robot.now - self._began,
            distance=self._robot.odometer - self._first_metre,
            battery=max(self._battery.left(), 0.0),
            retries=self._robot.retries,
        )

    def _tell(self) -> None:
        battery = min(max(self._battery.left(), 0.0), self._battery.capacity)
        robot = self._robot
        health: Literal["OK", "WARN"] = "WARN" if robot.is_paused else "OK"
        self._report(Progress(robot.now - self._began, battery, health, robot.activity, robot.order))

    # Where the robot is.

    @property
    def _path_start(self) -> Floats:
        """A dock may stand too near a wall for a path to start there, and the pose on it may be an old one."""
        is_on_the_dock = self._robot.docked is not False and self._gap(CHARGER) > THERE
        return np.array(self._legs.layout[CHARGER] if is_on_the_dock else self._robot.position)

    def _gap(self, vertex: int) -> float:
        return math.dist(self._legs.layout[vertex], self._robot.position)

    def _metres_to(self, vertex: int) -> float:
        return self._legs.course(self._path_start, vertex).length

    def _leg(self, target: int) -> Message:
        return self._legs.leg(self._path_start, target)

    def _settle(self) -> int:
        """Return the vertex at which a robot between vertices counts. If that is the charger, it goes there."""
        nearest = CHARGER if self._robot.docked else self._legs.nearest(self._path_start).vertex
        if nearest == CHARGER:
            self._come_to(CHARGER)
        return nearest

    def _stranded(self, target: int) -> Outcome:
        """After a pause, the robot counts as at the nearest vertex but its target, which must stay open to it."""
        if self._robot.docked:
            return self._outcome(CHARGER)
        nearest = self._legs.nearest(self._path_start, other_than=target)
        outcome = self._outcome(nearest.vertex)
        self._owed = min(self._battery.use(CHARGER, nearest.metres), outcome.battery)
        return outcome._replace(battery=outcome.battery - self._owed)

    # Doing.

    def _drive(self, target: int, leg: Message) -> Message:
        """A way that is blocked is tried again for a while, as far as there is patience."""
        if self._patience.limit and (trouble := self._robot.look()):
            raise PauseError(trouble)  # which is better waited out on the dock
        self._undock()
        per_metre = 0.0 if self._battery.is_measured else self._battery.use(target, 1.0)
        while True:
            reach = min(self._battery.left() / per_metre, _UNLIMITED) if per_metre else _UNLIMITED
            end = self._robot.do(f"driving to {leg['name']}", "drive", **leg, range=reach)
            if "blocked" not in end:
                return end
            self._patience.note_fault(self._robot.now, self._robot.position)
            if self._patience.lasted >= min(self._patience.limit, _AT_A_DOOR):
                return end
            self._robot.retries += 1
            self._robot.do(f"waiting for the way to {leg['name']}", "work", seconds=self._patience.next_wait())
            leg = self._leg(target)

    def _come_to(self, vertex: int) -> None:
        docked = self._robot.docked
        if docked if vertex == CHARGER else self._gap(vertex) <= THERE:
            return
        if vertex != CHARGER or docked is not None:  # a robot that may be on its dock is only asked to dock
            end = self._drive(vertex, self._leg(vertex))
            if "flat" in end:
                raise StageError(f"the battery ran out on the way to {self._scenario.vertex_name(vertex)}")
            if "blocked" in end:
                raise PauseError(end["blocked"])
        if vertex == CHARGER:
            self._dock()

    def _dock(self) -> None:
        self._battery.unplug()
        self._robot.do("docking", "dock")

    def _undock(self) -> None:
        if self._robot.docked is not False:
            self._battery.unplug()
            self._robot.do("undocking", "undock")

    def _work(self, target: int, seconds: float) -> Message:
        activity = f"working in {self._scenario.vertex_name(target)}"
        service = self._options.service_names.get("work")
        began = self._robot.now
        battery = self._battery.left()
        try:
            if service:
                return self._robot.do(activity, "trigger", service=service, time_limit=60 + 4 * seconds)
            end = self._robot.do(activity, "work", seconds=seconds)
        finally:  # the work's drain covers the driving that a service does
            worked = self._robot.now - began if service else min(self._robot.now - began, seconds)
            self._battery.set((battery if service else self._battery.left()) - self._battery.use(target, 0.0, worked))
        if self._patience.limit and self._gap(target) > _CARRIED_OFF:
            raise PauseError(f"the robot was moved while {activity}")
        return end

    def _charge(self, seconds: float) -> Outcome:
        """Make a stay at the charger. It ends a fault only if the battery gains by it."""
        before = self._battery.left()
        outcome = self._stay(seconds)
        if outcome.battery > before:
            self._patience.forgive()
        return outcome

    def _stay(self, seconds: float) -> Outcome:
        battery = self._battery
        if not battery.is_measured:
            charged = model.battery_after(self._problem, CHARGER, battery.left(), 0.0)
            self._robot.do("charging", "stand", seconds=seconds)
            return self._outcome(CHARGER)._replace(battery=charged)
        until_full = not self._problem.rules.dock_step and battery.left() < battery.capacity
        end = math.inf if until_full else self._robot.now + seconds
        while battery.left() < battery.capacity if until_full else self._robot.now < end - 1e-6:
            activity = "charging" if battery.left() < battery.capacity else "resting"
            self._robot.do(activity, "stand", seconds=min(end - self._robot.now, 1.0))
            if self._robot.docked is False:
                raise PauseError("the robot has come off its dock")
            if fault := battery.watch_charging():
                if self._patience.limit:  # so that it docks again, and may make contact then
                    self._undock()
                raise PauseError(fault)
        return self._outcome(CHARGER)
