"""These run over a real rosmaster, against the stand-in and, if it is on the PATH, the real stageros."""

import json
import math
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
import xmlrpc.client
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from xml.etree import ElementTree

import gymnasium as gym
import numpy as np
import pytest
import yaml
from pytest import approx

import star_gym
from star_gym import ScenarioError, StageError
from star_gym.agents import make_agent
from star_gym.envs.stage.processes import Processes
from star_gym.envs.stage.settings import StageOptions
from star_gym.envs.stage.simulator import start_simulator
from star_gym.scenarios.readers.ros_maps import read_map
from tests.helpers import alive, children_of, eventually, mission, site_on, two_rooms, write_map

HERE, SYSTEM_PYTHON = Path(__file__).parent, "/usr/bin/python3"


@pytest.fixture(scope="module", params=["stand-in", *["stageros"] * bool(shutil.which("stageros"))])
def stageros(request, stand_in):
    return stand_in if request.param == "stand-in" else "stageros"


@pytest.fixture
def site(tmp_path):
    return star_gym.load_scenario(site_on(write_map(tmp_path), duration=30))


@pytest.fixture
def system(stageros):
    """Starts a ROS system for an env to attach to."""
    processes = Processes()

    def start(scenario, navigator=(), localiser=(), **options):
        processes.env = start_simulator(processes, scenario, StageOptions(stageros=stageros, **options))
        processes.master = processes.env["ROS_MASTER_URI"]
        if navigator:
            processes.start("navigator", [SYSTEM_PYTHON, HERE / "navigator.py", *navigator], processes.env)
        if localiser:
            processes.start("localiser", [SYSTEM_PYTHON, HERE / "localiser.py", *localiser], processes.env)
        return processes

    yield start
    processes.stop()


def stage(scenario, **options):
    return closing(gym.make("StarStage-v0", scenario=scenario, **options).unwrapped)


def test_missions_on_a_rotated_map_with_white_margins(tmp_path, stageros):
    def turned(x, y):
        return 2 + math.cos(1) * (x + 3) - math.sin(1) * y, 3 + math.sin(1) * (x + 3) + math.cos(1) * y

    floor = write_map(tmp_path, np.pad(two_rooms(), ((20, 0), (30, 0)), constant_values=254), origin=[2, 3, 1])
    data = site_on(floor, turned(3.05, 5.05), turned(7.05, 5.05), charger=turned(1.05, 1.05), duration=25)
    data["areas"][0]["name"] = 'a"b ) model(\n# é' * 9
    twin, before = gym.make("Star-v0", scenario=data), set(children_of(os.getpid()))
    twin.reset()
    with stage(data, stageros=stageros) as env:
        assert (env.observation_space, env.action_space) == (twin.observation_space, twin.action_space)
        assert env.scenario.settings.robot.reserve > 0
        results = [star_gym.rollout(env, make_agent("tour"), 0) for _ in range(2)]
        env.reset()
        info = env.step(2)[4]
        assert info.keys() == twin.step(2)[4].keys() | {"retries"} and info["retries"] == 0
        assert info["distance"] == approx(env.scenario.distances[0, 2], rel=0.12)
        assert 100 - info["state"].battery == approx(0.1 * info["distance"])
    assert set(children_of(os.getpid())) <= before
    for result in results:
        assert result.visits[:2] == mission(data, "tour").visits[:2]
        assert result.log[0].start == 0 and result.log[0].distance == approx(4.5, abs=0.4)
        assert all(visit.end - visit.start > visit.distance for visit in result.log)


def test_resting_and_hours(tmp_path, stageros):
    data = site_on(write_map(tmp_path), dock_step=4, service_time=2, robot={"charge_rate": 0.1}, start="08:00")
    data["areas"][1]["in_use"] = "09:00-10:00"
    with stage(data, stageros=stageros) as env:
        env.reset()
        _, back, rest = (env.step(action)[4] for action in (1, 0, 0))
        assert (rest["distance"], rest["duration"]) == (0, approx(4, abs=1))
        assert rest["state"].battery == approx(back["state"].battery + 0.4) and rest["state"].elapsed[1] == 0
        assert env.result().working_time == approx(back["state"].time - 4, abs=1)


