"""Getting on and off the dock, and knowing whether the robot is on it. `enter` and `leave` yield at each tick."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator

from .api import Message, Outcome, TroubleError
from .robot import Robot
from .sensors import Sensors
from .services import trigger

THERE = 0.25  # metres from a vertex
_REACH = 1.5  # metres from the charger's position, beyond which a robot is not on its dock
_TIME_LIMIT = 300.0  # seconds
_DOCK = "dock"
_UNDOCK = "undock"
_ACTIONS = {
    "nav2": {_DOCK: "nav2_msgs/DockRobot", _UNDOCK: "nav2_msgs/UndockRobot"},
    "create3": {_DOCK: "irobot_create_msgs/Dock", _UNDOCK: "irobot_create_msgs/Undock"},
}
_FAILURES = {
    Outcome.ABORTED: "failed",
    Outcome.CANCELLED: "was cancelled",
    Outcome.REJECTED: "rejected the goal",
    Outcome.GONE: "has gone away",
}


class Dock:
    """A charger without a manoeuvre, as in a simulator: to stand at its position is to be docked."""

    def __init__(self, robot: Robot, sensors: Sensors, options: Message) -> None:
        self._robot = robot
        self._sensors = sensors
        self._position = options["charger"]
        self._has_arrived = False
        self.retries = 0

    def state(self) -> bool | None:
        """Whether the robot is docked, or None if nothing tells."""
        if self._sensors.docked is not None:
            return self._sensors.docked
        return self._is_within(_REACH if self._has_arrived else THERE)

    def hides_the_pose(self) -> bool:
        """Whether the robot may be without a pose, since a dock may switch its lidar off."""
        return bool(self._sensors.docked)

    def enter(self) -> Iterator[None]:
        self._has_arrived = True
        yield

    def leave(self) -> Iterator[None]:
        self._has_arrived = False
        yield

    def _is_within(self, metres: float) -> bool:
        return self._robot.has_pose and math.dist(self._robot.pose[:2], self._position) <= metres


class RealDock(Dock):
    """One that the robot drives on and off by itself, when a service or an action asks it to."""

    def __init__(self, robot: Robot, sensors: Sensors, options: Message) -> None:
        super().__init__(robot, sensors, options)
        self._attempts = options["attempts"]
        self._services = options["services"]
        self._actions = options["actions"]
        self._goals = options["goals"]
        self._answered: bool | None = None  # what the last manoeuvre left, if it succeeded
        self._answered_at = 0.0  # on the odometer
        self._failure = ""
        kinds = _ACTIONS.get(options["docking"], {})
        self._clients = {key: robot.ros.action(name, kinds[key]) for key, name in self._actions.items()}
        for key, client in self._clients.items():
            robot.waiter.until(client.is_ready, f"no {kinds[key]} action server answers at {self._actions[key]}")

    def state(self) -> bool | None:
        """The robot's own word decides: its report, else its last manoeuvre's answer, else a battery that charges."""
        has_driven_off = self._answered and self._robot.odometer > self._answered_at + _REACH
        for word in (self._sensors.docked, None if has_driven_off else self._answered):
            if word is not None:
                return word
        if self._sensors.is_charging:
            return True
        return False if self._robot.has_pose and not self._is_within(_REACH) else None

    def hides_the_pose(self) -> bool:
        return bool(self.state())

    def enter(self) -> Iterator[None]:
        yield from self._insist(_DOCK, _UNDOCK)

    def leave(self) -> Iterator[None]:
        yield from self._insist(_UNDOCK, _DOCK)
        self._robot.await_streams()  # the lidar may only be starting

    def _insist(self, key: str, opposite: str) -> Iterator[None]:
        """A robot may refuse because it is in that state already. Where nothing tells, the opposite settles it."""
        is_unknown = self.state() is None
        self.retries = 0
        yield from self._try(key)
        if self._failure and is_unknown and self._offers(opposite):
            refusal = self._failure
            yield from self._try(opposite)
            if self._failure:
                self._failure = f"{refusal}, and {self._failure}"
            else:
                yield from self._try(key)
        while self._failure:
            if self.retries + 1 == self._attempts:
                raise TroubleError(self._failure + f" ({self._attempts} times)" * (self._attempts > 1))
            self.retries += 1
            yield from self._try(key)

    def _offers(self, key: str) -> bool:
        return key in self._clients or key in self._services

    def _try(self, key: str) -> Iterator[None]:
        """Make one manoeuvre, and leave in `_failure` why it failed."""
        wanted = key == _DOCK
        self._failure = ""
        before = self._answered
        self._answered = None  # which stays, if the manoeuvre is cut short
        if key in self._clients:
            yield from self._act(key)
        elif key in self._services:
            self._failure = trigger(self._robot, self._services[key], _TIME_LIMIT)
        self._answered = before if self._failure else wanted
        if not self._failure:
            self._answered_at = self._robot.odometer
            yield from self._await_report(wanted)
        elif self._sensors.docked == wanted:
            self._failure = ""

    def _act(self, key: str) -> Iterator[None]:
        robot = self._robot
        client = self._clients[key]
        name = self._actions[key]
        robot.resume()
        deadline = robot.now + _TIME_LIMIT
        outcome = Outcome.DRIVING
        client.send(**self._goals.get(key, {}))
        try:
            while (outcome := client.outcome()) is Outcome.DRIVING:
                if robot.now > deadline:
                    raise TroubleError(f"{name} has not answered after {_TIME_LIMIT:.0f} s")
                robot.tick()
                yield
        finally:
            if outcome in (Outcome.DRIVING, Outcome.GONE):
                client.cancel()
        if outcome is not Outcome.SUCCEEDED:  # Nav2's `success` is true by default, so only the status counts
            words = client.words()
            self._failure = f"{name} {_FAILURES[outcome]}" + f": {words}" * bool(words)

    def _await_report(self, wanted: bool) -> Iterator[None]:
        deadline = time.monotonic() + self._robot.waiter.timeout
        while self._sensors.docked not in (None, wanted):
            if time.monotonic() > deadline:
                topic = self._robot.topics["docked"]
                self._failure = f"{topic} says that the robot is {'not' if wanted else 'still'} docked"
                return
            self._robot.tick()
            yield


def dock_for(robot: Robot, sensors: Sensors, options: Message) -> Dock:
    is_real = options["actions"] or options["services"].keys() & {_DOCK, _UNDOCK}
    return (RealDock if is_real else Dock)(robot, sensors, options)
