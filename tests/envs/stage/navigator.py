"""A real actionlib server in move_base's place. It drives straight at each goal, or misbehaves as told."""

import math
import sys
import time

import actionlib
import rospy
from geometry_msgs.msg import Twist
from move_base_msgs.msg import MoveBaseAction
from nav_msgs.msg import Odometry

script, seen = sys.argv[1:], []  # what to do with each goal; the last one repeats


def execute(goal):
    behaviour, target = script.pop(0) if len(script) > 1 else script[0], goal.target_pose.pose.position
    print("driving", flush=True)
    while not server.is_preempt_requested():
        pose, command = seen[-1].pose.pose, Twist()
        east, north = target.x - pose.position.x, target.y - pose.position.y
        error = math.remainder(
            math.atan2(north, east) - 2 * math.atan2(pose.orientation.z, pose.orientation.w), math.tau
        )
        if behaviour == "abort":
            return server.set_aborted(text="no plan")
        if behaviour == "lie":
            rospy.logwarn("The goal is off the global costmap")
            time.sleep(0.3)
            return server.set_succeeded()
        if behaviour == "drive" and math.hypot(east, north) < 0.2:
            return server.set_succeeded()
        command.linear.x, command.angular.z = (
            (0.3, 2) if behaviour == "circle" else (0.7 * (abs(error) < 0.3), 2 * error)
        )
        wheels.publish(command)
        time.sleep(0.005)
    print("cancelled", flush=True)
    return server.set_preempted()


rospy.init_node("move_base")
wheels = rospy.Publisher("cmd_vel", Twist, queue_size=1)
rospy.Subscriber("base_pose_ground_truth", Odometry, seen.append, tcp_nodelay=True)
rospy.wait_for_message("base_pose_ground_truth", Odometry)
server = actionlib.SimpleActionServer("move_base", MoveBaseAction, execute, auto_start=False)
server.start()
rospy.spin()