def test_attaching_with_own_names_publishes_and_leaves_out_planning_time(site, system):
    names = {"namespace": "lab/r1", "topics": {"cmd_vel": "wheels", "pose": "/where"}}
    running = system(site, **names)
    with stage(site, master=running.master, **names) as env:
        env.reset()
        time.sleep(2)  # 20 s on the simulator's clock
        state = env.step(1)[4]["state"]
        assert state.time < 19
        listen = """
import rospy, std_msgs.msg as m
rospy.init_node("listener")
for name, kind in ("battery", m.Float32), ("levels", m.Float32MultiArray), ("goal", m.Int32):
    print(rospy.wait_for_message("/lab/r1/star/" + name, kind).data)
"""
        heard = subprocess.run(
            [SYSTEM_PYTHON, "-c", listen], env=running.env, capture_output=True, text=True, timeout=60
        )
        numbers = [float(word.strip("(,)")) for word in heard.stdout.split()]
        assert numbers == approx([state.battery, *site.levels(state), -1])
        env.reset()  # drives back
        assert env.step(1)[4]["distance"] == approx(4.5, abs=0.6)
    running.check()


@pytest.mark.parametrize(
    ("fault", "cause"), [(signal.SIGKILL, "stageros died"), (signal.SIGSTOP, "clock has stood still")]
)
def test_a_dead_or_frozen_simulator_keeps_the_record_and_restarts(site, stageros, fault, cause):
    with stage(site, stageros=stageros, timeout=5) as env:
        env.reset()
        env.step(1)
        children = env._ros.processes.children
        children["stageros"].send_signal(fault)
        with pytest.raises(StageError, match=cause) as raised:
            env.step(2)
        assert raised.value.result.visits == [1] and all(child.poll() is not None for child in children.values())
        env.reset()
        assert env.step(1)[4]["visit"] == 1


def test_a_clock_that_jumps_back(site, system):
    running = system(site)
    with stage(site, master=running.master) as env:
        env.reset()
        env.step(2)
        old = running.children["stageros"]
        old.kill(), old.wait()
        running.start("stageros", old.args, running.env)
        with pytest.raises(StageError, match="jumped back"):
            env.step(1)


def test_a_wall_that_the_map_lacks_leaves_the_robot_stuck(site, system, tmp_path):
    shades = two_rooms()
    shades[:, 40] = 0
    running = system(star_gym.load_scenario(site_on(write_map(tmp_path, shades), (3.05, 5.05))))
    with stage(site, master=running.master) as env, pytest.raises(StageError, match=r"stuck at \(3\."):
        env.reset()
        env.step(2)


def test_move_base_retries_an_aborted_goal_and_then_gives_up(site, system):
    running = system(site, navigator=["abort", "drive", "abort"])
    with stage(site, master=running.master, driver="move_base") as env:
        env.reset()
        info = env.step(1)[4]
        assert info["retries"] == 1 and info["distance"] == approx(4.4, abs=0.5)
        with pytest.raises(
            StageError, match=r"aborted the goal 3 times. It was last at .* on its way to charger .* says: no plan"
        ):
            env.step(0)


def test_a_flat_battery_terminates_and_costs_the_rest_of_the_mission(site, system):
    running = system(site, navigator=["circle"])
    options = {
        "driver": "move_base",
        "reward": "accrued_loss",
        "duration": 500,
        "robot": {"restore_drain": 0},
        "reserve": 0,
    }
    with stage(site, master=running.master, **options) as env:
        env.reset(options={"state": star_gym.State(0, 0, 1, [0, 0])})
        _, reward, terminated, _, info = env.step(1)
        assert terminated and "battery ran out" in info["failure"]
        assert (info["state"].battery, info["state"].location) == (0, 0)
        assert reward * -1e6 == approx(env.result().total_loss) and env.result().end == 500
        eventually(lambda: "cancelled" in (running.folder / "navigator.log").read_text())


def topics_of_ours(running):
    with xmlrpc.client.ServerProxy(running.master) as master:
        return {topic for topic, nodes in master.getSystemState("/test")[2][0] if any("star_gym" in n for n in nodes)}


