"""Clearing up after a node that was killed: stop the robot, and take the node off the master's lists."""

from __future__ import annotations

import time
from collections.abc import Mapping
from typing import Any

import rosgraph
import rospy
from geometry_msgs.msg import Twist


def rescue(options: Mapping[str, Any]) -> None:
    dead = rosgraph.Master(f"/{options['node']}")
    rospy.init_node(f"{options['node']}_rescue", argv=[], disable_signals=True, disable_rosout=True)
    if options["driver"] == "move_base":
        from actionlib_msgs.msg import GoalStatusArray

        action = options["topics"]["move_base"]
        statuses = _first(f"{action}/status", GoalStatusArray, options["timeout"])
        goals = [
            status.goal_id for status in statuses.status_list if status.goal_id.id.startswith(f"{dead.caller_id}-")
        ]
        # Without its stamp, which would also cancel every earlier goal, ours or not.
        _send(f"{action}/cancel", [type(goal)(id=goal.id) for goal in goals], options["timeout"])
    else:
        _send(options["topics"]["cmd_vel"], [Twist()], options["timeout"])
    address = dead.lookupNode(dead.caller_id)
    for listing, unregister in zip(dead.getSystemState(), (dead.unregisterPublisher, dead.unregisterSubscriber)):  # noqa: B905
        for topic in (topic for topic, nodes in listing if dead.caller_id in nodes):
            unregister(topic, address)


def _first(topic: str, kind: Any, timeout: float) -> Any:
    """`rospy.wait_for_message` counts simulated time, which may stand still."""
    heard: list[Any] = []
    rospy.Subscriber(topic, kind, heard.append)
    deadline = time.monotonic() + timeout
    while not heard and time.monotonic() < deadline:
        time.sleep(0.01)
    return heard[0] if heard else kind()


def _send(topic: str, messages: list[Any], timeout: float) -> None:
    if not messages:
        return
    publisher, deadline = rospy.Publisher(topic, type(messages[0]), queue_size=10), time.monotonic() + timeout
    while not publisher.get_num_connections() and time.monotonic() < deadline:
        time.sleep(0.01)
    for _ in range(5):  # other listeners may connect a moment later
        for message in messages:
            publisher.publish(message)
        time.sleep(0.05)
