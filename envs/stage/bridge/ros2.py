"""`api.Ros` on rclpy, with only what Humble, Jazzy and Kilted all have."""

from __future__ import annotations

import contextlib
import hashlib
import threading
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any, TypeVar

import rclpy
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from .api import Diagnosis, FaultError, Outcome, Waiter, interface, write_diagnosis
from .nav2_errors import MEANINGS

T = TypeVar("T")

_DISCOVERY = 0.7  # seconds without a new topic, after which we take it that all are known
_LATCHED = DurabilityPolicy.TRANSIENT_LOCAL
# Of action_msgs/GoalStatus.
_ACCEPTED = 1
_EXECUTING = 2
_SUCCEEDED = 4
_ABORTED = 6
_CANCEL = "action_msgs/CancelGoal"
_SERVERS = ("bt_navigator", "planner_server", "controller_server", "behavior_server", "costmap")


class Ros:
    log_type = "rcl_interfaces/Log"

    def __init__(self, options: Mapping[str, Any], waiter: Waiter) -> None:
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        self.waiter = waiter
        self._clock = 0.0
        self._simulated = False
        self.node = rclpy.create_node(options["node"], enable_rosout=False, start_parameter_services=False)
        self._clients: dict[str, Any] = {}
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)
        self._spinner = threading.Thread(target=self._spin, daemon=True)
        self._spinner.start()

    def _spin(self) -> None:
        try:
            self._executor.spin()
        except Exception as error:
            self.waiter.complaint = f"rclpy has stopped: {error!r}"

    def on_executor(self, task: Callable[[], T]) -> T:
        """Run a task on the executor's thread, and return its result.

        rclpy sends a request before it notes that a reply is due. From another thread, a quick reply would be lost.
        """
        outcome: Future[T] = Future()
        finished = threading.Event()

        def run() -> None:
            try:
                outcome.set_result(task())
            except Exception as error:
                outcome.set_exception(error)
            finished.set()

        self._executor.create_task(run)
        deadline = time.monotonic() + self.waiter.timeout
        while not self.waiter.briefly(finished):
            if not self._spinner.is_alive() or time.monotonic() > deadline:
                raise FaultError(self.waiter.complaint or "rclpy's executor does not answer")
        return outcome.result()

    def published(self) -> dict[str, str]:
        topics = (topic for topic, _ in self.node.get_topic_names_and_types())
        ends = ((topic, end) for topic in topics for end in self.node.get_publishers_info_by_topic(topic))
        return {topic: end.topic_type.replace("/msg/", "/") for topic, end in ends}

    def join(self) -> None:
        self.is_simulated()
        self.subscribe("/clock", "rosgraph_msgs/Clock", self._on_clock)

    def is_simulated(self) -> bool:
        known = None
        deadline = time.monotonic() + 5 * _DISCOVERY
        while not self._simulated and known != (known := self.published()) and time.monotonic() < deadline:
            self.waiter.breathe()
            time.sleep(_DISCOVERY)
        if "/clock" in self.published():
            self._simulated = True
        return self._simulated

    def _on_clock(self, message: Any) -> None:
        self._clock = self.seconds(message.clock)
        self._simulated = True

    def now(self) -> float:
        return self._clock if self._simulated else time.time()

    def stamp(self) -> Any:
        seconds, share = divmod(self.now(), 1)
        return interface("builtin_interfaces/Time")(sec=int(seconds), nanosec=int(share * 1e9))

    def seconds(self, stamp: Any) -> float:
        return float(stamp.sec + stamp.nanosec / 1e9)

    def subscribe(self, topic: str, kind: str, hear: Callable[[Any], None], depth: int = 1) -> None:
        """A mismatch of QoS is silent. Best effort suits every publisher, but misses what was latched.

        So where publishers differ there is a subscription of each kind. Those of `tf_static` may also come later.
        """
        offers = [end.qos_profile for end in self.node.get_publishers_info_by_topic(topic)]
        latching = [one.reliability == ReliabilityPolicy.RELIABLE and one.durability == _LATCHED for one in offers]
        is_static = topic.endswith("_static")
        if is_static or any(latching):
            self._listen(topic, kind, hear, QoSProfile(depth=depth, durability=_LATCHED))
        if is_static or not (offers and all(latching)):
            self._listen(topic, kind, hear, QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT))

    def _listen(self, topic: str, kind: str, hear: Callable[[Any], None], quality: QoSProfile) -> None:
        self.on_executor(lambda: self.node.create_subscription(interface(kind), topic, hear, quality))

    def _publisher(self, kind: Any, topic: str, quality: Any) -> Any:
        return self.on_executor(lambda: self.node.create_publisher(kind, topic, quality))

    def latch(self, topic: str, kind: str) -> Callable[[Any], None]:
        message = interface(kind)
        publisher = self._publisher(message, topic, QoSProfile(depth=1, durability=_LATCHED))
        return lambda data: publisher.publish(message(data=data))

    def wheels(self, topic: str) -> Callable[[float, float], None]:
        """Kilted's robots take a stamped command, and earlier ones a plain one."""
        self.waiter.until(lambda: self.node.count_subscribers(topic), f"nothing listens on {topic}")
        stamped = any(end.topic_type.endswith("Stamped") for end in self.node.get_subscriptions_info_by_topic(topic))
        kind = interface("geometry_msgs/TwistStamped" if stamped else "geometry_msgs/Twist")
        publisher = self._publisher(kind, topic, 1)
        self.waiter.until(publisher.get_subscription_count, f"nothing takes {kind.__name__} on {topic}")

        def move(forward: float, turn: float) -> None:
            twist = command = kind()
            if stamped:
                twist = command.twist
                command.header.stamp = self.stamp()
            twist.linear.x = float(forward)
            twist.angular.z = float(turn)
            publisher.publish(command)

        return move

    def _client(self, service: str, kind: str) -> Any:
        if service not in self._clients:
            self._clients[service] = self.on_executor(lambda: self.node.create_client(interface(kind, "srv"), service))
        return self._clients[service]

    def offers(self, service: str, kind: str) -> bool:
        return bool(self._client(service, kind).service_is_ready())

    def call(self, service: str, kind: str) -> Future[Any]:
        return self._request(self._client(service, kind), interface(kind, "srv").Request())

    def _request(self, client: Any, request: Any) -> Future[Any]:
        answer: Future[Any] = self.on_executor(lambda: client.call_async(request))
        return answer

    def serve(self, service: str, answer: Callable[[], str]) -> None:
        kind = interface("std_srvs/Trigger", "srv")

        def respond(request: Any, response: Any) -> Any:
            return kind.Response(success=True, message=answer())

        self.on_executor(lambda: self.node.create_service(kind, service, respond))

    def diagnostics(self, topic: str) -> Callable[[Diagnosis], None]:
        publisher = self._publisher(interface("diagnostic_msgs/DiagnosticArray"), topic, 10)
        return lambda diagnosis: publisher.publish(write_diagnosis(diagnosis, self.stamp()))

    def action(self, name: str, kind: str, is_talkative: bool = False) -> Action:
        return Action(self, name, kind, is_talkative)

    def watch_goals(self, action: str, hear: Callable[[list[bytes]], None]) -> None:
        """`hear` gets the ids of the goals that are under way."""

        def on_status(message: Any) -> None:
            going = (entry for entry in message.status_list if entry.status in (_ACCEPTED, _EXECUTING))
            hear([bytes(entry.goal_info.goal_id.uuid) for entry in going])

        quality = QoSProfile(depth=1, durability=_LATCHED)
        self._listen(f"{action}/_action/status", "action_msgs/GoalStatusArray", on_status, quality)

    def cancel(self, action: str, goal: bytes) -> None:
        client = self._client(f"{action}/_action/cancel_goal", _CANCEL)
        request = interface(_CANCEL, "srv").Request()
        request.goal_info.goal_id.uuid = list(goal)
        for _ in range(3):  # the server may not have the goal yet
            answer = self._request(client, request)
            deadline = time.monotonic() + 0.3
            while not answer.done() and time.monotonic() < deadline:
                time.sleep(0.01)
            if answer.done() and answer.result().goals_canceling:
                return
            time.sleep(0.05)

    def rescue(self, node: str, actions: Sequence[str]) -> None:
        """A server that has never had a goal has no status, so each is given only a moment after the first speaks."""
        heard: dict[str, list[bytes]] = {}
        for action in actions:
            self.watch_goals(action, partial(heard.__setitem__, action))
        services = [f"{action}/_action/cancel_goal" for action in actions]
        self.waiter.until(lambda: heard or not actions, "the action servers are silent")
        with contextlib.suppress(FaultError):
            Waiter(2, lambda: None).until(lambda: all([self.offers(name, _CANCEL) for name in services]), "")  # noqa: C419
            Waiter(1, lambda: None).until(lambda: len(heard) == len(actions), "")
        for action, goals in list(heard.items()):
            for goal in goals:
                if goal.startswith(_mark(node)):
                    self.cancel(action, goal)

    def leave(self) -> None:
        with contextlib.suppress(Exception):
            self._executor.shutdown(1)
            self.node.destroy_node()
            rclpy.shutdown()


