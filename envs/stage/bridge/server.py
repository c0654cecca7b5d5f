"""Carries out the env's requests. Each answer holds the robot's news, and the robot stands still after each."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator

from .api import BlockedError, FaultError, Message, OrderError, Ros, TroubleError, Waiter
from .console import Console
from .docking import Dock, dock_for
from .drivers import Follower, Navigator
from .robot import Robot
from .sensors import Sensors
from .services import TRIGGER, await_service, call, trigger

_HEARTBEAT = 0.1  # seconds of wall time


class Server:
    """`send` takes the news that come while a request runs."""

    _robot: Robot
    _sensors: Sensors
    _dock: Dock
    _console: Console
    _driver: Follower | Navigator

    def __init__(self, open_ros: Callable[[Message, Waiter], Ros], send: Callable[[Message], None]) -> None:
        self._open_ros = open_ros
        self._send = send
        self._beat = 0.0
        self._connected = False
        self.ros: Ros | None = None
        self.abandoned = False  # the env has gone

    def answer(self, request: Message) -> Message:
        """A request that a passing fault or an operator cuts short is answered too. Other faults raise."""
        try:
            answer = getattr(self, f"_do_{request['do']}")(request) or {}
        except OrderError:
            answer = {"interrupted": ""}
        except TroubleError as trouble:
            if not self._connected:
                raise
            answer = {"interrupted": str(trouble)}
        return {"done": True, **self._news(), **answer}

    def publish(self, status: Message) -> None:
        if self._connected:
            self._console.publish(status)

    def report_error(self, cause: str) -> None:
        self.publish({"health": "ERROR", "activity": cause})

    def idle(self) -> None:
        if self._connected:
            self._console.repeat()

    def halt(self) -> None:
        if self._connected:
            self._driver.halt()

    def _news(self) -> Message:
        if not self._connected:
            return {}
        return {
            "now": self._robot.now,
            "odometer": self._robot.odometer,
            "pose": self._robot.pose if self._robot.has_pose else None,
            "charge": self._sensors.charge,
            "docked": self._dock.state(),
            "order": self._console.order,
        }

    def _heartbeat(self) -> None:
        if self.abandoned:
            raise FaultError("the env has gone")
        if time.monotonic() - self._beat > _HEARTBEAT:
            self._beat = time.monotonic()
            self._send(self._news())
            self.idle()

    def _heed(self, request: Message) -> None:
        """Raise if the robot must stop. A request names the operator's order under which it was made."""
        if self._console.order != request["under"]:
            raise OrderError
        self._sensors.check()

    def _follow(self, steps: Iterator[None], request: Message) -> None:
        for _ in steps:
            self._heed(request)

    # The requests.

    def _do_connect(self, options: Message) -> Message:
        waiter = Waiter(options["timeout"], self._heartbeat)
        self.ros = self._open_ros(options, waiter)
        self._robot = robot = Robot(self.ros, options, waiter)
        self._sensors = Sensors(robot, options["areas"])
        self._dock = dock_for(robot, self._sensors, options)
        robot.locate(is_excused=self._dock.hides_the_pose)
        self._sensors.date_levels()
        self._console = Console(robot, options)
        for service in options["services"].values():
            await_service(robot, service, TRIGGER)
        self._driver = (Follower if options["driver"] == "follower" else Navigator)(robot, options)
        self._connected = True
        return {"simulated": robot.simulated}

    def _do_rescue(self, options: Message) -> None:
        """Stop the robot of a node that was killed."""
        waiter = Waiter(options["timeout"], lambda: None)
        self.ros = ros = self._open_ros({**options, "node": f"{options['node']}_rescue"}, waiter)
        ros.join()
        if options["driver"] == "follower":
            move = ros.wheels(options["topics"]["cmd_vel"])
            for _ in range(5):  # other listeners may connect a moment later
                move(0.0, 0.0)
                time.sleep(0.05)
        navigation = [options["topics"][options["driver"]]] if options["driver"] != "follower" else []
        ros.rescue(options["node"], [*navigation, *options["actions"].values()])

    def _do_teleport(self, request: Message) -> None:
        call(self._robot, "/reset_positions", "std_srvs/Empty", 1000)
        for _ in self._robot.standing(0.5):
            pass

    def _do_order(self, request: Message) -> None:
        self._console.order = request["order"]

    def _do_stand(self, request: Message) -> None:
        for _ in self._robot.standing(request["seconds"]):
            self._sensors.check_battery()

    def _do_work(self, request: Message) -> None:
        """Stand, unless the robot is told to stop."""
        self._follow(self._robot.standing(request["seconds"]), request)

    def _do_check(self, request: Message) -> Message:
        """Stand, and then say what would keep the robot from driving."""
        for _ in self._robot.standing(request["seconds"]):
            pass
        try:
            self._sensors.check()
            if not self._dock.hides_the_pose():
                self._robot.check_streams()
            self._driver.check()
        except TroubleError as trouble:
            return {"trouble": str(trouble)}
        return {"trouble": ""}

    def _do_measure(self, request: Message) -> Message:
        self._robot.resume()
        return {"levels": self._sensors.levels}

    def _do_trigger(self, request: Message) -> Message:
        self._heed(request)
        failure = trigger(self._robot, request["service"], request["time_limit"])
        return {"blocked": failure} if failure else {}

    def _do_dock(self, request: Message) -> Message:
        self._heed(request)
        self._follow(self._dock.enter(), request)
        return {"retries": self._dock.retries}

    def _do_undock(self, request: Message) -> Message:
        self._heed(request)
        self._follow(self._dock.leave(), request)
        return {"retries": self._dock.retries}

    def _do_drive(self, leg: Message) -> Message:
        """Ends early, and without a fault, when the battery is empty or its `range` is used up."""
        robot = self._robot
        driver = self._driver
        robot.resume()
        self._heed(leg)
        robot.check_streams()
        deadline = robot.now + leg["time_limit"]
        flat_at = robot.odometer + leg["range"]
        try:
            for _ in driver.drive(leg):
                self._heed(leg)
                robot.check_streams()
                if robot.odometer > flat_at or self._sensors.charge == 0:
                    return {"flat": True, "retries": driver.retries}
                if robot.now > deadline:
                    raise BlockedError(f"the robot has not arrived after {leg['time_limit']:.0f} s")
        except BlockedError as fault:
            return {"blocked": self._story(fault, leg), "retries": driver.retries}
        except FaultError as fault:
            raise type(fault)(self._story(fault, leg)) from None
        finally:
            driver.halt()
        return {"retries": driver.retries}

    def _story(self, fault: FaultError, leg: Message) -> str:
        x, y = leg["path"][-1]
        words = self._driver.words()
        where = f"It was last at {self._robot.place}, on its way to {leg['name']} at ({x:.1f}, {y:.1f})"
        return f"{fault}. {where}" + f". The navigator says: {words}" * bool(words)
