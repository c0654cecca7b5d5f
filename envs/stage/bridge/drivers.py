"""Two ways to reach a goal. `drive` yields once for each tick of the robot, and returns on arrival."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping
from typing import Any

import rospy
from geometry_msgs.msg import Twist
from rosgraph_msgs.msg import Log

from .pursuit import Pursuit
from .robot import FaultError, Robot

_STALL = 3.0  # seconds without moving or turning
_BACK_OFF = 1.0  # seconds of reversing after that
_ATTEMPTS = 3
_AT_THE_GOAL = 1.0  # metres, which is more than navigators' usual tolerances


class Follower:
    """Pure pursuit on `cmd_vel`. A robot that stalls backs off and tries again."""

    def __init__(self, robot: Robot, options: Mapping[str, Any]) -> None:
        self._robot = robot
        self._wheels = rospy.Publisher(robot.topics["cmd_vel"], Twist, queue_size=1, tcp_nodelay=True)
        self.retries = 0
        robot.until(lambda: self._wheels.get_num_connections() > 0, f"nothing listens on {robot.topics['cmd_vel']}")

    def drive(self, leg: Mapping[str, Any]) -> Iterator[None]:
        robot, pursuit = self._robot, Pursuit(leg["path"], leg["speed"], leg["lookahead"])
        anchor, moved_at, reversing_until, self.retries = robot.pose, robot.now, 0.0, 0
        while True:
            fresh = robot.tick()  # never steer by an old pose
            if not fresh and robot.is_blind:
                self.halt()
                moved_at = robot.now
            elif robot.now < reversing_until or math.dist(anchor, robot.pose) > min(0.1, leg["speed"]):
                anchor, moved_at = robot.pose, robot.now
            elif robot.now - moved_at > _STALL:
                self.retries, reversing_until = self.retries + 1, robot.now + _BACK_OFF
                if self.retries == _ATTEMPTS:
                    raise FaultError(f"the robot is stuck at {robot.place}")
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

    def _move(self, forward: float, turn: float) -> None:
        command = Twist()
        command.linear.x, command.angular.z = forward, turn
        self._wheels.publish(command)


class MoveBase:
    """A `move_base` action client. A goal that is aborted is sent again. It alone commands the wheels."""

    def __init__(self, robot: Robot, options: Mapping[str, Any]) -> None:
        import actionlib
        from move_base_msgs import msg

        self._robot, self._frame, self._new_goal = robot, options["frame"], msg.MoveBaseGoal
        self._states, self._active, self.retries = actionlib.GoalStatus, False, 0
        self._client = actionlib.SimpleActionClient(robot.topics["move_base"], msg.MoveBaseAction)
        self._said = ""
        rospy.Subscriber("/rosout", Log, self._on_log)
        # Its own wait_for_server counts simulated time, and so hangs when the clock does.
        robot.until(self._connected, f"no move_base action server answers at {robot.topics['move_base']}")

    def _connected(self) -> bool:
        client = self._client.action_client
        links = (client.pub_goal, client.pub_cancel, client.result_sub)
        return bool(client.last_status_msg) and all(link.get_num_connections() for link in links)

    def drive(self, leg: Mapping[str, Any]) -> Iterator[None]:
        states, goal, self._said = self._states, self._new_goal(), ""
        (from_x, from_y), (x, y) = leg["path"][-10:][0], leg["path"][-1]
        pose, heading = goal.target_pose.pose, math.atan2(y - from_y, x - from_x)
        pose.position.x, pose.position.y = x, y
        pose.orientation.z, pose.orientation.w = math.sin(heading / 2), math.cos(heading / 2)
        goal.target_pose.header.frame_id = self._frame
        for attempt in range(_ATTEMPTS):
            goal.target_pose.header.stamp = rospy.Time.now()
            self._client.send_goal(goal)
            self._active, self.retries = True, attempt
            while (state := self._client.get_state()) in (states.PENDING, states.ACTIVE):
                self._robot.tick()
                if not self._connected():
                    raise FaultError("move_base has gone away")
                yield
            self._active = False
            if state == states.SUCCEEDED:
                yield from self._confirm((x, y))
                return
            if state != states.ABORTED:
                raise FaultError("move_base's goal was cancelled or rejected")
        raise FaultError(f"move_base aborted the goal {_ATTEMPTS} times")

    def halt(self) -> None:
        if self._active:
            self._client.cancel_goal()
            self._active = False

    def words(self) -> str:
        """What the navigator has said of this goal: its status, and its last warning."""
        status = self._client.get_goal_status_text() if self._client.gh else ""
        return "; ".join(text.strip() for text in (status, self._said) if text.strip())

    def _confirm(self, goal: tuple[float, float]) -> Iterator[None]:
        """A navigator that has lost its way, or works in another frame, also reports success."""
        robot, deadline = self._robot, time.monotonic() + 2.5
        while math.dist(robot.pose[:2], goal) > _AT_THE_GOAL:
            if time.monotonic() > deadline:
                raise FaultError(
                    f"move_base reports success away from the goal; check that the frame is {self._frame!r}"
                )
            robot.tick()
            yield

    def _on_log(self, entry: Any) -> None:
        if entry.level >= Log.WARN and entry.name == self._robot.topics["move_base"]:
            self._said = " ".join(entry.msg.split())[:300]
