"""Driving, and its faults."""

import json
import math
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
import xmlrpc.client
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from pytest import approx

import star_gym
from star_gym import ScenarioError, StageError
from star_gym.agents import make_agent
from star_gym.envs.stage.bridge.tracking import Frames, Pose
from tests.helpers import alive, children_of, eventually, mission, site_on, two_rooms, write_map


def test_missions_on_a_rotated_map_with_white_margins(tmp_path, ros):
    def turned(x, y):
        return 2 + math.cos(1) * (x + 3) - math.sin(1) * y, 3 + math.sin(1) * (x + 3) + math.cos(1) * y

    floor = write_map(tmp_path, np.pad(two_rooms(), ((20, 0), (30, 0)), constant_values=254), origin=[2, 3, 1])
    data = site_on(floor, turned(3.05, 5.05), turned(7.05, 5.05), charger=turned(1.05, 1.05), duration=25)
    data["areas"][0]["name"] = 'a"b ) model(\n# é' * 9
    twin, before = gym.make("Star-v1", scenario=data), set(children_of(os.getpid()))
    twin.reset()
    with ros.stage(data) as env:
        assert (env.observation_space, env.action_space) == (twin.observation_space, twin.action_space)
        assert env.scenario.settings.robot.reserve > 0
        results = [star_gym.rollout(env, make_agent("tour"), 0) for _ in range(2)]
        first, info = env.reset()[1], env.step(2)[4]
        assert first.keys() == info.keys() == twin.step(2)[4].keys() | {"retries", "blocked", "failed"}
        for each in first, info:
            assert (each["retries"], each["blocked"], each["failed"], env.failure) == (0, False, False, None)
            assert each["action_mask"].dtype == np.int8 == env.action_masks().dtype
            assert all(np.asarray(value).dtype.kind in "bif" for value in each.values())
        assert info["distance"] == approx(env.scenario.distances[0, 2], rel=0.12)
        assert 100 - env.state.battery == approx(0.1 * info["distance"])
    assert set(children_of(os.getpid())) <= before
    for result in results:
        assert result.visits[:2] == mission(data, "tour").visits[:2]
        assert result.log[0].start == 0 and result.log[0].distance == approx(4.5, abs=0.4)
        assert all(visit.end - visit.start > visit.distance for visit in result.log)


@pytest.mark.ros(1)
def test_what_the_robot_rolls_after_its_last_command_costs_battery(site, ros, monkeypatch):
    monkeypatch.setenv("COASTS", "1")
    with ros.stage(site, service_time=2, robot={"restore_drain": 0}) as env:
        env.reset()
        info = env.step(1)[4]
        assert 100 - env.state.battery == approx(0.1 * info["distance"])


@pytest.mark.ros(1)
def test_resting_and_hours(tmp_path, ros):
    data = site_on(write_map(tmp_path), dock_step=4, service_time=2, robot={"charge_rate": 0.1}, start="08:00")
    data["areas"][1]["in_use"] = "09:00-10:00"
    twin = gym.make("Star-v1", scenario=data, observation="graph")
    with ros.stage(data, observation="graph") as env:
        env.reset(), env.step(1), env.step(0)
        back, (graph, _, _, _, rest) = env.state, env.step(0)
        assert env.observation_space == twin.observation_space and graph in env.observation_space
        assert data_equivalence(
            graph,
            gym.make("Star-v1", scenario=env.scenario, observation="graph").reset(options={"state": env.state})[0],
        )
        assert (rest["distance"], rest["duration"]) == (0, approx(4, abs=1))
        assert env.state.battery == approx(back.battery + 0.4) and env.state.elapsed[1] == 0
        assert env.result().working_time == approx(back.time - 4, abs=1)


