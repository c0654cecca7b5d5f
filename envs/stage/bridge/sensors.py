"""The battery, the dock's contact, the emergency stop and the areas' levels, where topics give them."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from .api import FaultError, TroubleError
from .robot import Robot

_ARRAYS = ("std_msgs/Float32MultiArray", "std_msgs/Float64MultiArray")
_BOOL = "std_msgs/Bool"
_FULL = 0.99  # many batteries never report more
_SILENCES = 4  # timeouts without a reading of the battery, which some robots send seldom
_OVERSHOOT = 0.1  # by which a gauge may read past empty or full


class Sensors:
    def __init__(self, robot: Robot, areas: int) -> None:
        self._robot = robot
        self._heard = 0.0
        self.charge: float | None = None  # the battery's share of full
        self.is_charging = False
        self.docked: bool | None = None
        self._is_stopped = False
        self.levels: list[tuple[float, float] | None] = [None] * areas  # when each was measured, and its value
        if topic := robot.topics.get("measurements"):
            self._listen(topic, _ARRAYS, self._on_levels)
        if topic := robot.topics.get("battery_state"):
            self._listen(topic, ("sensor_msgs/BatteryState",), self._on_battery)
            robot.waiter.until(lambda: self._heard, f"no measured percentage or charge arrives on {topic}")
        if topic := robot.topics.get("docked"):
            self._listen(topic, ("irobot_create_msgs/DockStatus", _BOOL), self._on_dock)
            robot.waiter.until(lambda: self.docked is not None, f"no report arrives on {topic}")
        if topic := robot.topics.get("stop"):
            self._listen(topic, ("irobot_create_msgs/WheelStatus", _BOOL), self._on_stop)

    def date_levels(self) -> None:
        """Date the levels so far by the clock that counts. They may have come before a simulator's clock did."""
        for area, reading in enumerate(self.levels):
            if reading:
                _, level = reading
                self.levels[area] = self._robot.now, level

    def check(self) -> None:
        """Raise if the robot must not drive or work."""
        if self._is_stopped:
            raise TroubleError(f"{self._robot.topics['stop']} says that the robot is stopped")
        self.check_battery()

    def check_battery(self) -> None:
        if self._heard and (silence := time.monotonic() - self._heard) > _SILENCES * self._robot.waiter.timeout:
            raise TroubleError(f"no reading has come on {self._robot.topics['battery_state']} for {silence:.0f} s")

    def _listen(self, topic: str, kinds: tuple[str, ...], hear: Callable[[Any], None]) -> None:
        ros = self._robot.ros
        self._robot.waiter.until(lambda: topic in ros.published(), f"nothing publishes on {topic}")
        if (kind := ros.published()[topic]) not in kinds:
            raise FaultError(f"{topic} carries {kind}; it should be {' or '.join(kinds)}")
        ros.subscribe(topic, kind, hear, 10)

    def _on_battery(self, message: Any) -> None:
        share = message.percentage
        if math.isnan(share) and message.capacity > 0:
            share = message.charge / message.capacity
        if share > 1 + _OVERSHOOT or share < -_OVERSHOOT:
            topic = self._robot.topics["battery_state"]
            self._robot.waiter.complaint = f"{topic} gives a percentage of {share:g}; it should be 0 to 1"
        elif not math.isnan(share):
            full = share >= _FULL or message.power_supply_status == message.POWER_SUPPLY_STATUS_FULL
            self.charge = 1.0 if full else max(float(share), 0.0)
            self.is_charging = message.power_supply_status == message.POWER_SUPPLY_STATUS_CHARGING
            self._heard = time.monotonic()

    def _on_dock(self, message: Any) -> None:
        self.docked = bool(message.is_docked if hasattr(message, "is_docked") else message.data)

    def _on_stop(self, message: Any) -> None:
        self._is_stopped = not message.wheels_enabled if hasattr(message, "wheels_enabled") else bool(message.data)

    def _on_levels(self, message: Any) -> None:
        if len(message.data) != len(self.levels):
            topic = self._robot.topics["measurements"]
            self._robot.waiter.complaint = f"{topic} gives {len(message.data)} levels, for {len(self.levels)} areas"
            return
        for area, level in enumerate(message.data):
            if math.isfinite(level):
                self.levels[area] = self._robot.clock(), float(level)
