"""Two ways to reach a goal. `drive` yields once for each tick of the robot, and returns on arrival."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping
from typing import Any

from .api import BlockedError, FaultError, Outcome
from .pursuit import Pursuit
from .robot import Robot
from .tracking import Pose

_STALL = 3.0  # seconds without moving or turning
_BACK_OFF = 1.0  # seconds of reversing after that
_ATTEMPTS = 3
_AT_THE_GOAL = 1.0  # metres, which is more than navigators' usual tolerances


class Follower:
    """Pure pursuit on `cmd_vel`. A robot that stalls backs off and tries again."""

    def __init__(self, robot: Robot, options: Mapping[str, Any]) -> None:
        self._robot = robot
        self._move = robot.ros.wheels(robot.topics["cmd_vel"])
        self.retries = 0

    def drive(self, leg: Mapping[str, Any]) -> Iterator[None]:
        robot = self._robot
        pursuit = Pursuit(leg["path"], leg["speed"], leg["lookahead"], leg["heading"])
        anchor = robot.pose
        moved_at = robot.now
        reversing_until = 0.0
        self.retries = 0
        while True:
            fresh = robot.tick()  # never steer by an old pose
            if not fresh and robot.is_blind:
                self.halt()
                moved_at = robot.now
            elif robot.now < reversing_until or math.dist(anchor, robot.pose) > min(0.1, leg["speed"]):
                anchor = robot.pose
                moved_at = robot.now
            elif robot.now - moved_at > _STALL:
                self.retries = self.retries + 1
                reversing_until = robot.now + _BACK_OFF
                if self.retries == _ATTEMPTS:
                    raise BlockedError(f"the robot is stuck at {robot.place}")
            if fresh and robot.now < reversing_until:
                self._move(-0.3 * leg["speed"], 0.0)
            elif fresh:
                if (command := pursuit.command(*robot.pose)) is None:
                    return
                self._move(*command)
            yield

    def halt(self) -> None:
        self._move(0.0, 0.0)

    def words(self) -> str:
        return ""


class Navigator:
    """`move_base` or Nav2, which alone commands the wheels. A goal that is aborted is sent again."""

    def __init__(self, robot: Robot, options: Mapping[str, Any]) -> None:
        self._robot = robot
        self._frame = options["frame"]
        self._name = options["driver"]
        self._active = False
        self._said = ""
        self.retries = 0
        self._client = robot.ros.navigation(action := robot.topics[self._name])
        robot.ros.subscribe("/rosout", robot.ros.log_type, self._on_log, 100)
        robot.patience.until(self._client.is_ready, f"no {self._name} action server answers at {action}")

    def drive(self, leg: Mapping[str, Any]) -> Iterator[None]:
        from_x, from_y = leg["path"][-10:][0]
        x, y = leg["path"][-1]
        goal = Pose(x, y, math.atan2(y - from_y, x - from_x) if leg["heading"] is None else leg["heading"])
        self._said = ""
        for self.retries in range(_ATTEMPTS):
            self._active = True
            self._client.send(self._frame, goal)
            while (outcome := self._client.outcome()) is Outcome.DRIVING:
                self._robot.tick()
                yield
            if outcome is Outcome.GONE:
                raise FaultError(f"{self._name} has gone away")
            self._active = False
            if outcome is Outcome.SUCCEEDED:
                yield from self._confirm(goal)
                return
            if outcome is Outcome.CANCELLED:
                raise FaultError(f"{self._name}'s goal was cancelled, or gave way to another")
            if outcome is Outcome.REJECTED:
                raise FaultError(f"{self._name} rejected the goal; check that it is active")
        raise BlockedError(f"{self._name} aborted the goal {_ATTEMPTS} times")

    def halt(self) -> None:
        if self._active:
            self._client.cancel()
            self._active = False

    def words(self) -> str:
        """What the navigator has said of this goal: its status, and its last warning."""
        return "; ".join(text.strip() for text in (self._client.words(), self._said) if text.strip())

    def _confirm(self, goal: Pose) -> Iterator[None]:
        """A navigator that has lost its way, or works in another frame, also reports success."""
        robot = self._robot
        deadline = time.monotonic() + 2.5
        while math.dist(robot.pose[:2], goal[:2]) > _AT_THE_GOAL:
            if time.monotonic() > deadline:
                raise FaultError(
                    f"{self._name} reports success away from the goal; check that the frame is {self._frame!r}"
                )
            robot.tick()
            yield

    def _on_log(self, entry: Any) -> None:
        warning = entry.WARN[0] if isinstance(entry.WARN, bytes) else entry.WARN  # Humble's is a byte
        if entry.level >= warning and self._client.speaks_as(entry.name):
            self._said = " ".join(entry.msg.split())[:300]