def test_attaching_with_own_names_publishes_and_leaves_out_planning_time(site, ros):
    names = {"namespace": "lab/r1", "topics": {"cmd_vel": "wheels", "pose": "/where"}}
    ros.start(site, **names)
    with ros.attach(site, **names) as env:
        env.reset()
        time.sleep(2)  # 20 s on the simulator's clock
        env.step(1)
        state = env.state
        assert state.time < 19
        listen = """
for name, kind in ("battery", "Float32"), ("levels", "Float32MultiArray"), ("goal", "Int32"):
    heard = __import__("queue").Queue()
    node.subscribe("/lab/r1/star/" + name, "std_msgs/" + kind, heard.put, latch=True)
    data = heard.get(timeout=30).data
    print(*(data if name == "levels" else [data]), flush=True)
__import__("os")._exit(0)
"""
        numbers = list(map(float, ros.run("listener", listen, stdout=subprocess.PIPE).stdout.read().split()))
        assert numbers == approx([state.battery, *site.levels(state), -1])
        env.reset()  # drives back
        assert env.step(1)[4]["distance"] == approx(4.5, abs=0.6)
    assert all(
        ros.processes.children[name].poll() is None
        for name in (ros.simulator, "Xvfb")
        if name in ros.processes.children
    )


@pytest.mark.parametrize(
    ("fault", "cause"), [(signal.SIGKILL, "died with exit code -9"), (signal.SIGSTOP, "clock has stood still")]
)
def test_a_dead_or_frozen_simulator_keeps_the_record_and_restarts(site, ros, fault, cause):
    with ros.stage(site, timeout=5) as env:
        env.reset()
        env.step(1)
        children = env._ros.processes.children
        children[ros.simulator].send_signal(fault)
        with pytest.raises(StageError, match=cause) as raised:
            env.step(2)
        assert raised.value.result.visits == [1] and all(child.poll() is not None for child in children.values())
        env.reset()
        assert env.step(1)[4]["visit"] == 1


def test_a_clock_that_jumps_back(site, ros):
    ros.start(site)
    with ros.attach(site) as env:
        env.reset()
        env.step(2)
        old = ros.processes.children[ros.simulator]
        old.kill(), old.wait()
        ros.processes.start(ros.simulator, old.args, ros.env)
        with pytest.raises(StageError, match="jumped back"):
            env.step(1)


def test_a_simulator_that_starts_after_the_localiser_still_gives_the_clock(site, ros, tmp_path):
    late, cue = tmp_path / "late", tmp_path / "cue"
    late.write_text(f'#!/bin/sh\nuntil [ -e "{cue}" ]; do sleep 0.1; done\nexec "{ros.options["stageros"]}" "$@"\n')
    late.chmod(0o755)
    ros.options["stageros"] = str(late)
    ros.start(site, {"localiser": ["relay"]})
    give_the_cue = """
import sys, time
levels = "std_msgs/Float32MultiArray"
node.publisher("air", levels, latch=True)(node.kind(levels)(data=[70.0, 80.0]))
while not (
    node.node.count_subscribers("/relayed") if node.ROS_2
    else "/relayed" in dict(node.rospy.get_master().getSystemState()[2][1])
):
    time.sleep(0.1)
open(sys.argv[1], "w").close(), node.spin()
"""
    ros.run("prompter", give_the_cue, cue)
    with ros.attach(site, topics={"pose": "relayed", "measurements": "air"}) as env:
        env.reset()
        assert env._ros.simulated
        assert env._ros.ask("stand", seconds=1)["now"] < 1e6
        news = env._ros.ask("measure")
        assert [level for measured_at, level in news["levels"] if measured_at <= news["now"]] == [70, 80]


@pytest.mark.ros(1)
def test_a_wall_that_the_map_lacks_leaves_the_robot_stuck(site, ros, tmp_path):
    shades = two_rooms()
    shades[:, 40] = 0
    ros.start(star_gym.load_scenario(site_on(write_map(tmp_path, shades), (3.05, 5.05))))
    with ros.attach(site) as env, pytest.raises(StageError, match=r"stuck at \(3\."):
        env.reset()
        env.step(2)


def test_an_aborted_goal_is_sent_again_and_then_given_up(site, ros):
    ros.start(site, {"navigator": ["abort", "drive", "abort"]})
    with ros.attach(site, driver=ros.navigator) as env:
        env.reset()
        info = env.step(1)[4]
        assert info["retries"] == 1 and info["distance"] == approx(4.4, abs=0.5)
        with pytest.raises(
            StageError, match=r"aborted the goal 3 times. It was last at .* on its way to charger .* says: no path"
        ):
            env.step(0)


