"""Stands between the simulator's ground truth and the env, as a real robot's localisation would.

`relay` passes poses on, and jumps by a few metres for a moment. `amcl` publishes drifting odometry in a
turned frame, and a late pose in the given frame only after the robot has moved. `tf` publishes a chain of frames.
With `tf bridged`, its static link is repeated and not latched, and its own link stops while the robot is docked.
"""

import cmath
import copy
import sys
from collections import deque

import node

mode, recent, reported = sys.argv[1], deque(maxlen=4), []
is_bridged = "bridged" in sys.argv
lidar = {"is_off": is_bridged}
FIX, TF = "geometry_msgs/PoseWithCovarianceStamped", "tf2_msgs/TFMessage"


def link(parent, child, stamp, place, heading):
    entry = node.kind("geometry_msgs/TransformStamped")(child_frame_id=child)
    entry.header.frame_id, entry.header.stamp = parent, stamp
    entry.transform.translation.x, entry.transform.translation.y = place.real, place.imag
    node.turn_to(entry.transform.rotation, heading)
    return entry


def on_truth(truth):
    message, stamp = copy.deepcopy(truth), truth.header.stamp
    place, turn = message.pose.pose.position, message.pose.pose.orientation
    here, heading = complex(place.x, place.y), node.heading_of(turn)
    if mode == "relay":
        place.y += 6 * (1.5 < place.y < 1.9)
        return relayed(message)
    if mode == "tf":  # the axle is a metre to the right of the body, and turned
        axle = (here - cmath.exp(1j * (heading - 0.5)) * 1j - (5 - 3j)) * cmath.exp(-2j)
        chain = [link("map", "odom", stamp, 5 - 3j, 2), link("odom", "axle", stamp, axle, heading - 2.5)]
        if is_bridged:
            still(mount)
        return moving(node.kind(TF)(transforms=chain[lidar["is_off"] :]))
    seen = here * 1.03 * cmath.exp(2j) + 40
    place.x, place.y = seen.real, seen.imag
    node.turn_to(turn, heading + 2)
    relayed(message)
    recent.append(truth)
    if not reported or abs(here - reported[-1]) > 0.6:
        reported.append(here)
        fix = node.kind(FIX)(header=recent[0].header, pose=recent[0].pose)
        fix.header.frame_id = sys.argv[2]
        fixes(fix)
    return None


node.start("localiser")
if mode == "tf":
    moving = node.publisher("/tf", TF)
    mount = node.kind(TF)(transforms=[link("axle", "base_link", node.stamp(0), 1j, 0.5)])
    still = node.publisher("/tf_static", TF, latch=not is_bridged)
    still(mount)
if is_bridged:
    status = "irobot_create_msgs/DockStatus"
    node.subscribe("dock_status", status, lambda dock: lidar.update(is_off=dock.is_docked), lossy=True)
relayed, fixes = (
    node.publisher("relayed", "nav_msgs/Odometry", lossy=True),
    node.publisher("amcl_pose", FIX, latch=True),
)
node.watch_truth(on_truth)
node.spin()
