"""A robot's battery, sensors and services. It prints each call, and the JSON file that it is given steers it."""

import json
import math
import sys
import time
from pathlib import Path

import node

robot = {"docked": True, "goal": -1}


def orders():
    return json.loads(Path(sys.argv[1]).read_text())


def service(name, seconds=0.0):
    def answer():
        end = node.seconds(seen[-1].header.stamp) + seconds
        while node.seconds(seen[-1].header.stamp) < end:
            time.sleep(0.01)
        fine = name not in orders().get("failing", ())
        robot["docked"] = fine and name == "dock"
        heading = node.heading_of(seen[-1].pose.pose.orientation)
        print(json.dumps([name, robot["goal"], math.remainder(heading, math.tau)]), flush=True)
        return {"success": fine, "message": "" if fine else "the tank is empty"}

    node.serve(name, "std_srvs/Trigger", answer)


node.start("equipment")
seen, charge = node.watch_truth(), orders()["charge"]
node.subscribe("star/goal", "std_msgs/Int32", lambda goal: robot.update(goal=goal.data), latch=True)
battery = node.publisher("battery_state", "sensor_msgs/BatteryState", lossy=True)
levels = node.publisher("air", "std_msgs/Float32MultiArray")
node.start("services")
service("work", 7), service("dock"), service("undock")
then = node.seconds(seen[-1].header.stamp)
while True:
    told, now = orders(), node.seconds(seen[-1].header.stamp)
    if "rate" in told:
        charge = min(charge + (now - then) * (told["rate"] if robot["docked"] else -0.004), 0.95)
    if not told.get("silent"):
        battery(node.kind("sensor_msgs/BatteryState")(percentage=charge, power_supply_status=4 * (charge == 0.95)))
    levels(node.kind("std_msgs/Float32MultiArray")(data=[float(level) for level in told.get("levels", ["nan"] * 2)]))
    then = now
    time.sleep(0.03)
