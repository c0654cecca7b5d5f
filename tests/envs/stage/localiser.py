"""Stands between the simulator's ground truth and the env, as a real robot's localisation would.

`relay` passes poses on, and jumps by a few metres for a moment. `amcl` publishes drifting odometry in a
turned frame, and a late pose in the given frame only after the robot has moved.
"""

import cmath
import copy
import math
import sys
from collections import deque

import rospy
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry

mode, recent, reported = sys.argv[1], deque(maxlen=4), []


def on_truth(truth):
    truth.header.stamp, message = rospy.Time.now(), copy.deepcopy(truth)
    message.header.stamp, place, turn = truth.header.stamp, message.pose.pose.position, message.pose.pose.orientation
    if mode == "relay":
        place.y += 6 * (1.5 < place.y < 1.9)
        return relayed.publish(message)
    here, heading = complex(place.x, place.y), 2 * math.atan2(turn.z, turn.w) + 2
    seen = here * 1.03 * cmath.exp(2j) + 40
    place.x, place.y, turn.z, turn.w = seen.real, seen.imag, math.sin(heading / 2), math.cos(heading / 2)
    relayed.publish(message)
    recent.append(truth)
    if not reported or abs(here - reported[-1]) > 0.6:
        reported.append(here)
        fix = PoseWithCovarianceStamped(header=recent[0].header, pose=recent[0].pose)
        fix.header.frame_id = sys.argv[2]
        fixes.publish(fix)
    return None


rospy.init_node("localiser", disable_rosout=True)
relayed = rospy.Publisher("relayed", Odometry, queue_size=1)
fixes = rospy.Publisher("amcl_pose", PoseWithCovarianceStamped, queue_size=1, latch=True)
rospy.Subscriber("base_pose_ground_truth", Odometry, on_truth, queue_size=1, tcp_nodelay=True)
rospy.spin()
