"""What the bridge needs of either ROS. Types are named as in `nav_msgs/Odometry`."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from enum import Enum
from importlib import import_module
from typing import Any, Dict, NamedTuple, Protocol  # noqa: UP035

from .tracking import Pose

Message = Dict[str, Any]  # noqa: UP006

_GLANCE = 0.02  # seconds


class FaultError(Exception):
    """Its text goes to the user."""


class TroubleError(FaultError):
    """A fault that may pass by itself."""


class OrderError(Exception):
    """An operator has given another order."""


class BlockedError(FaultError):
    """The goal cannot be reached now, but the robot is sound."""


class Waiter:
    """Waits on the wall clock, since a simulator's may stand still."""

    def __init__(self, timeout: float, heartbeat: Callable[[], None]) -> None:
        self.timeout = timeout
        self._heartbeat = heartbeat
        self.complaint = ""  # a fault that a callback found on another thread

    def breathe(self) -> None:
        if self.complaint:
            raise FaultError(self.complaint)
        self._heartbeat()

    def until(self, ready: Callable[[], object], complaint: str) -> None:
        deadline = time.monotonic() + self.timeout
        while not ready():
            if time.monotonic() > deadline:
                raise TroubleError(f"{complaint} after {self.timeout:g} s")
            self.breathe()
            time.sleep(_GLANCE)

    def briefly(self, event: threading.Event) -> bool:
        """Wait a moment for the event, and return whether it came."""
        return event.wait(_GLANCE)


class Outcome(Enum):
    DRIVING, SUCCEEDED, ABORTED, CANCELLED, REJECTED, GONE = range(6)


class Diagnosis(NamedTuple):
    name: str
    health: str  # OK, WARN or ERROR
    message: str
    values: Mapping[str, str]


class Action(Protocol):
    """The client of an action, with one goal at a time."""

    def is_ready(self) -> bool: ...

    def has_rival(self) -> bool:
        """Whether the server last said that it works on another client's goal."""

    def send(self, **fields: Any) -> None: ...

    def outcome(self) -> Outcome: ...

    def cancel(self) -> None: ...

    def words(self) -> str:
        """What the server has said of the last goal."""

    def speaks_as(self, logger: str) -> bool:
        """Whether warnings under this name are the navigator's."""


class Ros(Protocol):
    log_type: str

    def __init__(self, options: Mapping[str, Any], waiter: Waiter) -> None: ...

    def published(self) -> dict[str, str]:
        """The type of each topic that has a publisher."""

    def join(self) -> None:
        """Call this once the system is up, and before anything below."""

    def is_simulated(self) -> bool:
        """Whether there is a `/clock`, which may have begun since `join`."""

    def now(self) -> float:
        """Seconds on `/clock` if there is one, and 0 until it has spoken."""

    def stamp(self) -> Any: ...

    def seconds(self, stamp: Any) -> float: ...

    def subscribe(self, topic: str, kind: str, hear: Callable[[Any], None], depth: int = 1) -> None: ...

    def latch(self, topic: str, kind: str) -> Callable[[Any], None]:
        """A function that publishes a message's `data`, which late listeners also get."""

    def wheels(self, topic: str) -> Callable[[float, float], None]:
        """Waits for a listener, and gives a function of the forward and turning speeds."""

    def offers(self, service: str, kind: str) -> bool: ...

    def call(self, service: str, kind: str) -> Future[Any]: ...

    def serve(self, service: str, answer: Callable[[], str]) -> None:
        """Offer a `Trigger` that always succeeds, with the message that `answer` gives."""

    def diagnostics(self, topic: str) -> Callable[[Diagnosis], None]: ...

    def action(self, name: str, kind: str, is_talkative: bool = False) -> Action:
        """A server that `is_talkative` gives feedback all the time, and is gone if that stops."""

    def rescue(self, node: str, actions: Sequence[str]) -> None:
        """Clear up after a node that was killed: cancel its goals at `actions`, and no one else's."""

    def leave(self) -> None: ...


def interface(kind: str, folder: str = "msg") -> Any:
    package, name = kind.split("/")
    try:
        return getattr(import_module(f"{package}.{folder}"), name)
    except ImportError as error:
        raise FaultError(f"the ROS package {package} is missing ({error}); install it") from None


def read_pose(place: Any, turn: Any) -> Pose:
    heading = math.atan2(2 * (turn.w * turn.z + turn.x * turn.y), 1 - 2 * (turn.y**2 + turn.z**2))
    return Pose(place.x, place.y, heading)


def write_diagnosis(diagnosis: Diagnosis, stamp: Any) -> Any:
    status = interface("diagnostic_msgs/DiagnosticStatus")(name=diagnosis.name, message=diagnosis.message)
    status.level = getattr(status, diagnosis.health)  # a number in ROS 1, and a byte in ROS 2
    status.hardware_id = "star_gym"
    status.values = [
        interface("diagnostic_msgs/KeyValue")(key=key, value=text) for key, text in diagnosis.values.items()
    ]
    message = interface("diagnostic_msgs/DiagnosticArray")(status=[status])
    message.header.stamp = stamp
    return message


def write_pose(frame: str, stamp: Any, pose: Pose) -> Any:
    """Return a `PoseStamped`. rclpy silently corrupts an int in a float's field."""
    stamped = interface("geometry_msgs/PoseStamped")()
    stamped.header.frame_id = frame
    stamped.header.stamp = stamp
    place = stamped.pose.position
    turn = stamped.pose.orientation
    place.x = float(pose.x)
    place.y = float(pose.y)
    turn.z = math.sin(pose.heading / 2)
    turn.w = math.cos(pose.heading / 2)
    return stamped
