"""`api.Ros` on rospy."""

from __future__ import annotations

import socket
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from typing import Any

import rosgraph
import rospy
from rospy.impl.simtime import init_simtime

from .api import Diagnosis, FaultError, Outcome, TroubleError, Waiter, interface, write_diagnosis


class Ros:
    log_type = "rosgraph_msgs/Log"

    def __init__(self, options: Mapping[str, Any], waiter: Waiter) -> None:
        socket.setdefaulttimeout(waiter.timeout)
        self._name = options["node"]
        self._waiter = waiter
        self._master = rosgraph.Master("/star_gym")
        waiter.until(self._master.is_online, f"no ROS master answers at {rosgraph.get_master_uri()}")

    def published(self) -> dict[str, str]:
        return dict(self._master.getPublishedTopics(""))

    def join(self) -> None:
        rospy.init_node(self._name, argv=[], disable_signals=True, disable_rosout=True)
        self.is_simulated()

    def is_simulated(self) -> bool:
        if "/clock" not in self.published():
            return False
        if not (self._master.hasParam("/use_sim_time") and self._master.getParam("/use_sim_time")):
            raise FaultError(
                "/clock is published but /use_sim_time is off, so durations would be wrong; set it to true"
            )
        if rospy.rostime.is_wallclock():  # init_node reads that parameter once, and Stage may have set it since
            init_simtime()
        return True

    def now(self) -> float:
        return float(rospy.get_time())

    def stamp(self) -> Any:
        return rospy.Time.now()

    def seconds(self, stamp: Any) -> float:
        return float(stamp.to_sec())

    def subscribe(self, topic: str, kind: str, hear: Callable[[Any], None], depth: int = 1) -> None:
        rospy.Subscriber(topic, interface(kind), hear, queue_size=depth, tcp_nodelay=True)

    def latch(self, topic: str, kind: str) -> Callable[[Any], None]:
        publisher = rospy.Publisher(topic, interface(kind), queue_size=10, latch=True)
        return lambda data: publisher.publish(data=data)

    def wheels(self, topic: str) -> Callable[[float, float], None]:
        twist = interface("geometry_msgs/Twist")
        publisher = rospy.Publisher(topic, twist, queue_size=1, tcp_nodelay=True)
        self._waiter.until(publisher.get_num_connections, f"nothing listens on {topic}")

        def move(forward: float, turn: float) -> None:
            command = twist()
            command.linear.x = forward
            command.angular.z = turn
            publisher.publish(command)

        return move

    def offers(self, service: str, kind: str) -> bool:
        try:
            return bool(self._master.lookupService(service))
        except (rosgraph.MasterException, OSError):
            return False

    def call(self, service: str, kind: str) -> Future[Any]:
        answer: Future[Any] = Future()
        proxy = rospy.ServiceProxy(service, interface(kind, "srv"))

        def ask() -> None:
            try:
                answer.set_result(proxy())
            except Exception as error:
                answer.set_exception(TroubleError(f"{service} failed: {error}"))

        threading.Thread(target=ask, daemon=True).start()
        return answer

    def serve(self, service: str, answer: Callable[[], str]) -> None:
        rospy.Service(service, interface("std_srvs/Trigger", "srv"), lambda _: {"success": True, "message": answer()})

    def diagnostics(self, topic: str) -> Callable[[Diagnosis], None]:
        publisher = rospy.Publisher(topic, interface("diagnostic_msgs/DiagnosticArray"), queue_size=10)
        return lambda diagnosis: publisher.publish(write_diagnosis(diagnosis, self.stamp()))

    def action(self, name: str, kind: str, is_talkative: bool = False) -> Action:
        return Action(name, kind)

    def rescue(self, node: str, actions: Sequence[str]) -> None:
        dead = rosgraph.Master(f"/{node}")
        for action in actions:
            self._cancel_goals(action, f"/{node}-")
        address = dead.lookupNode(dead.caller_id)
        leaving = (dead.unregisterPublisher, dead.unregisterSubscriber)
        for listing, unregister in zip(dead.getSystemState(), leaving):  # noqa: B905
            for topic in (topic for topic, nodes in listing if dead.caller_id in nodes):
                unregister(topic, address)
        for service, nodes in dead.getSystemState()[2]:
            if dead.caller_id in nodes:
                dead.unregisterService(service, dead.lookupService(service))

    def _cancel_goals(self, action: str, prefix: str) -> None:
        heard: list[Any] = []
        self.subscribe(f"{action}/status", "actionlib_msgs/GoalStatusArray", heard.append)
        publisher = rospy.Publisher(f"{action}/cancel", identity := interface("actionlib_msgs/GoalID"), queue_size=10)
        self._waiter.until(lambda: heard and publisher.get_num_connections(), f"{action} does not answer")
        for _ in range(5):  # other listeners may connect a moment later
            for status in heard[-1].status_list:
                if status.goal_id.id.startswith(prefix):
                    publisher.publish(identity(id=status.goal_id.id))  # a stamp would also cancel all earlier goals
            time.sleep(0.05)

    def leave(self) -> None:
        rospy.signal_shutdown("done")


class Action:
    def __init__(self, action: str, kind: str) -> None:
        import actionlib

        self._action = action
        states = actionlib.GoalStatus
        self._client = actionlib.SimpleActionClient(action, interface(f"{kind}Action"))
        self._goal = interface(f"{kind}Goal")
        self._outcomes = {
            states.PENDING: Outcome.DRIVING,
            states.ACTIVE: Outcome.DRIVING,
            states.SUCCEEDED: Outcome.SUCCEEDED,
            states.ABORTED: Outcome.ABORTED,
            states.REJECTED: Outcome.REJECTED,
        }

    def is_ready(self) -> bool:
        """actionlib's own wait_for_server counts simulated time, and so hangs when the clock does."""
        client = self._client.action_client
        links = (client.pub_goal, client.pub_cancel, client.result_sub)
        return bool(client.last_status_msg) and all(link.get_num_connections() for link in links)

    def has_rival(self) -> bool:
        status = self._client.action_client.last_status_msg
        going = (goal for goal in status.status_list if self._outcomes.get(goal.status) is Outcome.DRIVING)
        return any(not goal.goal_id.id.startswith(f"{rospy.get_name()}-") for goal in going)

    def send(self, **fields: Any) -> None:
        self._client.send_goal(self._goal(**fields))

    def outcome(self) -> Outcome:
        return self._outcomes.get(self._client.get_state(), Outcome.CANCELLED) if self.is_ready() else Outcome.GONE

    def cancel(self) -> None:
        self._client.cancel_goal()

    def words(self) -> str:
        return str(self._client.get_goal_status_text()) if self._client.gh else ""

    def speaks_as(self, logger: str) -> bool:
        return logger == self._action
