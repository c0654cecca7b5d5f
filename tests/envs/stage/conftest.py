"""A test runs against the stand-in and, if it is on the PATH, the real Stage.

It runs on both versions of ROS, unless it is marked for one. Those of logic above the middleware take ROS 1, which
starts sooner.
"""

import os
import shutil
from contextlib import closing

import gymnasium as gym
import psutil
import pytest

import star_gym
from star_gym.envs.stage.processes import Processes
from star_gym.envs.stage.settings import StageOptions
from star_gym.envs.stage.simulator import start_simulator
from tests.helpers import NODES, ROOT, missing, site_on, stand_in_for, write_map

REAL = {1: "stageros", 2: "stage_ros2"}


class Ros:
    """One version of ROS. `start` makes a running system, to which `attach` then connects an env."""

    def __init__(self, version, simulator, monkeypatch, folder):
        self.version, self.is_real, self._monkeypatch = version, simulator != "stand-in", monkeypatch
        self.navigator, self.simulator = ("move_base", "nav2")[version - 1], REAL[version]
        self.python = (
            "/usr/bin/python3" if version == 1 else os.environ.get("ROS2_PYTHON", f"{ROOT}/.venv/ros2/bin/python")
        )
        if not (shutil.which("Xvfb") and shutil.which("rosmaster" if version == 1 else self.python)):
            missing(f"ROS {version} or Xvfb is not installed; .ci/run installs them")
        if (version == 2 or self.is_real) and {name for name, card in psutil.net_if_stats().items() if card.isup} != {
            "lo"
        }:
            missing("ROS 2 and roscpp listen on every interface, so they need the namespace of tests/isolated")
        program = simulator if self.is_real else stand_in_for(folder, version, self.python)
        self.options = {"stageros": program, "ros_python": self.python}
        self.flags = [word for key, value in self.options.items() for word in ("--ros", f"{key}={value}")]
        self.processes = Processes()
        monkeypatch.setenv("ROS_VERSION", str(version))
        monkeypatch.setenv("ROS_PYTHON_CHECK_FIELDS", "1")

    def stage(self, scenario, name="StarStage-v1", **options):
        return closing(gym.make(name, scenario=scenario, **self.options | options).unwrapped)

    def attach(self, scenario, **options):
        where = {"master": self.env["ROS_MASTER_URI"]} if self.version == 1 else {"attach": True}
        if options.get("driver") == "nav2":
            options.setdefault("topics", {"pose": "ground_truth"})
        return self.stage(scenario, **where | options)

    def start(self, scenario, nodes=(), **options):
        """`nodes` gives each test node's arguments by its name."""
        options = StageOptions(ros_version=self.version, **self.options, **options)
        self.env = start_simulator(self.processes, scenario, options)
        for key in (key for key in self.env if key.startswith("ROS_")):
            self._monkeypatch.setenv(key, self.env[key])
        for name in nodes:
            self.processes.start(name, [self.python, NODES / f"{name}.py", *nodes[name]], self.env)

    def run(self, name, code, *arguments, **pipes):
        command = [self.python, "-c", f"import node; node.start({name!r})\n{code}", *map(str, arguments)]
        return self.processes.start(name, command, self.env | {"PYTHONPATH": str(NODES)}, **pipes)

    def said(self, name):
        return (self.processes.folder / f"{name}.log").read_text()

    def our_topics(self):
        """Those that star-gym's nodes publish."""
        code = """
import os, time
if node.ROS_2:
    time.sleep(3)
    topics = dict(node.node.get_topic_names_and_types())
    ends = [(t, end.node_name) for t in topics for end in node.node.get_publishers_info_by_topic(t)]
else:
    ends = [(t, name) for t, names in node.rospy.get_master().getSystemState()[2][0] for name in names]
print(*(topic for topic, name in ends if "star_gym" in name), flush=True), os._exit(0)
"""
        return set(self.run("lister", code, stdout=-1).stdout.read().decode().split())


def pytest_generate_tests(metafunc):
    if "ros" in metafunc.fixturenames:
        only = metafunc.definition.get_closest_marker("ros")
        cases = []
        for version in only.args if only else REAL:
            absent = pytest.mark.skipif(not shutil.which(real := REAL[version]), reason=f"{real} is not on the PATH")
            slow = [pytest.mark.slow] * (version == 2)
            cases += [pytest.param((version, "stand-in"), id=f"ros{version}-stand-in", marks=slow)]
            cases += [pytest.param((version, real), id=f"ros{version}-{real}", marks=[absent, *slow])]
        metafunc.parametrize("ros", cases, indirect=True)


@pytest.fixture
def ros(request, monkeypatch, tmp_path_factory):
    system = Ros(*request.param, monkeypatch, tmp_path_factory.mktemp("bin"))
    yield system
    system.processes.stop()


@pytest.fixture
def site(tmp_path):
    return star_gym.load_scenario(site_on(write_map(tmp_path), duration=30))