def test_the_follower_stops_when_the_pose_does(site, system):
    running = system(site, localiser=["relay"], speedup=2)
    watch = """
import os, sys, rospy, geometry_msgs.msg as m
def hear(twist):
    if twist.linear.x > 0.5 and not cut:
        cut.append(rospy.get_time()), os.kill(int(sys.argv[1]), 9)
    elif cut and twist == m.Twist():
        print(rospy.get_time() - cut[0], flush=True), os._exit(0)
cut = []
rospy.init_node("watcher"), rospy.Subscriber("cmd_vel", m.Twist, hear, tcp_nodelay=True)
print(flush=True), rospy.spin()
"""
    with stage(site, master=running.master, topics={"pose": "relayed"}) as env:
        env.reset()
        command = [SYSTEM_PYTHON, "-c", watch, str(running.children["localiser"].pid)]
        heard = running.start("watcher", command, running.env, stdout=subprocess.PIPE).stdout
        heard.readline()
        with pytest.raises(StageError, match=r"no new pose has come on /relayed .* on its way to area 2 at \(7\.\d, 5"):
            env.step(2)
    assert float(heard.readline()) <= 0.5 + 0.21  # and a tick of the clock at either end
    assert not topics_of_ours(running)


def test_under_move_base_a_jump_is_not_driving_and_a_dead_pose_is_a_fault(site, system):
    running = system(site, navigator=["drive"], localiser=["relay"])
    with stage(site, master=running.master, driver="move_base", topics={"pose": "relayed"}) as env:
        env.reset()
        assert env.step(1)[4]["distance"] == approx(4.2, abs=0.6)
        assert "/move_base/goal" in topics_of_ours(running) and "/cmd_vel" not in topics_of_ours(running)
        running.children["localiser"].kill()
        with pytest.raises(StageError, match="no new pose has come on /relayed"):
            env.step(0)


def test_amcl_and_odometry_steer_the_follower(site, system):
    running, topics = system(site, localiser=["amcl", "map"], speedup=5), {"pose": "amcl_pose", "odom": "relayed"}
    with stage(site, master=running.master, topics=topics) as env:
        env.reset()
        assert env.step(1)[4]["distance"] == approx(1.03 * 4.5, abs=0.4)
    with stage(site, master=running.master) as env:  # by the ground truth it is there, so it need not drive
        env.reset(options={"state": star_gym.State(0, 1, 50, [0, 0])})
        assert env._ros.ask("stand", seconds=0)["odometer"] < 0.3
    with (
        stage(site, master=running.master, topics=topics, frame="floor2") as env,
        pytest.raises(StageError, match="frame 'map'"),
    ):
        env.reset()


def test_success_away_from_the_goal_is_a_fault_in_the_navigators_words(site, system, command, tmp_path):
    running = system(site, navigator=["drive", "lie"])
    (tmp_path / "site.json").write_text(json.dumps(site_on(tmp_path / "floor.yaml")))
    ros = ["--ros", f"master={running.master}", "--ros", "driver=move_base"]
    code, output, errors = command("run", "site.json", "-a", "tour", "--backend", "stage", *ros)
    assert code == 1 and "success away from the goal" in errors and "off the global costmap" in errors
    assert "total loss" in output and (tmp_path / "site-so-far-1.csv").read_text().count("area 1") == 1


def test_a_killed_bridges_goal_is_cancelled(site, system):
    running = system(site, navigator=["circle"], speedup=2)
    log = running.folder / "navigator.log"
    with stage(site, master=running.master, driver="move_base") as env, ThreadPoolExecutor() as thread:
        env.reset()
        node = env._ros.processes.children["the ROS node"]
        thread.submit(lambda: (eventually(lambda: "driving" in log.read_text()), node.kill()))
        with pytest.raises(StageError, match="the ROS node died"):
            env.step(1)
    eventually(lambda: "cancelled" in log.read_text(), 5)
    assert not topics_of_ours(running)


def test_a_simulators_clock_that_ros_does_not_use_is_refused(site, system):
    running = system(site)
    with xmlrpc.client.ServerProxy(running.master) as master:
        eventually(lambda: "/clock" in dict(master.getPublishedTopics("/test", "")[2]))
        master.setParam("/test", "/use_sim_time", False)
    with stage(site, master=running.master) as env, pytest.raises(StageError, match="/use_sim_time is off"):
        env.reset()


