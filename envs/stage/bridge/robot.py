"""The robot as ROS shows it: its pose, the clock, and the topics that we publish."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

import rosgraph
import rospy
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Float32, Float32MultiArray, Int32
from std_srvs.srv import Empty

from .tracking import Pose, Tracker

_POSE_TYPES = {"nav_msgs/Odometry": Odometry, "geometry_msgs/PoseWithCovarianceStamped": PoseWithCovarianceStamped}
_BLIND = 0.3  # seconds on either clock without a pose, after which the follower stands still
_LOST = 2.0  # seconds on both, after which that is a fault


class FaultError(Exception):
    """Its text goes to the user."""


class Robot:
    def __init__(self, options: Mapping[str, Any], heartbeat: Callable[[], None]) -> None:
        self.timeout: float = options["timeout"]
        self.topics: Mapping[str, str] = options["topics"]
        self.heartbeat, self._frame = heartbeat, options["frame"].lstrip("/")
        self._fresh, self._lock, self._complaint = threading.Event(), threading.Lock(), ""
        self._heard: dict[str, tuple[float, float]] = {}  # of each stream, when news last came: on both clocks
        master, uri = rosgraph.Master("/star_gym"), rosgraph.get_master_uri()
        self.until(master.is_online, f"no ROS master answers at {uri}")
        name, odom = self.topics["pose"], self.topics["odom"]
        self.until(lambda: name in dict(master.getPublishedTopics("")), f"nothing publishes the pose on {name}")
        published = dict(master.getPublishedTopics(""))
        if published[name] not in _POSE_TYPES:
            raise FaultError(f"{name} carries {published[name]}; the pose should be {' or '.join(_POSE_TYPES)}")
        if "/clock" in published and not (master.hasParam("/use_sim_time") and master.getParam("/use_sim_time")):
            raise FaultError(
                "/clock is published but /use_sim_time is off, so durations would be wrong; set it to true"
            )
        has_odometry = published.get(odom) == "nav_msgs/Odometry" and odom != name
        self._sparse = has_odometry and _POSE_TYPES[published[name]] is not Odometry
        self._tracker = Tracker(options["speed"], self._sparse, has_odometry)
        # Stage has set /use_sim_time by now, and init_node reads it once.
        rospy.init_node(options["node"], argv=[], disable_signals=True, disable_rosout=True)
        rospy.Subscriber(name, _POSE_TYPES[published[name]], self._on_pose, queue_size=1, tcp_nodelay=True)
        if has_odometry:
            rospy.Subscriber(odom, Odometry, self._on_odometry, queue_size=1, tcp_nodelay=True)
        self._status = {
            key: rospy.Publisher(self.topics[key], message, queue_size=10, latch=True)
            for key, message in (("battery", Float32), ("levels", Float32MultiArray), ("goal", Int32))
        }
        self.until(lambda: rospy.get_time() > 0, "no time arrives on /clock")
        self.until(lambda: "odom" in self._heard or not has_odometry, f"no odometry arrives on {odom}")
        self.until(lambda: self._tracker.pose is not None, f"no pose arrives on {name}")
        self.now, self._ticked = float(rospy.get_time()), time.monotonic()

    @property
    def pose(self) -> Pose:
        assert self._tracker.pose
        return self._tracker.pose

    @property
    def place(self) -> str:
        return f"({self.pose.x:.1f}, {self.pose.y:.1f})"

    @property
    def odometer(self) -> float:
        return self._tracker.odometer

    @property
    def is_blind(self) -> bool:
        """Whether the pose is too old to drive by."""
        heard, wall = self._heard["odom" if self._sparse else "pose"]
        return max(self.now - heard, time.monotonic() - wall) > _BLIND

    def check_streams(self) -> None:
        """While the robot is driven, its pose and odometry must keep coming."""
        for stream, (heard, wall) in list(self._heard.items()):
            if min(self.now - heard, time.monotonic() - wall) > _LOST:
                what = "pose" if stream == "pose" else "odometry"
                raise FaultError(f"no new {what} has come on {self.topics[stream]} since the robot was at {self.place}")

    def until(self, ready: Callable[[], bool], complaint: str) -> None:
        deadline = time.monotonic() + self.timeout
        while not ready():
            if self._complaint:
                raise FaultError(self._complaint)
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
        # Stage names its ground truth's frame "odom", so only a localiser's frame says anything.
        frame = message.header.frame_id.lstrip("/")
        if not isinstance(message, Odometry) and frame not in ("", self._frame):
            self._complaint = (
                f"{self.topics['pose']} is in the frame {frame!r}, and the option frame is {self._frame!r}"
            )
        else:
            self._take("pose", self._tracker.on_fix, message)

    def _on_odometry(self, message: Any) -> None:
        self._take("odom", self._tracker.on_odometry, message)

    def _take(self, stream: str, track: Callable[[float, Pose], bool], message: Any) -> None:
        place, turn, now = message.pose.pose.position, message.pose.pose.orientation, rospy.get_time()
        heading = math.atan2(2 * (turn.w * turn.z + turn.x * turn.y), 1 - 2 * (turn.y**2 + turn.z**2))
        with self._lock:
            if track(message.header.stamp.to_sec() or now, Pose(place.x, place.y, heading)):
                self._heard[stream] = now, time.monotonic()
                if (stream == "odom") == self._sparse:
                    self._fresh.set()
