"""Where the robot is and how far it has driven, from messages that may be sparse, late or wrong. It needs no ROS."""

from __future__ import annotations

import cmath
import math
from collections import deque
from typing import NamedTuple

_LONGEST_STEP = 0.5  # metres, besides what the robot can drive meanwhile
_SET_BACK = 1.0  # seconds by which a stamp may be out of order. One that is older is from a clock that was set back.
_STALE = 2.0  # seconds by which a link of tf may lag behind the robot's own


class Pose(NamedTuple):
    x: float
    y: float
    heading: float

    def then(self, step: Pose) -> Pose:
        """Where a step in this pose's own frame leads."""
        moved = complex(step.x, step.y) * cmath.exp(1j * self.heading)
        return Pose(self.x + moved.real, self.y + moved.imag, self.heading + step.heading)

    def inverse(self) -> Pose:
        return Pose(0.0, 0.0, -self.heading).then(Pose(-self.x, -self.y, 0.0))


class Tracker:
    """With `sparse`, as from AMCL, each fix corrects the odometry of its own moment, and odometry fills the gaps."""

    def __init__(self, speed: float) -> None:
        self._speed = speed
        self.sparse = False
        self.has_odometry = False
        self.pose: Pose | None = None
        self.odometer = 0.0
        self._fix: tuple[float, Pose] | None = None
        self._anchor: tuple[Pose, Pose] | None = None  # a fix, and the odometry at its time
        self._history: deque[tuple[float, Pose]] = deque(maxlen=2000)

    def on_fix(self, stamp: float, pose: Pose) -> bool:
        """Returns whether it is news of where the robot is now."""
        if self._fix and stamp < self._fix[0] - _SET_BACK:
            self._fix = None
        if self._fix and stamp <= self._fix[0]:
            return False
        if self._fix and not self.has_odometry:
            self._count(self._fix, stamp, pose)
        self._fix = (stamp, pose)
        self._anchor = None
        if not self.sparse:
            self.pose = pose
        return not self.sparse

    def on_odometry(self, stamp: float, pose: Pose) -> bool:
        """Returns whether it is news."""
        if self._history and stamp < self._history[-1][0] - _SET_BACK:
            self._history.clear()
        if self._history and stamp <= self._history[-1][0]:
            return False
        if self._history:
            self._count(self._history[-1], stamp, pose)
        self._history.append((stamp, pose))
        if self.sparse and (fix := self._fix):
            if not self._anchor:
                self._anchor = fix[1], min(self._history, key=lambda past: abs(past[0] - fix[0]))[1]
            self.pose = self._anchor[0].then(self._anchor[1].inverse()).then(pose)
        return True

    def _count(self, before: tuple[float, Pose], stamp: float, pose: Pose) -> None:
        """A step that the robot cannot have driven is a jump in localisation."""
        step = math.dist(before[1][:2], pose[:2])
        if step <= _LONGEST_STEP + 3 * self._speed * (stamp - before[0]):
            self.odometer += step


class Frames:
    """The newest of each of tf's links, in the plane."""

    def __init__(self) -> None:
        self._links: dict[str, tuple[str, float, Pose]] = {}  # by child: its parent, the stamp and the pose in it

    def link(self, parent: str, child: str, stamp: float, pose: Pose) -> None:
        """A static link's stamp is infinite."""
        self._links[child.lstrip("/")] = parent.lstrip("/"), stamp, pose

    def root_of(self, child: str) -> str:
        """The frame at which the chain from `child` ends."""
        for _ in self._links:
            child = self._links[child][0] if child in self._links else child
        return child

    def locate(self, child: str, frame: str) -> tuple[float, Pose] | None:
        """The stamp of the moving link nearest the robot, and the pose; or None if a link is missing or stale."""
        pose = Pose(0.0, 0.0, 0.0)
        stamp = math.inf
        for _ in self._links:
            if child not in self._links:
                break
            child, made, link = self._links[child]
            pose = link.then(pose)
            stamp = made if math.isinf(stamp) else stamp
            if made < stamp - _STALE:
                break
            if child == frame:
                return (stamp, pose) if math.isfinite(stamp) else None
        return None