def test_what_is_missing_is_named(site, stageros):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        for options, cause in [
            ({"stageros": "no-such-stageros"}, "not on the PATH"),
            ({"ros_python": shutil.which("false")}, "rospy"),
            ({"master": f"http://127.0.0.1:{silent.getsockname()[1]}", "timeout": 1}, "no ROS master"),
        ]:
            with stage(site, **options) as env, pytest.raises(StageError, match=cause):
                env.reset()


def test_it_starts_from_a_thread(site, stageros):
    with stage(site, stageros=stageros) as env:
        starter = threading.Thread(target=env.reset)
        starter.start(), starter.join()
        assert env.step(1)[4]["visit"] == 1


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_no_process_outlives_the_command(stageros, stop):
    code = "import signal; signal.signal(2, signal.default_int_handler); import star_gym.__main__"
    arguments = ["run", "-a", "tour", "--backend", "stage", "--ros", f"stageros={stageros}"]
    with subprocess.Popen([sys.executable, "-c", code, *arguments], env=os.environ | {"DISPLAY": ""}) as process:
        children = eventually(lambda: len(found := children_of(process.pid)) == 5 and found)
        process.send_signal(stop)
    eventually(lambda: not any(map(alive, children)), 20)


def test_the_commands_drive(command, tmp_path, stageros):
    assert command("init", "--map", write_map(tmp_path), "--areas", 2)[0] == 0
    shared = ["site.yaml", "--ros", f"stageros={stageros}", "--set", "duration=10", "--set", "service_time=1"]
    shared += ["--set", "dock_step=2", "--set", "robot.speed=1"]
    assert "total loss" in command("run", *shared, "-a", "learned", "--backend", "stage")[1]
    assert command("compare", *shared, "-a", "dp", "--backend", "stage")[0] == 0
    assert float(command("calibrate", *shared, "--legs", 2)[1].split("delay: ")[1]) > 0


def test_export_stage_writes_a_map_that_reads_back(command, tmp_path):
    assert command("export-stage", "open-9")[0] == 0
    assert read_map(tmp_path / "stage" / "map.yaml") == star_gym.load_scenario("open-9").floor
    assert {"site.world", "site.launch", "walls.png"} < {path.name for path in (tmp_path / "stage").iterdir()}
    assert command("export-stage", "open-9")[0] == 2


def test_move_bases_files_suit_the_robot_and_have_no_rotation(command, tmp_path):
    data = {"map": str(write_map(tmp_path, origin=[2, 3, 1])), "areas": {"rule": "S2", "count": 3, "clearance": 0.6}}
    (tmp_path / "site.json").write_text(json.dumps(data | {"robot": {"speed": 0.4, "radius": 0.2}}))
    assert command("export-stage", "site.json")[0] == 0
    folder, site = tmp_path / "stage", star_gym.load_scenario("site.json")
    upright = site_on(folder / "map.yaml", *site.positions[1:].tolist(), charger=site.positions[0].tolist())
    upright = star_gym.load_scenario(upright, robot={"radius": 0.2})
    assert upright.floor.origin[2] == 0 and upright.distances == approx(site.distances, rel=0.1, abs=0.2)
    settings = yaml.safe_load((folder / "move_base.yaml").read_text())
    assert (settings["local_costmap"]["robot_radius"], settings["TrajectoryPlannerROS"]["max_vel_x"]) == (0.2, 0.4)
    assert "speedup 3.0" in (folder / "move_base.world").read_text()
    launch = ElementTree.parse(folder / "move_base.launch")
    assert {node.get("pkg") for node in launch.iter("node")} == {
        "stage_ros",
        "map_server",
        "tf2_ros",
        "move_base",
        "amcl",
    }
    named = re.findall(r"dirname\)/([\w.]+)", (folder / "move_base.launch").read_text())
    assert len(named) == 5 and all((folder / name).exists() for name in named)


def test_bad_options_are_refused_before_anything_starts():
    for options in ({"driver": "move_base"}, {"namespace": "a b"}, {"speedup": 0}, {"topics": {"scan": "x"}}):
        with pytest.raises(ScenarioError):
            stage("office-4", **options)
