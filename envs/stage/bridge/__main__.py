"""Serves the env's requests, one JSON object a line, and stops the robot whenever one ends."""

from __future__ import annotations

import json
import os
import queue
import sys
import threading
import time
from collections.abc import Callable
from importlib import import_module
from typing import Any, Dict  # noqa: UP035

from .api import BlockedError, FaultError, Patience, Ros
from .drivers import Follower, Navigator
from .robot import Robot
from .sensors import Sensors

Message = Dict[str, Any]  # noqa: UP006

_HEARTBEAT = 0.1  # seconds of wall time
_STATUS = {"battery": "std_msgs/Float32", "levels": "std_msgs/Float32MultiArray", "goal": "std_msgs/Int32"}
_TRIGGER = "std_srvs/Trigger"
_EMPTY = "std_srvs/Empty"


class Server:
    _robot: Robot
    _sensors: Sensors

    def __init__(self) -> None:
        self._replies = os.fdopen(os.dup(1), "w")
        os.dup2(2, 1)  # whatever ROS prints must not mix with replies
        self._requests: queue.Queue[Message] = queue.Queue()
        self._abandoned = threading.Event()
        self._beat = 0.0
        self.ros: Ros | None = None
        self._driver: Follower | Navigator | None = None
        self._status: dict[str, Callable[[Any], None]] = {}
        threading.Thread(target=self._listen, daemon=True).start()

    def run(self) -> None:
        ending = {}
        try:
            while request := self._requests.get():
                answer = getattr(self, f"_{request['do']}")(request) or {}
                self._send({"done": True, **self._progress(), **answer})
        except FaultError as fault:
            ending = {"fault": str(fault)}
        finally:
            if self._driver:
                self._driver.halt()
                time.sleep(0.2)  # for that command to leave
        self._send(ending)

    def _listen(self) -> None:
        for line in sys.stdin:
            request = json.loads(line)
            if request["do"] != "publish":
                self._requests.put(request)
            else:
                for key, publish in self._status.items():
                    publish(request[key])
        self._abandoned.set()
        self._requests.put({})

    def _send(self, message: Message) -> None:
        try:
            print(json.dumps(message), file=self._replies, flush=True)
        except BrokenPipeError:
            self._abandoned.set()

    def _progress(self) -> Message:
        if not self._driver:
            return {}
        robot = self._robot
        charge = self._sensors.charge()
        moment = {"now": robot.now, "odometer": robot.odometer, "pose": robot.pose}
        return {**moment, "retries": self._driver.retries, "charge": charge}

    def _heartbeat(self) -> None:
        if self._abandoned.is_set():
            raise FaultError("the env has gone")
        if time.monotonic() - self._beat > _HEARTBEAT:
            self._beat = time.monotonic()
            self._send(self._progress())

    def _open(self, options: Message, patience: Patience) -> Ros:
        ros: Ros = import_module(f"{__package__}.ros{options['version']}").Ros(options, patience)
        self.ros = ros
        return ros

    def _connect(self, options: Message) -> Message:
        patience = Patience(options["timeout"], self._heartbeat)
        self._robot = robot = Robot(self._open(options, patience), options, patience)
        self._sensors = Sensors(robot, options["areas"])
        self._status = {key: robot.ros.latch(robot.topics[key], kind) for key, kind in _STATUS.items()}
        for service in options["services"].values():
            self._await(service, _TRIGGER)
        self._driver = (Follower if options["driver"] == "follower" else Navigator)(robot, options)
        return {"simulated": robot.simulated}

    def _rescue(self, options: Message) -> None:
        """Stop the robot of a node that was killed."""
        ros = self._open({**options, "node": f"{options['node']}_rescue"}, Patience(options["timeout"], lambda: None))
        ros.join()
        if options["driver"] == "follower":
            move = ros.wheels(options["topics"]["cmd_vel"])
            for _ in range(5):  # other listeners may connect a moment later
                move(0.0, 0.0)
                time.sleep(0.05)
        ros.rescue(options["node"], options["topics"].get(options["driver"]))

    def _teleport(self, request: Message) -> None:
        self._answer_of("/reset_positions", _EMPTY, 1000)
        self._stand({"seconds": 0.5})

    def _stand(self, request: Message) -> None:
        self._robot.resume()
        end = self._robot.now + request["seconds"]
        while self._robot.now < end - 1e-6:
            self._robot.tick()

    def _measure(self, request: Message) -> Message:
        self._robot.resume()
        return {"levels": self._sensors.levels}

    def _trigger(self, request: Message) -> Message:
        answer = self._answer_of(request["service"], _TRIGGER, request["time_limit"])
        words = " ".join(answer.message.split())[:300] or "it gave no reason"
        return {} if answer.success else {"blocked": f"{request['service']} failed: {words}"}

    def _await(self, service: str, kind: str) -> None:
        robot = self._robot
        robot.patience.until(lambda: robot.ros.offers(service, kind), f"no service of type {kind} answers at {service}")

    def _answer_of(self, service: str, kind: str, time_limit: float) -> Any:
        robot = self._robot
        self._await(service, kind)
        robot.resume()
        answer = robot.ros.call(service, kind)
        deadline = robot.now + time_limit
        while not answer.done():
            robot.tick()
            if robot.now > deadline:
                raise FaultError(f"{service} has not answered after {time_limit:.0f} s")
        return answer.result()

    def _drive(self, leg: Message) -> Message:
        """Ends early, and without a fault, when the battery is empty or its `range` is used up."""
        robot = self._robot
        driver = self._driver
        assert driver
        robot.resume()
        deadline = robot.now + leg["time_limit"]
        flat_at = robot.odometer + leg["range"]
        try:
            for _ in driver.drive(leg):
                robot.check_streams()
                if robot.odometer > flat_at or self._sensors.charge() == 0:
                    return {"flat": True}
                if robot.now > deadline:
                    raise BlockedError(f"the robot has not arrived after {leg['time_limit']:.0f} s")
        except FaultError as fault:
            x, y = leg["path"][-1]
            words = driver.words()
            where = f"It was last at {robot.place}, on its way to {leg['name']} at ({x:.1f}, {y:.1f})"
            story = f"{fault}. {where}" + f". The navigator says: {words}" * bool(words)
            if isinstance(fault, BlockedError):
                return {"blocked": story}
            raise FaultError(story) from None
        finally:
            driver.halt()
        return {}


if __name__ == "__main__":
    server = Server()
    server.run()
    if server.ros:
        leaving = threading.Thread(target=server.ros.leave, daemon=True)
        leaving.start()
        leaving.join(2)  # it withdraws our topics, but would wait for ever on a master that is gone
    os._exit(0)
