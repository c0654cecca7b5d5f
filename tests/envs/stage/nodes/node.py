"""A node on either version of ROS, for the test nodes beside it. It shares no code with the bridge."""

import math
import os
import sys
import threading
import time
from importlib import import_module

ROS_2, WALL_CLOCK = os.environ["ROS_VERSION"] == "2", "WALL_CLOCK" in os.environ


def kind(name, folder="msg"):
    package, name = name.split("/")
    return getattr(import_module(f"{package}.{folder}"), name)


def heading_of(turn):
    return 2 * math.atan2(turn.z, turn.w)


def turn_to(turn, heading):
    turn.z, turn.w = math.sin(heading / 2), math.cos(heading / 2)


def seconds(stamp):
    return stamp.sec + stamp.nanosec / 1e9 if ROS_2 else stamp.to_sec()


def spin():
    threading.Event().wait()


if ROS_2:
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
    from rclpy.signals import SignalHandlerOptions

    def start(name):
        """A further node has a thread of its own, on which its callbacks may block."""
        global node
        if not rclpy.ok():
            rclpy.init(args=sys.argv, signal_handler_options=SignalHandlerOptions.NO)
        node, executor = rclpy.create_node(name, start_parameter_services=False), SingleThreadedExecutor()
        executor.add_node(node)
        threading.Thread(target=executor.spin, daemon=True).start()

    def quality(latch, lossy=False):
        reliability = ReliabilityPolicy.BEST_EFFORT if lossy else ReliabilityPolicy.RELIABLE
        durability = DurabilityPolicy.TRANSIENT_LOCAL if latch else DurabilityPolicy.VOLATILE
        return QoSProfile(depth=1, reliability=reliability, durability=durability)

    def publisher(topic, name, latch=False, lossy=False):
        return node.create_publisher(kind(name), topic, quality(latch, lossy)).publish

    def subscribe(topic, name, hear, latch=False, lossy=False):
        node.create_subscription(kind(name), topic, hear, quality(latch, lossy))

    def serve(service, name, answer):
        node.create_service(kind(name, "srv"), service, lambda _, response: type(response)(**answer()))

    def stamp(now):
        return kind("builtin_interfaces/Time")(sec=int(now), nanosec=int(now % 1 * 1e9))

    def warn(text):
        node.get_logger().warning(text)

else:
    sys.path.append("/usr/lib/python3/dist-packages")
    import rospy

    stamp, warn = rospy.Time.from_sec, rospy.logwarn

    def start(name):
        if not rospy.core.is_initialized():
            rospy.init_node(name, disable_signals=True)

    def publisher(topic, name, latch=False, lossy=False):
        return rospy.Publisher(topic, kind(name), queue_size=1, latch=latch, tcp_nodelay=True).publish

    def subscribe(topic, name, hear, latch=False, lossy=False):
        rospy.Subscriber(topic, kind(name), hear, queue_size=1, tcp_nodelay=True)

    def serve(service, name, answer):
        rospy.Service(service, kind(name, "srv"), lambda _: answer())


def watch_truth(hear=None):
    """Gives a list whose last item is the newest ground truth."""
    seen = []
    topic = "ground_truth" if ROS_2 else "base_pose_ground_truth"
    subscribe(topic, "nav_msgs/Odometry", lambda truth: (seen.append(truth), hear and hear(truth)))
    while not seen:
        time.sleep(0.01)
    return seen