def test_a_flat_battery_terminates_and_costs_the_rest_of_the_mission(site, ros):
    ros.start(site, {"navigator": ["circle"]})
    options = {
        "driver": ros.navigator,
        "reward": "accrued_loss",
        "duration": 500,
        "robot": {"restore_drain": 0},
        "reserve": 0,
    }
    with ros.attach(site, **options) as env:
        env.reset(options={"state": star_gym.State(0, 0, 1, [0, 0])})
        _, reward, terminated, _, info = env.step(1)
        assert terminated and info["failed"] and "battery ran out" in env.failure
        assert (env.state.battery, env.state.location) == (0, 0)
        assert reward * -1e6 == approx(env.result().total_loss) and env.result().end == 500
        eventually(lambda: "cancelled" in ros.said("navigator"))


@pytest.mark.ros(1)
@pytest.mark.filterwarnings("ignore:.*out of date")
def test_version_0_has_the_state_and_the_failure_in_its_info(site, ros):
    ros.start(site, {"navigator": ["circle"]})
    options = {"driver": ros.navigator, "robot": {"restore_drain": 0}, "reserve": 0}
    with ros.attach(site, name="StarStage-v0", **options) as env:
        info = env.reset(options={"state": (start := star_gym.State(0, 0, 1, [0, 0]))})[1]
        assert info.keys() == {"state", "action_mask"} and info["state"] == start
        _, _, terminated, _, info = env.step(1)
        twin = gym.make("Star-v0", scenario=site)
        twin.reset()
        assert info.keys() == twin.step(1)[4].keys() | {"retries", "failure"} and info["action_mask"].dtype == bool
        assert terminated and "battery ran out" in info["failure"] and info["state"] == env.state


def test_the_follower_stops_when_the_pose_does(site, ros):
    ros.start(site, {"localiser": ["relay"]}, speedup=2)
    watch = """
import os, sys
def hear(twist):
    now = node.seconds(seen[-1].header.stamp)
    if twist.linear.x > 0.5 and not cut:
        cut.append(now), os.kill(int(sys.argv[1]), 9)
    elif cut and twist == type(twist)():
        print(now - cut[0], flush=True), os._exit(0)
cut, seen = [], node.watch_truth()
node.subscribe("cmd_vel", "geometry_msgs/Twist", hear)
print(flush=True), node.spin()
"""
    with ros.attach(site, topics={"pose": "relayed"}) as env:
        env.reset()
        heard = ros.run("watcher", watch, ros.processes.children["localiser"].pid, stdout=subprocess.PIPE).stdout
        heard.readline()
        with pytest.raises(StageError, match=r"no new pose has come on /relayed .* on its way to area 2 at \(7\.\d, 5"):
            env.step(2)
    assert float(heard.readline()) <= 0.5 + 0.21  # and a tick of the clock at either end
    assert not ros.our_topics()


def test_under_a_navigator_a_jump_is_not_driving_and_a_dead_pose_is_a_fault(site, ros):
    ros.start(site, {"navigator": ["drive"], "localiser": ["relay"]})
    with ros.attach(site, driver=ros.navigator, topics={"pose": "relayed"}) as env:
        env.reset()
        assert env.step(1)[4]["distance"] == approx(4.2, abs=0.6)
        assert ros.our_topics() & {"/star/goal", "/cmd_vel"} == {"/star/goal"}
        ros.processes.children["localiser"].kill()
        with pytest.raises(StageError, match="no new pose has come on /relayed"):
            env.step(0)


def test_amcl_and_odometry_steer_the_follower(site, ros):
    ros.start(site, {"localiser": ["amcl", "map"]}, speedup=5)
    topics = {"pose": "amcl_pose", "odom": "relayed"}
    with ros.attach(site, topics=topics) as env:
        env.reset()
        assert env.step(1)[4]["distance"] == approx(1.03 * 4.5, abs=0.4)
    with ros.attach(site) as env:  # by the ground truth it is there, so it need not drive
        env.reset(options={"state": star_gym.State(0, 1, 50, [0, 0])})
        assert env._ros.ask("stand", seconds=0)["odometer"] < 0.3
    with (
        ros.attach(site, topics=topics, frame="floor2") as env,
        pytest.raises(StageError, match="frame 'map'"),
    ):
        env.reset()


