"""Docking, an operator's services and a restarted navigator, on real rospy and rclpy."""

import json
import os
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from pytest import approx

from star_gym import StageError
from star_gym.envs.stage import link, simulator
from star_gym.envs.stage.bridge.nav2_errors import MEANINGS
from tests.helpers import NODES, eventually

OPERATOR = """
import json, sys
def call(name):
    kind = node.kind("std_srvs/Trigger", "srv")
    if not node.ROS_2:
        return node.rospy.wait_for_service(name) or node.rospy.ServiceProxy(name, kind)()
    client = node.node.create_client(kind, name)
    return client.wait_for_service() and client.call(kind.Request())
def hear(array):
    status = array.status[0]
    level = status.level if isinstance(status.level, int) else status.level[0]
    print(json.dumps([level, status.name, status.message]), file=sys.stderr, flush=True)
node.subscribe("/diagnostics", "diagnostic_msgs/DiagnosticArray", hear)
for line in sys.stdin:
    print(call(line.strip()).success, flush=True)
"""


def test_an_operator_pauses_and_a_restarted_navigator_is_waited_for(site, ros):
    ros.start(site, {"navigator": ["circle"]})
    operator = ros.run("operator", OPERATOR, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def call(service):
        operator.stdin.write(f"/star/{service}\n".encode())
        assert operator.stdout.readline() == b"True\n"

    def meddle():
        eventually(lambda: "driving" in ros.said("navigator"))
        call("pause")
        eventually(lambda: "cancelled" in ros.said("navigator"))
        eventually(lambda: json.dumps([1, "star_gym: mission", "paused: pause was called"]) in ros.said("operator"))
        call("resume")
        eventually(lambda: ros.said("navigator").count("driving") == 2)
        ros.processes.children["navigator"].kill()
        ros.processes.start("navigator", [ros.python, NODES / "navigator.py", "drive"], ros.env)

    with ros.attach(site, driver=ros.navigator, patience="1h", timeout=4) as env, ThreadPoolExecutor() as thread:
        env.reset()
        meddling = thread.submit(meddle)
        steps = [env.step(1)[4]]
        while steps[-1]["paused"]:
            steps.append(env.step(1)[4])
        meddling.result()
        assert len(steps) >= 3 and env.result().visits == [1]
        assert env.state.time == approx(sum(step["duration"] for step in steps))
        eventually(lambda: json.dumps([0, "star_gym: mission", "planning"]) in ros.said("operator"))


@pytest.mark.ros(2)
def test_a_turtlebot_starts_on_its_dock_behind_a_discovery_server_and_docks_either_way(site, ros, monkeypatch):
    """Its `tf_static` is not latched, and it has no pose on the dock."""
    if ros.is_real:
        pytest.skip("Stage has a tf tree of its own")
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = str(probe.getsockname()[1])
    client = {"ROS_DISCOVERY_SERVER": f"127.0.0.1:{port}", "ROS_SUPER_CLIENT": "False"}
    monkeypatch.setattr(simulator, "_own_domain", lambda _: client)
    server = [Path(ros.python).with_name("fast-discovery-server"), "-i", "0", "-l", "127.0.0.1", "-p", port]
    with_its_libraries = [ros.python, "-c", "import os, sys; os.execv(sys.argv[1], sys.argv[1:])"]
    ros.processes.start("discovery", [*with_its_libraries, *server], os.environ)
    ros.start(site, {"docks": [], "localiser": ["tf", "bridged"], "navigator": ["drive"]})
    topics = {"pose": "tf", "stop": "wheel_status"}
    with ros.attach(site, driver="nav2", topics=topics, docking="create3", reserve=0) as env:
        env.reset()
        assert env._ros.ask("stand", seconds=0)["pose"] is None
        assert env.step(1)[4]["distance"] == approx(4.3, abs=0.6)
        env.go_home()
    with ros.attach(site, driver="nav2", topics=topics | {"docked": "dock_status"}, docking="nav2", dock_id="x") as env:
        env.reset()
        env.step(1)
        with pytest.raises(StageError, match=r"/dock_robot failed: no dock has this id \(error 901\) \(3 times\)"):
            env.step(0)
    with ros.attach(site, driver="nav2", topics=topics, docking="nav2", dock_id="home") as env:
        env.reset()  # nothing says whether it is docked, so its first move finds out
        env.step(1)
    asked = [line for line in ros.said("docks").splitlines() if line.startswith(("dock", "undock"))]
    assert asked[:6] == ["undock", "dock", "undock_robot", *["dock_robot x"] * 3]
    assert asked[6:] == ["undock_robot", "dock_robot home", "undock_robot"]


@pytest.mark.ros(2)
def test_no_reply_to_goals_in_a_row_is_lost(site, ros):
    """`GOALS=5000` makes it the long test."""
    goals = int(os.environ.get("GOALS", 200))
    ros.start(site, {"navigator": ["arrive"]}, speedup=1)
    env = ros.env | {"PYTHONPATH": str(Path(link.__file__).parent)}
    sender = ros.processes.start("goals", [ros.python, NODES / "goals.py", str(goals)], env, stdout=subprocess.PIPE)
    assert sender.stdout.read().decode().strip() == str({"SUCCEEDED": goals})


@pytest.mark.ros(2)
def test_an_executor_that_has_died_is_named_without_a_wait(site, ros):
    """Stopping the robot waits on it too, so the env would give up first, and never hear the cause."""
    code = """
import os
from bridge.api import FaultError, Waiter
from bridge.ros2 import Ros
ros = Ros({"node": "star_gym_doomed"}, Waiter(3600, lambda: None))
ros._executor.create_task(lambda: 1 / 0)
ros._spinner.join()
try:
    ros.latch("goal", "std_msgs/Int32")
except FaultError as fault:
    print(fault, flush=True)
os._exit(0)
"""
    ros.start(site)
    env = ros.env | {"PYTHONPATH": str(Path(link.__file__).parent)}
    assert ros.processes.start("doomed", [ros.python, "-c", code], env).wait(60) == 0
    assert "rclpy has stopped: ZeroDivisionError" in ros.said("doomed")


def test_every_error_code_of_nav2s_navigation_and_docking_has_a_meaning():
    """The ranges are those of FollowPath, ComputePathToPose, DockRobot and NavigateToPose in Kilted's nav2_msgs."""
    assert set(MEANINGS) == {*range(100, 108), *range(200, 209), *range(901, 908), 999, *range(9000, 9004)}
