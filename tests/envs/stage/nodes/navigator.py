"""A real action server in the place of move_base or Nav2. It drives straight at each goal, or misbehaves as told."""

import math
import sys
import time

import node

script = sys.argv[1:]  # what to do with each goal; the last one repeats


def navigate(target, interrupted):
    behaviour = script.pop(0) if len(script) > 1 else script[0]
    print(f"driving to face {node.heading_of(target.orientation):.2f}", flush=True)
    while not interrupted():
        pose, command = seen[-1].pose.pose, node.kind("geometry_msgs/Twist")()
        east, north = target.position.x - pose.position.x, target.position.y - pose.position.y
        error = math.remainder(math.atan2(north, east) - node.heading_of(pose.orientation), math.tau)
        if behaviour in ("abort", "arrive"):
            return "aborted" if behaviour == "abort" else "succeeded"
        if behaviour == "lie":
            node.warn("The goal is off the global costmap")
            time.sleep(0.3)
            return "succeeded"
        if behaviour == "drive" and math.hypot(east, north) < 0.2:
            return "succeeded"
        speeds = (0.3, 2.0) if behaviour == "circle" else (0.7 * (abs(error) < 0.3), 2 * error)
        command.linear.x, command.angular.z = speeds
        wheels(command)
        time.sleep(0.01)
    print("cancelled", flush=True)
    return "cancelled"


def as_move_base(goal):
    outcome = navigate(goal.target_pose.pose, server.is_preempt_requested)
    end = {"succeeded": server.set_succeeded, "aborted": server.set_aborted, "cancelled": server.set_preempted}[outcome]
    end(text="no path" * (outcome == "aborted"))


def as_nav2(handle):
    def interrupted():
        handle.publish_feedback(action.Feedback())
        return handle.is_cancel_requested or handles[-1] is not handle

    handles.append(handle)
    outcome = navigate(handle.request.pose.pose, interrupted)
    (handle.succeed if outcome == "succeeded" else handle.canceled if handle.is_cancel_requested else handle.abort)()
    return action.Result(error_code=208 * (outcome == "aborted"))


node.start("bt_navigator" if node.ROS_2 else "move_base")
wheels, seen = node.publisher("cmd_vel", "geometry_msgs/Twist"), node.watch_truth()
if node.ROS_2:
    import actions

    action, handles = node.kind("nav2_msgs/NavigateToPose", "action"), []
    actions.serve("navigate_to_pose", action, as_nav2, accepts=lambda _: script[0] != "inactive")
else:
    import actionlib

    server = actionlib.SimpleActionServer("move_base", node.kind("move_base_msgs/MoveBaseAction"), as_move_base, False)
    server.start()
node.spin()
