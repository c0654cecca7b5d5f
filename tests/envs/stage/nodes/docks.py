"""The Create 3's docking actions and reports, and Nav2's docking server, on one robot. It prints each goal.

The Create 3 rejects a goal for the state that it is in. Nav2 docks a docked robot at once, and aborts the undocking of
one that is not. Its result's `success` is true unless it is set.
"""

import time

import actions
import node

robot = {"docked": True}


def create3(name, docks):
    kind = node.kind(f"irobot_create_msgs/{name.title()}", "action")

    def execute(handle):
        print(name, flush=True)
        robot["docked"] = docks
        handle.succeed()
        return kind.Result(is_docked=docks)

    actions.serve(name, kind, execute, accepts=lambda _: robot["docked"] != docks)


def dock_robot(handle):
    goal = handle.request
    print("dock_robot", goal.dock_id, flush=True)
    if not (goal.use_dock_id and goal.dock_id == "home"):
        handle.abort()
        return dock.Result(success=False, error_code=901)
    robot["docked"] = True
    handle.succeed()
    return dock.Result()


def undock_robot(handle):
    print("undock_robot", flush=True)
    handle.succeed() if robot["docked"] else handle.abort()
    robot["docked"] = False
    return undock.Result()


node.start("docks")
create3("dock", True), create3("undock", False)
dock, undock = (node.kind(f"nav2_msgs/{name}", "action") for name in ("DockRobot", "UndockRobot"))
actions.serve("dock_robot", dock, dock_robot), actions.serve("undock_robot", undock, undock_robot)
status, wheels = "irobot_create_msgs/DockStatus", "irobot_create_msgs/WheelStatus"
report, report_wheels = node.publisher("dock_status", status, lossy=True), node.publisher("wheel_status", wheels)
while True:
    report(node.kind(status)(is_docked=robot["docked"]))
    report_wheels(node.kind(wheels)(wheels_enabled=True))
    time.sleep(0.1)
