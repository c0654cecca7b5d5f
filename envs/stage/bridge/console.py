"""What an operator has of the mission: services that give orders, the latched topics, and `/diagnostics`."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from functools import partial

from .api import Diagnosis, FaultError, Message
from .robot import Robot

RUN = "resume"
PAUSE = "pause"
GO_HOME = "go_home"
ORDERS = {  # each is the name of its service, which answers with this
    RUN: "the mission goes on",
    PAUSE: "the robot stands still until resume is called",
    GO_HOME: "the robot goes to its dock, and stays until resume is called",
}

_TOPICS = {"battery": "std_msgs/Float32", "levels": "std_msgs/Float32MultiArray", "goal": "std_msgs/Int32"}
_REPEAT = 1.0  # seconds between diagnoses. An aggregator takes 5 s of silence as a fault.


class Console:
    def __init__(self, robot: Robot, options: Message) -> None:
        self.order = RUN
        self._namespace = options["namespace"]
        self._status: Message = {"health": "OK", "activity": "starting"}
        self._reported = 0.0
        self._topics = {key: robot.ros.latch(robot.topics[key], kind) for key, kind in _TOPICS.items()}
        for order, service in options["orders"].items():
            robot.ros.serve(service, partial(self._on_order, order))
        self._report: Callable[[Diagnosis], None] = lambda diagnosis: None
        try:
            self._report = robot.ros.diagnostics("/diagnostics")
        except FaultError as lack:  # a mission does not depend on them
            print(lack, file=sys.stderr)

    def publish(self, status: Message) -> None:
        """`status` has some of the topics' keys, `health` and `activity`."""
        for key in self._topics.keys() & status.keys():
            self._topics[key](status[key])
        is_news = status["activity"] != self._status["activity"]
        self._status = {**self._status, **status}
        if is_news:
            self._diagnose()

    def repeat(self) -> None:
        if time.monotonic() - self._reported >= _REPEAT:
            self._diagnose()

    def _diagnose(self) -> None:
        self._reported = time.monotonic()
        status = self._status
        values: dict[str, str] = {key: f"{status[key]:g}" for key in ("battery", "goal") if key in status}
        name = f"star_gym: {self._namespace or 'mission'}"
        self._report(Diagnosis(name, status["health"], status["activity"], {**values, "order": self.order}))

    def _on_order(self, order: str) -> str:
        self.order = order
        return ORDERS[order]
