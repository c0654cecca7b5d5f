"""Passes the env's requests to the server, and its replies back, one JSON object a line."""

from __future__ import annotations

import json
import os
import queue
import sys
import threading
import time
from importlib import import_module

from .api import FaultError, Message, Ros, Waiter
from .server import Server

_IDLE = 0.5  # seconds between the server's chores, while no request comes


class Pipes:
    def __init__(self) -> None:
        self._replies = os.fdopen(os.dup(1), "w")
        os.dup2(2, 1)  # whatever ROS prints must not mix with replies
        self._requests: queue.Queue[Message] = queue.Queue()
        self.server = Server(_open_ros, self._send)
        threading.Thread(target=self._listen, daemon=True).start()

    def serve(self) -> None:
        """Serve until the input closes or a fault ends it, and then stop the robot."""
        ending = {}
        try:
            while request := self._next_request():
                self._send(self.server.answer(request))
        except FaultError as fault:
            ending = {"fault": str(fault)}
            self.server.report_error(str(fault))
        finally:
            self.server.halt()
            time.sleep(0.2)  # for that command to leave
        self._send(ending)

    def _next_request(self) -> Message:
        while True:
            try:
                return self._requests.get(timeout=_IDLE)
            except queue.Empty:
                self.server.idle()

    def _listen(self) -> None:
        for line in sys.stdin:
            request = json.loads(line)
            if request["do"] == "publish":  # it may come in the middle of another request
                self.server.publish(request)
            else:
                self._requests.put(request)
        self.server.abandoned = True
        self._requests.put({})

    def _send(self, message: Message) -> None:
        try:
            print(json.dumps(message), file=self._replies, flush=True)
        except BrokenPipeError:
            self.server.abandoned = True


def _open_ros(options: Message, waiter: Waiter) -> Ros:
    ros: Ros = import_module(f"{__package__}.ros{options['version']}").Ros(options, waiter)
    return ros


if __name__ == "__main__":
    pipes = Pipes()
    pipes.serve()
    if pipes.server.ros:
        leaving = threading.Thread(target=pipes.server.ros.leave, daemon=True)
        leaving.start()
        leaving.join(2)  # it withdraws our topics, but would wait for ever on a master that is gone
    os._exit(0)