def test_the_pose_comes_from_tf(site, ros):
    if ros.is_real:
        pytest.skip("Stage has a tf tree of its own")
    ros.start(site, {"localiser": ["tf"]}, speedup=5)
    with ros.attach(site, topics={"pose": "tf"}) as env:
        env.reset()
        assert env.step(1)[4]["distance"] == approx(4.5, abs=0.4)
    with (
        ros.attach(site, topics={"pose": "tf"}, frame="floor2", timeout=6) as env,
        pytest.raises(StageError, match="no transform from 'floor2' to 'base_link'"),
    ):
        env.reset()


def test_a_stale_or_circular_chain_of_frames_gives_no_pose():
    frames = Frames()
    frames.link("/map", "odom", 1.0, Pose(1, 0, math.pi / 2))
    frames.link("odom", "base", 2.5, Pose(2, 0, 0))
    assert frames.locate("base", "map") == (2.5, approx((1, 2, math.pi / 2)))
    frames.link("odom", "base", 3.5, Pose(2, 0, 0))
    assert frames.locate("base", "map") is None
    frames.link("base", "odom", 3.5, Pose(0, 0, 0))
    assert frames.locate("base", "map") is None


@pytest.mark.ros(2)
def test_a_robot_that_takes_stamped_commands(site, ros, monkeypatch):
    if ros.is_real:
        pytest.skip("stage_ros2 takes only Twist")
    monkeypatch.setenv("COMMAND_TYPE", "geometry_msgs/TwistStamped")
    monkeypatch.setenv("ROS_DOMAIN_ID", "7")
    monkeypatch.delenv("ROS_VERSION")
    with ros.stage(site) as env:
        env.reset()
        assert env.step(1)[4]["distance"] == approx(4.5, abs=0.4)
        assert env._ros._env["ROS_DOMAIN_ID"] != "7"  # where the user's own robot may listen


@pytest.mark.ros(2)
def test_an_inactive_nav2_is_named(site, ros):
    ros.start(site, {"navigator": ["inactive"]})
    with ros.attach(site, driver="nav2") as env, pytest.raises(StageError, match="rejected the goal; check that it is"):
        env.reset()
        env.step(1)


@pytest.mark.parametrize("fault", ["killed", "taken over"])
def test_a_navigator_that_dies_or_serves_another(site, ros, fault):
    ros.start(site, {"navigator": ["circle"]}, speedup=2)
    rival = """
if node.ROS_2:
    action = node.kind("nav2_msgs/NavigateToPose", "action")
    client = __import__("rclpy.action").action.ActionClient(node.node, action, "navigate_to_pose")
    client.wait_for_server(), client.send_goal_async(action.Goal())
else:
    client = __import__("actionlib").SimpleActionClient("move_base", node.kind("move_base_msgs/MoveBaseAction"))
    client.wait_for_server(), client.send_goal(node.kind("move_base_msgs/MoveBaseGoal")())
node.spin()
"""
    meddle = ros.processes.children["navigator"].kill if fault == "killed" else lambda: ros.run("rival", rival)
    with ros.attach(site, driver=ros.navigator, timeout=5) as env, ThreadPoolExecutor() as thread:
        env.reset()
        thread.submit(lambda: (eventually(lambda: "driving" in ros.said("navigator")), meddle()))
        with pytest.raises(StageError, match="has gone away" if fault == "killed" else "gave way to another"):
            env.step(1)
    assert ros.said("navigator").count("driving") == 1 + (fault != "killed")


def test_success_away_from_the_goal_is_a_fault_in_the_navigators_words(site, ros, command, tmp_path):
    ros.start(site, {"navigator": ["drive", "lie"]})
    (tmp_path / "site.json").write_text(json.dumps(site_on(tmp_path / "floor.yaml")))
    flags = [*ros.flags, "--ros", "attach=true", "--ros", f"driver={ros.navigator}"]
    flags += ["--ros", "topics.pose=ground_truth"] * (ros.version == 2)
    code, output, errors = command("run", "site.json", "-a", "tour", "--backend", "stage", *flags)
    assert code == 1 and "success away from the goal" in errors and "off the global costmap" in errors
    assert "total loss" in output and (tmp_path / "site-so-far-1.csv").read_text().count("area 1") == 1


