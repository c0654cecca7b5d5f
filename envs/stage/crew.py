"""A fleet's robots on ROS. Each has a bridge of its own, and a thread while it is busy."""

import contextlib
import queue
import threading
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from star_gym.core.model import CHARGER
from star_gym.core.state import FleetState, State
from star_gym.envs.stage.installed import find_ros
from star_gym.envs.stage.link import Link
from star_gym.envs.stage.processes import Processes
from star_gym.envs.stage.settings import StageOptions
from star_gym.envs.stage.simulator import start_simulator
from star_gym.envs.stage.visits import NO_GOAL, Outcome, Progress, Visitor, publish
from star_gym.errors import StageError
from star_gym.scenarios.scenario import Scenario

_LONG_PAUSE = 60.0  # seconds, after which the others take over


class Event(NamedTuple):
    """A robot has ended its job, has failed, or without either is in a long pause."""

    robot: int
    time: float  # on the mission's clock
    outcome: Outcome | None = None
    error: Exception | None = None


class Member:
    """One robot. Its `order` is the operator's last, which outlasts a connection."""

    def __init__(self, number: int, options: StageOptions, events: "queue.Queue[Event]", order: str) -> None:
        self.number = number
        self.options = options
        self.order = order
        self.mission_time = 0.0  # when it was last heard from
        self.epoch: float | None = None  # the time on its clock at which the mission's was 0
        self.link: Link | None = None
        self._events = events
        self._thread: threading.Thread | None = None
        self._paused_at: float | None = None
        self._is_away = False
        self._is_dismissed = False

    @property
    def is_busy(self) -> bool:
        """Whether it has a job whose end has not been taken from the events."""
        return self._thread is not None

    def connect(self, scenario: Scenario, network: dict[str, str] | None) -> Outcome:
        """Join ROS, and go to the dock."""
        self.scenario = scenario
        self._since: State | FleetState = scenario.start
        self._goal = CHARGER
        self.link = Link(scenario, self.options, self.number, network)
        if self._is_dismissed:
            raise StageError("the env has gone")
        order = self.order
        self.visitor = Visitor(self.link, scenario, self.options, self._hear, self.number)
        self.visitor.give_order(order)
        return self.visitor.go_to(CHARGER, scenario.capacities[self.number])

    def show(self, since: FleetState, goal: int) -> None:
        """Say from which state, and to which vertex, the next job goes."""
        self._since = since
        self._goal = goal

    def begin(self, job: Callable[[], Outcome]) -> None:
        self._is_away = False
        self._thread = threading.Thread(target=self._work, args=[job], daemon=True)
        self._thread.start()

    def finish(self) -> None:
        if self._thread:
            self._thread.join()
        self._thread = None

    def dismiss(self) -> None:
        """Stop the robot at once. Its job then ends with an error."""
        self._is_dismissed = True
        if self.link:
            self.link.hang_up()

    def close(self) -> None:
        self.dismiss()
        self.finish()
        if self.link:
            self.link.close()
        self.link = None

    def _work(self, job: Callable[[], Outcome]) -> None:
        try:
            outcome = job()
            self._goal = NO_GOAL
            self._hear(Progress(outcome.seconds, outcome.battery, "OK", "waiting"))
            self._events.put(Event(self.number, self.mission_time, outcome))
        except Exception as error:
            if self.link:
                self.link.report_error(str(error))
                self.link.close()  # here, since stopping a robot whose bridge was killed takes seconds
            self.link = None
            self._events.put(Event(self.number, self.mission_time, error=error))

    def _hear(self, progress: Progress) -> None:
        assert self.link
        publish(self.link, self.scenario, self._since, self._goal, progress)
        self.order = progress.order or self.order
        if self.epoch is not None:
            self.mission_time = self.visitor.now - self.epoch
        if progress.health == "OK":
            self._paused_at = None
        elif self._paused_at is None:
            self._paused_at = progress.seconds
        elif progress.seconds > self._paused_at + _LONG_PAUSE and not self._is_away:
            self._is_away = True
            self._events.put(Event(self.number, self.mission_time))


class Crew:
    """Unless the options attach to a running system, it starts Stage with all robots."""

    def __init__(self, scenario: Scenario, options: StageOptions, orders: list[str]) -> None:
        options = find_ros(options)
        self._events: queue.Queue[Event] = queue.Queue()
        self.processes = Processes()
        self.members = [
            Member(robot, options.for_robot(robot), self._events, order) for robot, order in enumerate(orders)
        ]
        try:
            self._network = None if options.attached else start_simulator(self.processes, scenario, options)
        except BaseException:
            self.processes.stop()
            raise

    def gather(self, scenario: Scenario, robots: list[int]) -> list[Event]:
        """Bring these robots to their docks, all at once, and return how that ended for each."""
        for robot in robots:
            member = self.members[robot]
            member.begin(partial(member.connect, scenario, self._network))
        endings = list[Event]()
        while len(endings) < len(robots):
            if (event := self.next_event()).outcome or event.error:
                endings.append(event)
        return endings

    @property
    def connected(self) -> list[Member]:
        return [member for member in self.members if member.link]

    def start_the_clock(self, now: float) -> None:
        """Let this moment be `now` on the mission's clock."""
        for member in self.connected:
            with contextlib.suppress(StageError):  # its first job will show that
                member.visitor.look()
            member.epoch = member.visitor.now - now

    def next_event(self) -> Event:
        """Wait for the next. Only a robot's own fault is an event: any other error raises."""
        event = self._events.get()
        if event.outcome or event.error:
            self.members[event.robot].finish()
        if event.error and not isinstance(event.error, StageError):
            raise event.error
        if event.error:
            self.processes.check()
        return event

    def close(self) -> None:
        with contextlib.ExitStack() as closing:
            closing.callback(self.processes.stop)
            for member in self.members:
                member.dismiss()
                closing.callback(member.close)
