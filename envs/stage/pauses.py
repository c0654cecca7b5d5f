"""Waiting out a fault or an operator's order."""

import logging
import math
from collections.abc import Callable
from typing import TypeVar

from star_gym.envs.stage.battery import Battery
from star_gym.envs.stage.bridge.console import GO_HOME, PAUSE, RUN
from star_gym.envs.stage.patience import Patience
from star_gym.envs.stage.remote import PauseError, Remote
from star_gym.envs.stage.settings import StageOptions

T = TypeVar("T")

_LOG = logging.getLogger("star_gym")
_MOVED = 0.2  # metres
# Seconds.
_ROLLING = 3.0  # in which a robot comes to rest
_CLEAR_FOR = 5.0  # for which a fault must have been gone
_LEFT_ALONE = 30.0  # for which a robot that somebody has moved must have stood still


class Pauses:
    """`go_home` drives the robot to its dock, for the operator's order."""

    def __init__(self, robot: Remote, battery: Battery, options: StageOptions, go_home: Callable[[], None]) -> None:
        self._robot = robot
        self._battery = battery
        self._prefix = options.prefix
        self._go_home = go_home
        self.patience = Patience(options.patience)

    def persist(self, task: Callable[[], T]) -> T:
        """Do a task, and again after each pause."""
        while True:
            try:
                return task()
            except PauseError as cause:
                self.wait_out(cause)

    def wait_out(self, cause: PauseError) -> None:
        """Return when the mission may go on. A fault that outlasts the patience raises `StageError`."""
        robot = self._robot
        fault = str(cause)
        if not fault:
            _LOG.warning("%spaused: %s was called", self._prefix, robot.order)
        robot.is_paused = True
        try:
            self._stand_by(fault)
            while robot.order == GO_HOME:
                self._stand_by(self._obey_go_home())
        finally:
            robot.is_paused = False
        _LOG.info("%sgoing on", self._prefix)

    def _stand_by(self, fault: str) -> None:
        """Stand until there is an order to carry out, and nothing in its way."""
        robot = self._robot
        patience = self.patience
        began = robot.now
        ready_at = began + (self._first_wait(fault) if fault else 0.0)
        place = robot.position
        while True:
            was_held = self._is_held()
            robot.activity = f"paused: {f'{robot.order} was called' if was_held or not fault else fault}"
            trouble = self._stand_a_second()
            has_moved = math.dist(place, robot.position) > _MOVED
            place = robot.position if has_moved else place
            if was_held or self._is_held():
                patience.skip_to(robot.now)
                continue
            patience.count_to(robot.now)
            if has_moved and patience.limit and robot.now > began + _ROLLING:
                trouble = trouble or "somebody is moving the robot"
                ready_at = max(ready_at, robot.now + _LEFT_ALONE)
            if trouble:
                fault = trouble
                patience.check(fault)
                ready_at = max(ready_at, robot.now + _CLEAR_FOR)
            elif robot.now >= ready_at:
                return

    def _first_wait(self, fault: str) -> float:
        self.patience.note_fault(self._robot.now, self._robot.position)
        self.patience.check(fault)
        self._robot.retries += 1
        _LOG.warning("%spaused: %s", self._prefix, fault)
        return self.patience.next_wait()

    def _is_held(self) -> bool:
        """An operator's hold is no fault, so it may last for any time."""
        robot = self._robot
        return robot.order == PAUSE or (robot.order == GO_HOME and bool(robot.docked))

    def _stand_a_second(self) -> str:
        robot = self._robot
        then = robot.now
        trouble = robot.look(1.0)
        if robot.docked:
            self._battery.charge_for(robot.now - then)
        return trouble

    def _obey_go_home(self) -> str:
        """Return the fault that stopped the robot, if one did."""
        self._robot.obeyed = GO_HOME
        try:
            self._go_home()
        except PauseError as cause:
            return str(cause)
        finally:
            self._robot.obeyed = RUN
        return ""
