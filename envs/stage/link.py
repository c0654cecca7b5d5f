"""The env's end of the bridge to ROS. No call waits for longer than the timeout without news."""

import contextlib
import json
import os
import select
import subprocess
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from star_gym.envs.stage.bridge.api import Message as Message
from star_gym.envs.stage.installed import find_ros
from star_gym.envs.stage.processes import Processes
from star_gym.envs.stage.settings import StageOptions
from star_gym.envs.stage.simulator import start_simulator
from star_gym.errors import StageError
from star_gym.scenarios.scenario import Scenario


def greeting(scenario: Scenario, options: StageOptions, robot: int = 0) -> Message:
    """Return what the bridge must know of a robot and its options."""
    return options.for_bridge() | {
        "node": f"star_gym_{uuid.uuid4().hex[:12]}",
        "speed": scenario.settings.each_robot[robot].speed,
        "areas": scenario.n_areas,
        "charger": scenario.layout_for(robot)[0].tolist(),
    }


class Link:
    """A fleet's robot gets `options` with ROS found, and the `network` of the Stage that the fleet has started."""

    def __init__(
        self, scenario: Scenario, options: StageOptions, robot: int = 0, network: dict[str, str] | None = None
    ) -> None:
        options = options if options.ros_python and scenario.n_robots > 1 else find_ros(options)
        self.processes = Processes()
        self._timeout = options.timeout
        self._unread = b""
        try:
            self._is_a_guest = options.attached or network is not None  # so the robot outlasts this link
            env = (
                dict(network or os.environ) if self._is_a_guest else start_simulator(self.processes, scenario, options)
            )
            env |= {"ROS_MASTER_URI": options.master} if options.master else {}
            self.master = env.get("ROS_MASTER_URI") if options.ros_version == 1 else None
            if env.get("ROS_DISCOVERY_SERVER"):  # an ordinary client is told only of the topics that it uses already
                env["ROS_SUPER_CLIENT"] = "TRUE"
            env["PYTHONPATH"] = os.pathsep.join(filter(None, [env.get("PYTHONPATH"), str(Path(__file__).parent)]))
            self._command = [str(options.ros_python), "-B", "-m", "bridge"]
            self._env = env
            self._options = greeting(scenario, options, robot)
            self._start("the ROS node")
            self.simulated: bool = self.ask("connect", **self._options)["simulated"]  # it has a /clock
        except BaseException:
            if hasattr(self, "_node"):
                self._end_node()
            self.processes.stop()
            raise

    def _start(self, name: str) -> None:
        self._node = self.processes.start(name, self._command, self._env, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def tell(self, action: str, **details: Any) -> None:
        assert self._node.stdin
        with contextlib.suppress(BrokenPipeError, ValueError):  # it has closed, and the next read finds out why
            self._node.stdin.write(json.dumps({"do": action, **details}).encode() + b"\n")

    def report_error(self, cause: str) -> None:
        self.tell("publish", health="ERROR", activity=cause)

    def hang_up(self) -> None:
        """Have the node stop the robot and end. Another thread may call this while `ask` waits."""
        assert self._node.stdin
        self._node.stdin.close()

    def ask(self, action: str, on_progress: Callable[[Message], None] | None = None, **details: Any) -> Message:
        """Have the node do something, and return the clock, the odometer and the pose afterwards."""
        self.tell(action, **details)
        for message in self._messages():
            if "fault" in message:
                raise StageError(message["fault"])
            if "done" in message:
                return message
            if on_progress and message:
                on_progress(message)
            if self._node.poll() is None:
                self.processes.check()
        raise StageError(f"ROS has not answered for {self._timeout + 5:g} s")

    def _messages(self) -> Iterator[Message]:
        replies = self._node.stdout
        assert replies
        while True:
            while b"\n" in self._unread:
                line, self._unread = self._unread.split(b"\n", 1)
                yield json.loads(line)
            if not select.select([replies], [], [], self._timeout + 5)[0]:
                return
            if not (data := replies.read(65536)):
                with contextlib.suppress(subprocess.TimeoutExpired):  # ROS may take seconds more to end
                    self._node.wait(self._timeout)
                self.processes.check()
                return
            self._unread += data

    def close(self) -> None:
        """The node stops the robot when its input closes. If it was killed or hangs, another does."""
        try:
            if not self._end_node() and self._is_a_guest:
                self._start("the rescue node")
                self.tell("rescue", **self._options)
                self._end_node(2 * self._timeout)
        finally:
            self.processes.stop()

    def _end_node(self, seconds: float = 4) -> bool:
        """Returns whether it ended in order."""
        self.hang_up()
        try:
            return self._node.wait(seconds) == 0
        except subprocess.TimeoutExpired:
            self._node.kill()
            return False
