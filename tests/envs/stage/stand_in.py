"""A test node with stageros's topics, watchdog and walls. It is not Stage, and simulates nothing else."""

import math
import re
import sys
import time
from pathlib import Path

import numpy as np
from PIL import Image

sys.path.append("/usr/lib/python3/dist-packages")

import rospy
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Empty

STEP = 0.1


class World:
    def __init__(self, path):
        self.text = path.read_text()
        dark = np.asarray(Image.open(path.parent / "walls.png"))[::-1] <= 127
        rows, columns = np.nonzero(dark)
        self.walls = dark[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]  # stretched, as Stage does
        self.size, self.frame = self.numbers("walls", "size")[:2], self.numbers("walls", "pose")
        self.radius, self.top_speed = self.numbers("robot", "size")[0] / 2, self.numbers("robot", "velocity_bounds")[1]
        self.now, self.command, self.commanded = 0.0, (0.0, 0.0), 0.0
        self.watchdog = rospy.get_param("~base_watchdog_timeout", 0.2)
        self.reset()

    def numbers(self, model, key):
        return [float(word) for word in re.search(rf'name "{model}".*?{key} \[(.*?)\]', self.text, re.S)[1].split()]

    def reset(self, _=None):
        self.pose = (*self.numbers("robot", "pose")[:2], 0.0)
        return []

    def steer(self, twist):
        self.command, self.commanded = (twist.linear.x, twist.angular.z), self.now

    def blocked(self, x, y):
        rim = complex(x - self.frame[0], y - self.frame[1]) + self.radius * np.exp(1j * np.linspace(0, math.tau, 32))
        rim *= np.exp(-1j * math.radians(self.frame[3]))
        cells = (np.array([rim.imag / self.size[1], rim.real / self.size[0]]).T + 0.5) * self.walls.shape
        return self.walls[*cells.astype(int).T].any()

    def step(self):
        forward, turn = self.command if self.now - self.commanded < self.watchdog - 1e-6 else (0, 0)
        forward, (x, y, heading) = min(forward, self.top_speed), self.pose
        moved = x + STEP * forward * math.cos(heading), y + STEP * forward * math.sin(heading), heading + STEP * turn
        if not self.blocked(*moved[:2]):
            self.pose = moved
        self.now += STEP


rospy.init_node("stand_in", disable_rosout=True)
rospy.set_param("/use_sim_time", True)
world = World(Path(sys.argv[-1]))
speedup = float(re.search(r"^speedup (\S+)", world.text, re.M)[1])
rospy.Subscriber("cmd_vel", Twist, world.steer, tcp_nodelay=True)
rospy.Service("/reset_positions", Empty, world.reset)
truth, clock = (
    rospy.Publisher("base_pose_ground_truth", Odometry, queue_size=1),
    rospy.Publisher("/clock", Clock, queue_size=1),
)
while not rospy.is_shutdown():
    world.step()
    message = Odometry()
    pose = message.pose.pose
    pose.position.x, pose.position.y, heading = world.pose
    pose.orientation.z, pose.orientation.w = math.sin(heading / 2), math.cos(heading / 2)
    truth.publish(message)
    clock.publish(rospy.Time.from_sec(world.now))
    time.sleep(STEP / speedup)
