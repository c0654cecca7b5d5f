"""A test node with the topics, watchdog and walls of stageros or stage_ros2. It simulates nothing else."""

import math
import os
import re
import sys
import time
from pathlib import Path

import node
import numpy as np
from PIL import Image

STEP = 0.1


def setting(name):
    return next(word.partition(":=")[2] for word in sys.argv if f"{name}:=" in word)


class World:
    def __init__(self, path):
        self.text = path.read_text()
        dark = np.asarray(Image.open(path.parent / "walls.png"))[::-1] <= 127
        rows, columns = np.nonzero(dark)
        self.walls = dark[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]  # stretched, as Stage does
        self.size, self.frame = self.numbers("walls", "size")[:2], self.numbers("walls", "pose")
        self.now = 0.0
        names = re.findall(r'^position\(\s+name "(\w+)"', self.text, re.M)
        self.robots = [Robot(self, name, f"/{name}/" * (len(names) > 1)) for name in names]

    def numbers(self, model, key):
        return [float(word) for word in re.search(rf'name "{model}".*?{key} \[(.*?)\]', self.text, re.S)[1].split()]

    def reset(self):
        for robot in self.robots:
            robot.pose = robot.start
        return {}

    def blocks(self, x, y, radius):
        rim = complex(x - self.frame[0], y - self.frame[1]) + radius * np.exp(1j * np.linspace(0, math.tau, 32))
        rim *= np.exp(-1j * math.radians(self.frame[3]))
        cells = (np.array([rim.imag / self.size[1], rim.real / self.size[0]]).T + 0.5) * self.walls.shape
        return self.walls[*cells.astype(int).T].any()


class Robot:
    def __init__(self, world, name, prefix):
        self.world = world
        self.radius, self.top_speed = world.numbers(name, "size")[0] / 2, world.numbers(name, "velocity_bounds")[1]
        self.pose = self.start = (*world.numbers(name, "pose")[:2], 0.0)
        self.command, self.commanded = (0.0, 0.0), 0.0
        self.watchdog = float(setting("base_watchdog_timeout"))
        node.subscribe(f"{prefix}cmd_vel", os.environ.get("COMMAND_TYPE", "geometry_msgs/Twist"), self.steer)
        truth = "ground_truth" if node.ROS_2 else "base_pose_ground_truth"
        self.publish = node.publisher(prefix + truth, "nav_msgs/Odometry")

    def steer(self, twist):
        twist = getattr(twist, "twist", twist)
        if twist != type(twist)() or not os.environ.get("COASTS"):  # then only the watchdog stops it
            self.command, self.commanded = (twist.linear.x, twist.angular.z), self.world.now

    def step(self):
        forward, turn = self.command if self.world.now - self.commanded < self.watchdog - 1e-6 else (0, 0)
        forward, (x, y, heading) = min(forward, self.top_speed), self.pose
        moved = x + STEP * forward * math.cos(heading), y + STEP * forward * math.sin(heading), heading + STEP * turn
        if not self.world.blocks(*moved[:2], self.radius):
            self.pose = moved

    def report(self, stamp):
        message = node.kind("nav_msgs/Odometry")()
        message.header.stamp, pose = stamp, message.pose.pose
        pose.position.x, pose.position.y, heading = map(float, self.pose)
        node.turn_to(pose.orientation, heading)
        self.publish(message)


node.start("stand_in")
if not (node.ROS_2 or node.WALL_CLOCK):
    node.rospy.set_param("/use_sim_time", True)
world = World(Path(setting("world_file") if node.ROS_2 else sys.argv[-1]))
speedup = float(re.search(r"^speedup (\S+)", world.text, re.M)[1])
node.serve("/reset_positions", "std_srvs/Empty", world.reset)
clock = None if node.WALL_CLOCK else node.publisher("/clock", "rosgraph_msgs/Clock")
while True:
    stamp = node.stamp(world.now + STEP if clock else time.time())
    for robot in world.robots:
        robot.step()
        robot.report(stamp)
    world.now += STEP
    if clock:
        clock(node.kind("rosgraph_msgs/Clock")(clock=stamp))
    time.sleep(STEP / speedup)
