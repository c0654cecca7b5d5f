"""Several robots on ROS, behind PettingZoo's interface."""

import json
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from pytest import approx

import star_gym
from star_gym import ScenarioError, StageError
from star_gym.agents import make_agent
from star_gym.core.fleet_rules import OUT
from star_gym.envs import fleet_v1 as in_the_model
from star_gym.envs.stage import crew, fleet_v1
from tests.helpers import children_of, eventually, site_on, two_rooms, write_map

AREAS = [(3.05, 5.05), (2.55, 2.55), (7.05, 5.05), (5.55, 3.05)]
ROBOTS = [{"name": 'a"b ) model(\n#'}, {"charger": [7.05, 1.05]}]


@pytest.fixture
def data(tmp_path):
    return site_on(write_map(tmp_path), *AREAS, robots=ROBOTS, duration=40, service_time=1)


def test_a_robot_that_fails_in_stage_is_left_out_and_the_other_takes_over_its_areas(data, ros, caplog):
    before = set(children_of(os.getpid()))
    with closing(fleet_v1.env(data, duration=75, **ros.options)) as env, ThreadPoolExecutor() as thread:
        twin = in_the_model.env(data)
        assert (env.observation_spaces, env.action_spaces) == (twin.observation_spaces, twin.action_spaces)

        def kill_a_bridge():
            eventually(lambda: sum(visit.robot for visit in env._log) >= 2)
            env._crew.members[1].link.processes.children["the ROS node"].kill()

        killing = thread.submit(kill_a_bridge)
        result = star_gym.rollout(env, make_agent("split"), 0)
        killing.result()
        assert list(env.failures) == ["robot_1"] and "leaving out robot 1: the ROS node died" in caplog.text
        assert [info["failed"] for info in env.infos.values()] == [False, True]
        assert result.total_loss == approx(env.result().total_loss) and result.end == 75
    assert set(children_of(os.getpid())) <= before
    first, second = ([visit for visit in result.log if visit.robot == robot] for robot in (0, 1))
    assert {visit.target for visit in second} == {3, 4} and second[0].start == first[0].start == 0
    assert second[0].distance == approx(env.scenario.profiles.metres_of(1)[0, second[0].target], abs=0.4)
    assert {visit.target for visit in first if visit.end <= second[-1].end} <= {1, 2}
    assert {visit.target for visit in first} >= {1, 2, 3, 4}


@pytest.mark.ros(1)
def test_an_attached_fleet_with_its_own_namespaces_pauses_and_goes_home(data, ros, monkeypatch):
    monkeypatch.setattr(crew, "_LONG_PAUSE", 8)
    names = {"namespace": "lab", "namespaces": ["ada", "/bea"]}
    ros.start(star_gym.load_scenario(data), **names)
    options = {"master": ros.env["ROS_MASTER_URI"], "reward": "accrued_loss", "duration": 900, **names, **ros.options}

    def call(service):
        code = f"node.rospy.ServiceProxy({service!r}, node.kind('std_srvs/Trigger', 'srv'))()"
        assert ros.run("operator", code).wait() == 0

    def step(**actions):
        observations, rewards, _, _, infos = env.step(actions)
        seen.update(observations)
        paid.append(rewards["robot_0"])
        return infos

    paid, seen = [], {}
    with closing(fleet_v1.parallel_env(data, **options)) as env:
        env.reset()
        assert {"/lab/ada/star/goal", "/bea/cmd_vel"} < ros.our_topics()
        call("/bea/star/pause")
        infos = step(robot_0=2, robot_1=3)
        assert infos["robot_0"]["distance"] == approx(2.1, abs=0.3) and not infos["robot_0"]["action_mask"][3]
        infos = step(robot_0=5)  # it waits, and is let go on when the other's pause grows long
        assert infos["robot_0"]["action_mask"][3] and env.state_of("robot_0").arrivals[1] > OUT / 2
        assert seen["robot_0"] in env.observation_space("robot_0")
        call("/bea/star/resume")
        infos = step(robot_0=5)
        assert infos["robot_1"]["paused"] > 8 and not infos["robot_1"]["busy"] and env.result().visits == [2]
        step(robot_0=1, robot_1=3)
        assert -1e6 * sum(paid) == approx(env.result().total_loss)
        env.go_home()
        env.reset()
        assert [member.visitor._robot.odometer for member in env._crew.members] == approx([0, 0], abs=0.1)


@pytest.mark.ros(1)
def test_the_last_robot_rests_and_skips_a_blocked_area_and_its_failure_is_an_error(data, ros, tmp_path):
    site, shades = star_gym.load_scenario(data, duration=900), two_rooms()
    shades[:, 40] = 0  # a door that the map shows open
    ros.start(star_gym.load_scenario(site_on(write_map(tmp_path, shades), AREAS[0])))
    options = {"master": ros.env["ROS_MASTER_URI"], "namespaces": ["/", "absent"], "timeout": 3, **ros.options}
    with closing(fleet_v1.env(site, blocked="skip", **options)) as env:
        env.reset()
        assert "nothing publishes the pose on /absent/" in env.failures["robot_1"]
        env.step(5)
        assert (env.agent_selection, env.time, env.result().visits) == ("robot_0", approx(10, abs=2), [])
        env.step(4)
        info = env.infos["robot_0"]
        assert info["blocked"] and not info["action_mask"][4] and env.state_of("robot_0").elapsed[3] == 0
        assert env.observe("robot_0")[env.columns["feasible"]].tolist() == info["action_mask"][:-1].tolist()
        ros.processes.children[ros.simulator].kill()
        with pytest.raises(StageError, match=r"every robot has failed\. robot_0: ") as raised:
            env.step(1)
        assert raised.value.result.end > 20


def test_what_a_fleet_cannot_do_on_ros_is_refused(data, command, tmp_path):
    for options, cause in [
        ({"namespaces": ["a"]}, "a different name for each of the 2 robots"),
        ({"namespaces": ["a", "a"]}, "a different name"),
        ({"driver": "nav2", "docking": "nav2", "dock_id": "home"}, "dock_id should list"),
        ({"robots": 2, "charger_slots": 1}, "do not queue"),
        ({"robots": 2, "driver": "nav2", "docking": "create3"}, "a charger of its own"),
        ({"attach": True, "topics": {"measurements": "air"}}, "for a lone robot"),
    ]:
        with pytest.raises(ScenarioError, match=cause):
            fleet_v1.env(data, **options)
    (tmp_path / "site.json").write_text(json.dumps(data))
    assert "for a lone robot" in command("run", "site.json", "--backend", "stage", "--forever")[2]
    for arguments in ("run", "hospital", "--backend", "stage"), ("export-stage", "hospital"), ("calibrate", "hospital"):
        code, _, errors = command(*arguments)
        assert code == 2 and "has 3 floors, and a robot on ROS stays on one" in errors