def test_a_killed_bridges_goal_is_cancelled(site, ros):
    ros.start(site, {"navigator": ["circle"]}, speedup=2)
    with ros.attach(site, driver=ros.navigator) as env, ThreadPoolExecutor() as thread:
        env.reset()
        node = env._ros.processes.children["the ROS node"]
        thread.submit(lambda: (eventually(lambda: "driving" in ros.said("navigator")), node.kill()))
        with pytest.raises(StageError, match="the ROS node died"):
            env.step(1)
    eventually(lambda: "cancelled" in ros.said("navigator"), 5)
    assert ros.version == 2 or not ros.our_topics()  # DDS forgets a killed node only after 20 s


@pytest.mark.ros(1)
def test_a_simulators_clock_that_ros_does_not_use_is_refused(site, ros):
    ros.start(site)
    with xmlrpc.client.ServerProxy(ros.env["ROS_MASTER_URI"]) as master:
        eventually(lambda: "/clock" in dict(master.getPublishedTopics("/test", "")[2]))
        master.setParam("/test", "/use_sim_time", False)
    with ros.attach(site) as env, pytest.raises(StageError, match="/use_sim_time is off"):
        env.reset()


@pytest.mark.ros(1)
def test_what_is_missing_is_named(site, ros):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        for options, cause in [
            ({"stageros": "no-such-stageros"}, "not on the PATH"),
            ({"ros_python": shutil.which("false")}, "rospy"),
            ({"master": f"http://127.0.0.1:{silent.getsockname()[1]}", "timeout": 1}, "no ROS master"),
        ]:
            with ros.stage(site, **options) as env, pytest.raises(StageError, match=cause):
                env.reset()


@pytest.mark.ros(1)
def test_a_node_that_is_slow_to_die_is_still_named_with_its_last_words(site, ros, tmp_path):
    python = tmp_path / "python"
    python.write_text('#!/bin/sh\n[ "$1" = -B ] || exit 0\nexec >&-\necho no type support >&2\nsleep 1\nexit 3\n')
    python.chmod(0o755)
    cause = "the ROS node died with exit code 3; its last words: no type support"
    with ros.stage(site, attach=True, ros_python=str(python)) as env, pytest.raises(StageError, match=cause):
        env.reset()


def test_it_starts_from_a_thread(site, ros):
    with ros.stage(site) as env:
        starter = threading.Thread(target=env.reset)
        starter.start(), starter.join()
        assert env.step(1)[4]["visit"] == 1


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_no_process_outlives_the_command(ros, stop):
    code = "import signal; signal.signal(2, signal.default_int_handler); import star_gym.__main__"
    arguments = ["run", "-a", "tour", "--backend", "stage", *ros.flags]
    with subprocess.Popen([sys.executable, "-c", code, *arguments], env=os.environ | {"DISPLAY": ""}) as process:
        children = eventually(lambda: len(found := children_of(process.pid)) == 6 - ros.version and found)
        process.send_signal(stop)
    eventually(lambda: not any(map(alive, children)), 20)


@pytest.mark.ros(1)
def test_the_commands_drive(command, tmp_path, ros):
    assert command("init", "--map", write_map(tmp_path), "--areas", 2)[0] == 0
    shared = ["site.yaml", *ros.flags, "--set", "duration=10", "--set", "service_time=1"]
    shared += ["--set", "dock_step=2", "--set", "robot.speed=1"]
    assert "total loss" in command("run", *shared, "-a", "learned", "--backend", "stage")[1]
    assert command("compare", *shared, "-a", "dp", "--backend", "stage")[0] == 0
    assert float(command("calibrate", *shared, "--legs", 2)[1].split("delay: ")[1]) > 0


def test_bad_options_are_refused_before_anything_starts():
    for options in (
        {"driver": "move_base"},
        {"namespace": "a b"},
        {"speedup": 0},
        {"topics": {"scan": "x"}},
        {"driver": "nav2", "ros_version": 1},
        {"master": "http://localhost:1", "ros_version": 2},
        {"ros_version": 3},
        {"services": {"work": "spray"}},
    ):
        with pytest.raises(ScenarioError):
            gym.make("StarStage-v1", **options)
