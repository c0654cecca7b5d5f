"""The robot as ROS shows it: its pose, the clock, and the topics that we publish."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

import rosgraph
import rospy
from geometry_msgs.msg import PoseWithCovarianceStamped, Twist
from nav_msgs.msg import Odometry
from std_msgs.msg import Float32, Float32MultiArray, Int32
from std_srvs.srv import Empty

_POSE_TYPES = {"nav_msgs/Odometry": Odometry, "geometry_msgs/PoseWithCovarianceStamped": PoseWithCovarianceStamped}


class FaultError(Exception):
    """Its text goes to the user."""


class Robot:
    def __init__(self, options: Mapping[str, Any], heartbeat: Callable[[], None]) -> None:
        self.timeout: float = options["timeout"]
        self.topics: Mapping[str, str] = options["topics"]
        self.heartbeat = heartbeat
        self.pose = (0.0, 0.0, 0.0)
        self.odometer = 0.0
        self._posed, self._fresh = False, threading.Event()
        master, uri = rosgraph.Master("/star_gym"), rosgraph.get_master_uri()
        self.until(master.is_online, f"no ROS master answers at {uri}")
        name = self.topics["pose"]
        self.until(lambda: name in dict(master.getPublishedTopics("")), f"nothing publishes the pose on {name}")
        kind = dict(master.getPublishedTopics(""))[name]
        if kind not in _POSE_TYPES:
            raise FaultError(f"{name} carries {kind}; the pose should be {' or '.join(_POSE_TYPES)}")
        # Stage has set /use_sim_time by now, and init_node reads it once.
        rospy.init_node("star_gym", argv=[], anonymous=True, disable_signals=True, disable_rosout=True)
        rospy.Subscriber(name, _POSE_TYPES[kind], self._on_pose, queue_size=1, tcp_nodelay=True)
        self.wheels = rospy.Publisher(self.topics["cmd_vel"], Twist, queue_size=1, tcp_nodelay=True)
        self._status = {
            key: rospy.Publisher(self.topics[key], message, queue_size=10, latch=True)
            for key, message in (("battery", Float32), ("levels", Float32MultiArray), ("goal", Int32))
        }
        self.until(lambda: self._posed, f"no pose arrives on {name}")
        self.until(lambda: rospy.get_time() > 0, "no time arrives on /clock")
        self.now, self._ticked = float(rospy.get_time()), time.monotonic()

    def until(self, ready: Callable[[], bool], complaint: str) -> None:
        deadline = time.monotonic() + self.timeout
        while not ready():
            if time.monotonic() > deadline:
                raise FaultError(f"{complaint} after {self.timeout:g} s")
            self.heartbeat()
            time.sleep(0.02)

    def resume(self) -> None:
        """Call this before a series of ticks."""
        self._ticked = time.monotonic()
        self.tick()

    def tick(self) -> bool:
        """Wait briefly for a new pose, and say whether one came. Never sleeps on the simulator's clock."""
        fresh = self._fresh.wait(0.02)
        self._fresh.clear()
        now = float(rospy.get_time())
        if now < self.now:
            raise FaultError(
                f"the clock jumped back from {self.now:.1f} s to {now:.1f} s; was the simulator restarted?"
            )
        if now > self.now:
            self.now, self._ticked = now, time.monotonic()
        elif time.monotonic() - self._ticked > self.timeout:
            raise FaultError(f"the clock has stood still for {self.timeout:g} s; is the simulator paused or dead?")
        self.heartbeat()
        return fresh

    def move(self, forward: float, turn: float) -> None:
        command = Twist()
        command.linear.x, command.angular.z = forward, turn
        self.wheels.publish(command)

    def publish(self, status: Mapping[str, Any]) -> None:
        for key, publisher in self._status.items():
            publisher.publish(data=status[key])

    def teleport_home(self) -> None:
        try:
            rospy.wait_for_service("/reset_positions", self.timeout)
            rospy.ServiceProxy("/reset_positions", Empty)()
        except (rospy.ROSException, rospy.ServiceException) as error:
            raise FaultError(f"/reset_positions failed: {error}") from None

    def _on_pose(self, message: Any) -> None:
        place, turn = message.pose.pose.position, message.pose.pose.orientation
        heading = math.atan2(2 * (turn.w * turn.z + turn.x * turn.y), 1 - 2 * (turn.y**2 + turn.z**2))
        if self._posed:
            self.odometer += math.dist(self.pose[:2], (place.x, place.y))
        self.pose, self._posed = (place.x, place.y, heading), True
        self._fresh.set()