def _mark(node: str) -> bytes:
    """How the ids of a node's goals begin."""
    return hashlib.sha256(node.encode()).digest()[:8]


class Action:
    """A result's fields differ between distributions, so only its status decides."""

    def __init__(self, ros: Ros, action: str, kind: str, is_talkative: bool) -> None:
        self._ros = ros
        self._action = action
        self._kind = interface(kind, "action")
        self._is_talkative = is_talkative
        self._client = ros.on_executor(lambda: ActionClient(ros.node, self._kind, action))
        self._mark = _mark(ros.node.get_name())
        self._id = b""
        self._heard = 0.0
        self._handle: Any = None
        self._result: Any = None
        self._going: list[bytes] = []
        self._strangers: set[bytes] = set()  # others' goals that were under way before ours
        ros.watch_goals(action, self._on_goals)

    def is_ready(self) -> bool:
        cancel = f"{self._action}/_action/cancel_goal"
        return bool(self._client.server_is_ready()) and self._ros.offers(cancel, _CANCEL)

    def has_rival(self) -> bool:
        return any(not goal.startswith(self._mark) for goal in self._going)

    def send(self, **fields: Any) -> None:
        goal = self._kind.Goal(**fields)
        self._id = self._mark + uuid.uuid4().bytes[8:]
        identity = interface("unique_identifier_msgs/UUID")(uuid=list(self._id))
        self._result = None
        self._heard = time.monotonic()
        self._strangers = set(self._going)
        self._handle = self._ros.on_executor(lambda: self._client.send_goal_async(goal, self._on_feedback, identity))

    def outcome(self) -> Outcome:
        if self._result is None and self._handle.done():
            if not self._handle.result().accepted:
                return Outcome.REJECTED
            self._result = self._ros.on_executor(self._handle.result().get_result_async)
        if self._result is None or not self._result.done():
            # A server that was killed looks ready for 20 s, but its feedback stops.
            owes_a_word = self._is_talkative or self._result is None
            silent = owes_a_word and time.monotonic() - self._heard > self._ros.waiter.timeout
            return Outcome.GONE if silent or not self._client.server_is_ready() else Outcome.DRIVING
        if (status := self._result.result().status) != _ABORTED:
            return Outcome.SUCCEEDED if status == _SUCCEEDED else Outcome.CANCELLED
        time.sleep(0.1)  # a goal that gave way to another's also ends as aborted, and we must not fight over the robot
        rivals = [goal for goal in self._going if goal not in self._strangers and not goal.startswith(self._mark)]
        return Outcome.CANCELLED if rivals else Outcome.ABORTED

    def cancel(self) -> None:
        self._ros.cancel(self._action, self._id)

    def words(self) -> str:
        if self._result is None or not self._result.done():
            return ""
        result = self._result.result().result
        code = getattr(result, "error_code", 0)
        text = getattr(result, "error_msg", "") or ""
        return f"{text or MEANINGS.get(code, '')} (error {code})" if code else text

    def speaks_as(self, logger: str) -> bool:
        return logger.endswith(_SERVERS)

    def _on_goals(self, goals: list[bytes]) -> None:
        self._going = goals

    def _on_feedback(self, _: Any) -> None:
        self._heard = time.monotonic()
