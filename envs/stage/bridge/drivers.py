"""Two ways to reach a goal. `drive` yields once for each tick of the robot, and returns on arrival."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping
from typing import Any

from .api import BlockedError, Outcome, TroubleError, write_pose
from .pursuit import Pursuit
from .robot import Robot
from .tracking import Pose

_STALL = 3.0  # seconds without moving or turning
_BACK_OFF = 1.0  # seconds of reversing after that
_STALLS = 3  # after which the way is blocked
_AT_THE_GOAL = 1.0  # metres, which is more than navigators' usual tolerances
_STALE_RIVAL = 120.0  # seconds without driving, after which another's goal is taken for that of a dead navigator
_ACTIONS = {"move_base": "move_base_msgs/MoveBase", "nav2": "nav2_msgs/NavigateToPose"}
_GOAL_FIELDS = {"move_base": "target_pose", "nav2": "pose"}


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
                if self.retries == _STALLS:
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

    def check(self) -> None:
        """Nothing stands between the follower and the wheels."""

    def words(self) -> str:
        return ""


class Navigator:
    """`move_base` or Nav2, which alone commands the wheels. A goal that is aborted is sent again."""

    def __init__(self, robot: Robot, options: Mapping[str, Any]) -> None:
        self._robot = robot
        self._frame = options["frame"]
        self._name = options["driver"]
        self._attempts = options["attempts"]
        self._active = False
        self._rival: tuple[float, Pose | None] | None = None  # when and where another's goal last moved the robot
        self._said = ""
        self.retries = 0
        self._client = robot.ros.action(action := robot.topics[self._name], _ACTIONS[self._name], is_talkative=True)
        robot.ros.subscribe("/rosout", robot.ros.log_type, self._on_log, 100)
        robot.waiter.until(self._client.is_ready, f"no {self._name} action server answers at {action}")

    def drive(self, leg: Mapping[str, Any]) -> Iterator[None]:
        from_x, from_y = leg["path"][-10:][0]
        x, y = leg["path"][-1]
        goal = Pose(x, y, math.atan2(y - from_y, x - from_x) if leg["heading"] is None else leg["heading"])
        self._said = ""
        for attempt in range(self._attempts):
            self.retries = attempt
            self._active = True
            self._client.send(**{_GOAL_FIELDS[self._name]: write_pose(self._frame, self._robot.ros.stamp(), goal)})
            while (outcome := self._client.outcome()) is Outcome.DRIVING:
                self._robot.tick()
                yield
            if outcome is Outcome.GONE:
                raise TroubleError(f"{self._name} has gone away")
            self._active = False
            if outcome is Outcome.SUCCEEDED:
                yield from self._confirm(goal)
                return
            if outcome is Outcome.CANCELLED:
                raise TroubleError(f"{self._name}'s goal was cancelled, or gave way to another")
            if outcome is Outcome.REJECTED:
                raise TroubleError(f"{self._name} rejected the goal; check that it is active")
        raise BlockedError(f"{self._name} aborted the goal" + f" {self._attempts} times" * (self._attempts > 1))

    def check(self) -> None:
        """Raise if the navigator is away, or drives for somebody else."""
        if not self._client.is_ready():
            raise TroubleError(f"{self._name} has gone away")
        if not self._client.has_rival():
            self._rival = None
            return
        robot = self._robot
        pose = robot.pose if robot.has_pose else None
        if not self._rival or (pose and self._rival[1] and math.dist(pose[:2], self._rival[1][:2]) > _AT_THE_GOAL):
            self._rival = (robot.now, pose)
        if robot.now - self._rival[0] < _STALE_RIVAL:
            raise TroubleError(f"{self._name} is driving to another's goal")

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
                raise TroubleError(
                    f"{self._name} reports success away from the goal; check that the frame is {self._frame!r}"
                )
            robot.tick()
            yield

    def _on_log(self, entry: Any) -> None:
        warning = entry.WARN[0] if isinstance(entry.WARN, bytes) else entry.WARN  # Humble's is a byte
        if entry.level >= warning and self._client.speaks_as(entry.name):
            self._said = " ".join(entry.msg.split())[:300]
