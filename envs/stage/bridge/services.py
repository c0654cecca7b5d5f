"""Calls to the robot's services, timed on ROS's clock."""

from __future__ import annotations

from typing import Any

from .api import TroubleError
from .robot import Robot

TRIGGER = "std_srvs/Trigger"


def await_service(robot: Robot, service: str, kind: str) -> None:
    robot.waiter.until(lambda: robot.ros.offers(service, kind), f"no service of type {kind} answers at {service}")


def call(robot: Robot, service: str, kind: str, time_limit: float) -> Any:
    """Return the service's answer. A call cannot be cancelled, so nothing interrupts it."""
    await_service(robot, service, kind)
    robot.resume()
    answer = robot.ros.call(service, kind)
    deadline = robot.now + time_limit
    while not answer.done():
        robot.tick()
        if robot.now > deadline:
            raise TroubleError(f"{service} has not answered after {time_limit:.0f} s")
    return answer.result()


def trigger(robot: Robot, service: str, time_limit: float) -> str:
    """Call a `Trigger`, and return why it failed, or nothing."""
    answer = call(robot, service, TRIGGER, time_limit)
    words = " ".join(answer.message.split())[:300] or "it gave no reason"
    return "" if answer.success else f"{service} failed: {words}"
