"""The robot as ROS shows it: its pose, its odometer and the clock."""

from __future__ import annotations

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from .api import FaultError, Ros, TroubleError, Waiter, read_pose
from .tracking import Frames, Pose, Tracker

_ODOMETRY = "nav_msgs/Odometry"
_FIX = "geometry_msgs/PoseWithCovarianceStamped"
_TF = "tf2_msgs/TFMessage"
_NO_TIME = "no time arrives on /clock"
_BLIND = 0.3  # seconds on either clock without a pose, after which the follower stands still
_LOST = 2.0  # seconds on both, after which that is a fault


class Robot:
    """Call `locate` before anything else."""

    def __init__(self, ros: Ros, options: Mapping[str, Any], waiter: Waiter) -> None:
        self.ros = ros
        self.waiter = waiter
        self.topics: Mapping[str, str] = options["topics"]
        self._frame = options["frame"].lstrip("/")
        self._base = options["base_frame"].lstrip("/")
        self._fresh = threading.Event()
        self._lock = threading.RLock()
        self._frames = Frames()
        self._heard: dict[str, tuple[float, float]] = {}  # of each stream, when news last came: on both clocks
        self._tracker = Tracker(options["speed"])
        self._stamp = 0.0
        self._wall_lead: float | None = None  # of ROS's time over the steady clock, where there is no /clock
        name = self.topics["pose"]
        waiter.until(lambda: name in ros.published(), f"nothing publishes the pose on {name}")
        ros.join()
        if (kind := ros.published().get(name)) not in (_ODOMETRY, _FIX, _TF):
            raise FaultError(f"{name} carries {kind}; the pose should be {_ODOMETRY}, {_FIX} or {_TF}")
        self._kind = kind
        waiter.until(ros.now, _NO_TIME)

    def locate(self, is_excused: Callable[[], bool]) -> None:
        """Wait for the first pose, unless the robot `is_excused`, and settle which clock counts."""
        ros = self.ros
        self._await_pose(self._kind, is_excused)
        self._await_odometry(self._kind)  # a simulator may start after its localiser, so only now is all known
        if 0 < self._stamp < time.time() / 2:  # that is not the wall's time, and ROS 2 may be slow to find the clock
            with contextlib.suppress(FaultError):
                Waiter(10, self.waiter.breathe).until(ros.is_simulated, "")
        self.simulated = ros.is_simulated()
        self.waiter.until(ros.now, _NO_TIME)
        if not self.simulated:
            self._wall_lead = ros.now() - time.monotonic()
        self.now = self.clock()
        self._ticked = time.monotonic()

    def clock(self) -> float:
        """The time on `/clock`. Without one it is steady, whatever is done to the wall clock."""
        return self.ros.now() if self._wall_lead is None else time.monotonic() + self._wall_lead

    def _await_pose(self, kind: str, is_excused: Callable[[], bool]) -> None:
        name = self.topics["pose"]
        if kind == _TF:
            self.ros.subscribe(f"{name}_static", _TF, partial(self._on_links, static=True), 100)
            self.ros.subscribe(name, _TF, self._on_links, 20)
        else:
            self.ros.subscribe(name, kind, self._on_pose if kind == _ODOMETRY else self._on_fix)
        try:
            self.waiter.until(lambda: self.has_pose or is_excused(), self._lack_of_pose())
        except TroubleError as lack:
            with self._lock:
                root = self._frames.root_of(self._base)
            raise TroubleError(f"{lack}; the chain ends at {root!r}" if kind == _TF else lack) from None

    def _lack_of_pose(self) -> str:
        wanted = f"transform from {self._frame!r} to {self._base!r}" if self._kind == _TF else "pose"
        return f"no {wanted} arrives on {self.topics['pose']}"

    def _await_odometry(self, kind: str) -> None:
        odom = self.topics["odom"]
        if kind != _ODOMETRY:  # a localiser needs odometry, whose node may show a little later
            with contextlib.suppress(FaultError):
                Waiter(3, self.waiter.breathe).until(lambda: odom in self.ros.published(), "")
        if self.ros.published().get(odom) != _ODOMETRY or odom == self.topics["pose"]:
            return
        with self._lock:
            self._tracker.has_odometry = True
            self._tracker.sparse = kind == _FIX
            if self._tracker.sparse:
                self._heard.pop("pose", None)
        self.ros.subscribe(odom, _ODOMETRY, self._on_odometry)
        self.waiter.until(lambda: "odom" in self._heard, f"no odometry arrives on {odom}")

    @property
    def has_pose(self) -> bool:
        return self._tracker.pose is not None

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
        heard, wall = self._heard["odom" if self._tracker.sparse else "pose"]
        return max(self.now - heard, time.monotonic() - wall) > _BLIND

    def check_streams(self) -> None:
        """While the robot is driven, its pose and odometry must keep coming."""
        if not self.has_pose:
            raise TroubleError(self._lack_of_pose())
        for stream, (heard, wall) in list(self._heard.items()):
            if min(self.now - heard, time.monotonic() - wall) > _LOST:
                what = "pose" if stream == "pose" else "odometry"
                raise TroubleError(
                    f"no new {what} has come on {self.topics[stream]} since the robot was at {self.place}"
                )

    def await_streams(self) -> None:
        """Give the pose and the odometry the timeout to begin."""
        deadline = time.monotonic() + self.waiter.timeout
        while time.monotonic() < deadline:
            self.tick()
            with contextlib.suppress(TroubleError):
                return self.check_streams()
        return self.check_streams()

    def standing(self, seconds: float) -> Iterator[None]:
        """Yield at each tick, until so many seconds have passed."""
        self.resume()
        end = self.now + seconds
        yield
        while self.now < end - 1e-6:
            self.tick()
            yield

    def resume(self) -> None:
        """Call this before a series of ticks."""
        self._ticked = time.monotonic()
        self.tick()

    def tick(self) -> bool:
        """Wait briefly for a new pose, and say whether one came. Never sleeps on the simulator's clock."""
        fresh = self.waiter.briefly(self._fresh)
        self._fresh.clear()
        now = self.clock()
        timeout = self.waiter.timeout
        if now < self.now:
            raise FaultError(
                f"the clock jumped back from {self.now:.1f} s to {now:.1f} s; was the simulator restarted?"
            )
        if now > self.now:
            self.now = now
            self._ticked = time.monotonic()
        elif time.monotonic() - self._ticked > timeout:
            raise FaultError(f"the clock has stood still for {timeout:g} s; is the simulator paused or dead?")
        self.waiter.breathe()
        return fresh

    def _on_pose(self, message: Any) -> None:
        self._take("pose", self._tracker.on_fix, *self._read(message))

    def _on_fix(self, message: Any) -> None:
        """Stage names its ground truth's frame "odom" or "world", so only a localiser's frame says anything."""
        if (frame := message.header.frame_id.lstrip("/")) in ("", self._frame):
            self._on_pose(message)
        else:
            self.waiter.complaint = (
                f"{self.topics['pose']} is in the frame {frame!r}, and the option frame is {self._frame!r}"
            )

    def _on_links(self, message: Any, static: bool = False) -> None:
        with self._lock:
            for link in message.transforms:
                stamp = math.inf if static else self.ros.seconds(link.header.stamp)
                pose = read_pose(link.transform.translation, link.transform.rotation)
                self._frames.link(link.header.frame_id, link.child_frame_id, stamp, pose)
            if found := self._frames.locate(self._base, self._frame):
                self._take("pose", self._tracker.on_fix, *found)

    def _on_odometry(self, message: Any) -> None:
        self._take("odom", self._tracker.on_odometry, *self._read(message))

    def _read(self, message: Any) -> tuple[float, Pose]:
        stamp = self.ros.seconds(message.header.stamp) or self.ros.now()
        return stamp, read_pose(message.pose.pose.position, message.pose.pose.orientation)

    def _take(self, stream: str, track: Callable[[float, Pose], bool], stamp: float, pose: Pose) -> None:
        with self._lock:
            self._stamp = stamp
            if all(map(math.isfinite, pose)) and track(stamp, pose):
                self._heard[stream] = self.clock(), time.monotonic()
                if (stream == "odom") == self._tracker.sparse:
                    self._fresh.set()
