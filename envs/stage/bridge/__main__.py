"""Serves the env's requests, one JSON object a line, and stops the robot whenever one ends."""

from __future__ import annotations

import json
import os
import queue
import socket
import sys
import threading
import time
from typing import Any

import rospy

from .drivers import Follower, MoveBase
from .rescue import rescue
from .robot import FaultError, Robot

_HEARTBEAT = 0.1  # seconds of wall time


class Server:
    def __init__(self) -> None:
        self._replies = os.fdopen(os.dup(1), "w")
        os.dup2(2, 1)  # whatever ROS prints must not mix with replies
        self._requests: queue.Queue[dict[str, Any]] = queue.Queue()
        self._abandoned, self._beat = threading.Event(), 0.0
        self._robot: Robot | None = None
        self._driver: Follower | MoveBase | None = None
        threading.Thread(target=self._listen, daemon=True).start()

    def run(self) -> None:
        ending = {}
        try:
            while request := self._requests.get():
                getattr(self, f"_{request['do']}")(request)
                self._send({"done": True, **self._progress()})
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
            elif self._robot:
                self._robot.publish(request)
        self._abandoned.set()
        self._requests.put({})

    def _send(self, message: dict[str, Any]) -> None:
        try:
            print(json.dumps(message), file=self._replies, flush=True)
        except BrokenPipeError:
            self._abandoned.set()

    def _progress(self) -> dict[str, Any]:
        if not (self._robot and self._driver):
            return {}
        robot = self._robot
        return {"now": robot.now, "odometer": robot.odometer, "pose": robot.pose, "retries": self._driver.retries}

    def _heartbeat(self) -> None:
        if self._abandoned.is_set():
            raise FaultError("the env has gone")
        if time.monotonic() - self._beat > _HEARTBEAT:
            self._beat = time.monotonic()
            self._send(self._progress())

    def _connect(self, options: dict[str, Any]) -> None:
        socket.setdefaulttimeout(options["timeout"])
        self._robot = robot = Robot(options, self._heartbeat)
        self._driver = (MoveBase if options["driver"] == "move_base" else Follower)(robot, options)

    def _rescue(self, options: dict[str, Any]) -> None:
        socket.setdefaulttimeout(options["timeout"])
        rescue(options)

    def _teleport(self, request: dict[str, Any]) -> None:
        assert self._robot
        self._robot.teleport_home()
        self._stand({"seconds": 0.5})

    def _stand(self, request: dict[str, Any]) -> None:
        assert self._robot
        self._robot.resume()
        end = self._robot.now + request["seconds"]
        while self._robot.now < end - 1e-6:
            self._robot.tick()

    def _drive(self, leg: dict[str, Any]) -> None:
        """Ends early, and without a fault, when the battery's `range` is used up."""
        robot = self._robot
        assert robot and self._driver
        robot.resume()
        deadline, flat_at = robot.now + leg["time_limit"], robot.odometer + leg["range"]
        try:
            for _ in self._driver.drive(leg):
                robot.check_streams()
                if robot.odometer > flat_at:
                    break
                if robot.now > deadline:
                    raise FaultError(f"the robot has not arrived after {leg['time_limit']:.0f} s")
        except FaultError as fault:
            (x, y), words = leg["path"][-1], self._driver.words()
            where = f"It was last at {robot.place}, on its way to {leg['name']} at ({x:.1f}, {y:.1f})"
            raise FaultError(f"{fault}. {where}" + f". The navigator says: {words}" * bool(words)) from None
        self._driver.halt()


if __name__ == "__main__":
    Server().run()
    leaving = threading.Thread(target=rospy.signal_shutdown, args=["done"], daemon=True)
    leaving.start()
    leaving.join(2)  # it unregisters our topics, but would wait for ever on a master that is gone
    os._exit(0)
