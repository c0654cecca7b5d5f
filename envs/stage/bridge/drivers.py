"""Two ways to reach a goal. `drive` yields once for each tick of the robot, and returns on arrival."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping
from typing import Any

import rospy

from .pursuit import Pursuit
from .robot import FaultError, Robot

_STALL = 3.0  # seconds without moving or turning
_BACK_OFF = 1.0  # seconds of reversing after that
_ATTEMPTS = 3


class Follower:
    """Pure pursuit on `cmd_vel`. A robot that stalls backs off and tries again."""

    def __init__(self, robot: Robot, options: Mapping[str, Any]) -> None:
        self._robot = robot
        self.retries = 0
        robot.until(lambda: robot.wheels.get_num_connections() > 0, f"nothing listens on {robot.topics['cmd_vel']}")

    def drive(self, leg: Mapping[str, Any]) -> Iterator[None]:
        robot, pursuit = self._robot, Pursuit(leg["path"], leg["speed"], leg["lookahead"])
        anchor, moved_at, self.retries = robot.pose, robot.now, 0
        while True:
            if robot.tick():  # never steer by an old pose
                if (command := pursuit.command(*robot.pose)) is None:
                    return
                robot.move(*command)
            if math.dist(anchor, robot.pose) > min(0.1, leg["speed"]):
                anchor, moved_at = robot.pose, robot.now
            elif robot.now - moved_at > _STALL:
                self.retries += 1
                if self.retries == _ATTEMPTS:
                    raise FaultError(f"the robot is stuck at ({robot.pose[0]:.1f}, {robot.pose[1]:.1f})")
                while robot.now - moved_at < _STALL + _BACK_OFF:
                    if robot.tick():
                        robot.move(-0.3 * leg["speed"], 0.0)
                    yield
                anchor, moved_at = robot.pose, robot.now
            yield

    def halt(self) -> None:
        self._robot.move(0.0, 0.0)


class MoveBase:
    """A `move_base` action client. A goal that is aborted is sent again."""

    def __init__(self, robot: Robot, options: Mapping[str, Any]) -> None:
        import actionlib
        from move_base_msgs import msg

        self._robot, self._frame, self._new_goal = robot, options["frame"], msg.MoveBaseGoal
        self._states, self._active, self.retries = actionlib.GoalStatus, False, 0
        self._client = actionlib.SimpleActionClient(robot.topics["move_base"], msg.MoveBaseAction)
        # Its own wait_for_server counts simulated time, and so hangs when the clock does.
        robot.until(self._connected, f"no move_base action server answers at {robot.topics['move_base']}")

    def _connected(self) -> bool:
        client = self._client.action_client
        links = (client.pub_goal, client.pub_cancel, client.result_sub)
        return bool(client.last_status_msg) and all(link.get_num_connections() for link in links)

    def drive(self, leg: Mapping[str, Any]) -> Iterator[None]:
        states, goal = self._states, self._new_goal()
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
                return
            if state != states.ABORTED:
                raise FaultError(f"move_base's goal was cancelled or rejected: {self._client.get_goal_status_text()}")
        raise FaultError(f"move_base aborted the goal {_ATTEMPTS} times: {self._client.get_goal_status_text()}")

    def halt(self) -> None:
        if self._active:
            self._client.cancel_goal()
            self._active = False
            time.sleep(0.2)  # for move_base's last commands to pass
        self._robot.move(0.0, 0.0)
