"""Pauses, an operator's orders, docks and batteries: the env and the bridge, against a TurtleBot on simulated time."""

import itertools
import json
import math
from contextlib import closing
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from pytest import approx

import star_gym
from star_gym import ScenarioError, StageError
from star_gym.envs.stage.settings import StageOptions
from tests.envs.stage.turtlebot import OPTIONS, PROGRESS_LIMIT, Turtlebot
from tests.helpers import site_on, write_map

SLOW = {"robot": {"speed": 0.1, "runtime": "1h", "charge_time": "30min"}, "service_time": 20, "duration": "2h"}
ON_THE_WAY = 45  # seconds after the reset, when the robot is off its dock and far from area 2


@pytest.fixture
def data(tmp_path):
    return site_on(write_map(tmp_path), **SLOW)


@pytest.fixture
def robot(data, monkeypatch):
    return Turtlebot(star_gym.load_scenario(data), monkeypatch)


@pytest.fixture
def make(data):
    return lambda **options: closing(gym.make("StarStage-v1", scenario=data, **OPTIONS | options).unwrapped)


def visit(env, target):
    """Ask for it until the robot has been there, and return each step's info."""
    infos = [env.step(target)[4]]
    while infos[-1].get("paused") or infos[-1]["blocked"]:
        infos.append(env.step(target)[4])
    return infos


FAULTS = {
    "a gap in tf": (lambda robot: robot.fault("tf", 100), "no new pose has come on /tf"),
    "an emergency stop": (lambda robot: robot.fault("stop", 100), "/wheel_status says that the robot is stopped"),
    "a cancelled goal": (Turtlebot.cancel, "was cancelled"),
    "a restarted navigator": (lambda robot: robot.fault("navigator", 100), "nav2 has gone away"),
    "a person who takes over": (lambda robot: robot.take_over((3.05, 5.05)), "gave way to another"),
    "a silent battery": (lambda robot: robot.fault("gauge", 200), "no reading has come on /battery_state"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_pauses_the_mission_and_counts_as_its_time(robot, make, fault, caplog):
    begin, cause = FAULTS[fault]
    with make(patience="10min") as env:
        assert env.reset()[1]["paused"] == 0
        began = robot.now
        robot.at(began + ON_THE_WAY, partial(begin, robot))
        first = env.step(2)[4]
        assert first["paused"] >= 5 and first["retries"] == 1 and not first["blocked"] and cause in caplog.text
        assert not robot.is_driving and len(robot.goals) == 1
        assert not any(map(robot.has, list(robot.faults)))
        assert first["action_mask"][2] and env.result().visits == []
        assert env.state.time == approx(robot.now - began, abs=6) and env.state.elapsed == approx(env.state.time)
        rest = visit(env, 2)
        assert env.result().visits == [2] and math.dist(robot.position, (7.05, 5.05)) < 0.1
        assert sum(info["accrued_loss"] for info in [first, *rest]) == approx(env.result().total_loss)


@pytest.mark.parametrize("fault", FAULTS)
def test_without_patience_each_fault_is_an_error(robot, make, fault):
    begin, cause = FAULTS[fault]
    with make() as env:
        assert "paused" not in env.reset()[1]
        robot.at(robot.now + ON_THE_WAY, partial(begin, robot))
        with pytest.raises(StageError, match=cause):
            env.step(2)
    assert robot.diagnosis.health == "ERROR" and cause in robot.diagnosis.message


@pytest.mark.parametrize("kind", ["tf", "stop", "navigator", "door", "gauge"])
def test_a_fault_is_an_error_only_once_it_outlasts_the_patience(robot, make, kind):
    with make(patience=600) as env:
        env.reset()
        robot.at(robot.now + ON_THE_WAY, partial(robot.fault, kind, 580))
        visit(env, 2)
        began = robot.now + 20
        robot.at(began, partial(robot.fault, kind, math.inf))
        with pytest.raises(StageError, match="patience is 600 s") as raised:
            visit(env, 0)
        assert 600 <= robot.now - began < 700 and raised.value.result.visits == [2] and not robot.is_driving


def test_retries_wait_longer_each_time(robot, make):
    with make(patience="1h") as env:
        env.reset()
        robot.at(robot.now + ON_THE_WAY, partial(robot.fault, "door", 900))
        visit(env, 2)
    waits = np.diff([time for time, _ in robot.goals[1:]]) - PROGRESS_LIMIT
    assert waits[:7] == approx([10, 20, 40, 80, 120, 120, 120], abs=8)


def test_a_door_that_stays_shut_is_skipped_after_a_minute(robot, make):
    with make(patience="1h", blocked="skip") as env:
        env.reset()
        robot.at(robot.now + 100, partial(robot.fault, "door", 600))
        info = env.step(2)[4]
        assert info["blocked"] and not info["action_mask"][2] and info["retries"] >= 2
        assert 100 + 60 < info["duration"] < 100 + 130


def test_a_person_keeps_the_robot_until_they_have_left_it_alone(robot, make):
    with make(patience="1h") as env:
        env.reset()
        began = robot.now
        robot.at(began + ON_THE_WAY, partial(robot.take_over, (3.05, 5.05)))
        robot.at(began + ON_THE_WAY + 60, partial(robot.take_over, (3.05, 3.05)))  # after a moment at the first
        env.step(2)
        assert robot.position == approx([3.05, 3.05]) and len(robot.goals) == 1
        assert env.state.location == 1 and env.state.battery == approx(100 * robot.charge - 20 / 36, abs=0.6)


def test_work_does_not_count_if_the_robot_is_taken_away_from_it(robot, make):
    with make(patience="1h", service_time=200) as env:
        env.reset()
        robot.at(robot.now + 150, partial(robot.take_over, (1.05, 2.05)))
        assert env.step(1)[4]["paused"] and env.state.elapsed[0] == env.state.time


@pytest.mark.parametrize("patience", [0, 60])
def test_an_operator_pauses_and_resumes_for_any_time(robot, make, patience):
    seen = []
    with make(patience=patience) as env:
        env.reset()
        began = robot.now
        robot.at(began + ON_THE_WAY, partial(robot.order, "pause"))
        for time in (5, 490):
            robot.at(began + ON_THE_WAY + time, lambda: seen.append((robot.metres, robot.diagnosis)))
        robot.at(began + ON_THE_WAY + 500, partial(robot.order, "resume"))
        assert env.step(2)[4]["paused"] == approx(500, abs=6)
        visit(env, 2)
    (before, _), (after, diagnosis) = seen
    assert before == after > 0 and (diagnosis.health, diagnosis.values["order"]) == ("WARN", "pause")
    assert (robot.diagnosis.health, robot.diagnosis.values["order"]) == ("OK", "resume")


def test_go_home_docks_the_robot_and_keeps_it_there(robot, make):
    with make(patience=300) as env:
        env.reset()
        began = robot.now
        robot.at(began + 80, partial(robot.order, "go_home"))
        robot.at(began + 90, partial(robot.fault, "tf", 30))
        robot.at(began + 2000, partial(robot.order, "resume"))
        env.step(2)
        assert robot.docked and robot.manoeuvres == ["undock", "dock"]
        assert (env.state.location, env.state.time) == (0, approx(2000, abs=8))


def test_it_starts_on_the_dock_without_a_pose_and_never_asks_for_the_state_that_it_is_in(robot, make):
    with make(dock_step=60) as env:
        env.reset()
        assert not robot.is_localised and robot.manoeuvres == [] and env.state.location == 0
        for target in (0, 1, 0, 0, 2):
            env.step(target)
        assert robot.manoeuvres == ["undock", "dock", "undock"] and env.result().visits == [0, 1, 0, 0, 2]


def test_a_robot_beside_its_dock_is_not_taken_to_be_on_it(robot, make):
    robot.docked = False
    robot.position += [0.5, 0]
    with make() as env:
        env.reset()
        assert robot.docked and robot.manoeuvres == ["dock"]


def test_docking_that_fails_is_tried_again_later(robot, make):
    with make(patience="1h") as env:
        env.reset()
        env.step(1)
        robot.fault("dock", 300)
        assert len(visit(env, 0)) > 3 and robot.docked and robot.manoeuvres.count("dock") < 8
    with make() as env, pytest.raises(StageError, match=r"/undock failed \(3 times\)"):
        env.reset()
        robot.fault("dock", 300)
        env.step(1)


def test_a_robot_that_is_lifted_off_its_dock_goes_back(robot, make):
    with make(patience="1h", dock_step=60) as env:
        env.reset()
        robot.at(robot.now + 10, lambda: setattr(robot, "docked", False))
        assert len(visit(env, 0)) == 2 and robot.docked


def test_a_dock_without_power_is_tried_again_and_then_an_error(robot, make):
    robot.charge = 0.5
    robot.fault("mains", math.inf)
    with make(patience="20min") as env, pytest.raises(StageError, match="has not risen from 4"):
        env.reset(options={"state": star_gym.State(0, 1, 50, [0, 0])})
        visit(env, 0)
    assert robot.manoeuvres.count("dock") >= 2


@pytest.mark.parametrize("dock_step", [None, 120])
def test_a_battery_that_levels_off_at_97_per_cent_is_full(robot, make, dock_step):
    robot.charge = 0.8
    with make(dock_step=dock_step) as env:
        env.reset(options={"state": star_gym.State(0, 1, 80, [0, 0])})
        for _ in range(1 if dock_step is None else 6):
            env.step(0)
        assert (robot.charge, env.state.battery) == (0.97, 100)
        env.step(1)
        assert env.state.battery == approx(100 * robot.charge, abs=0.5)


@pytest.mark.parametrize(("cutoff", "survives"), [(None, True), (0, False)])
def test_plans_keep_a_reserve_above_the_level_at_which_the_base_switches_off(robot, make, cutoff, survives):
    robot.charge = 0.3
    with make(cutoff=cutoff, duration="30min") as env:
        try:
            env.reset()
            for target in itertools.islice(itertools.cycle((1, 2)), 12):
                env.step(target)
        except StageError:
            assert robot.is_off
    assert robot.is_off != survives and (robot.lowest > 0.12) == survives


def test_a_given_reserve_lies_above_the_cutoff_and_a_site_too_large_for_it_is_refused(make):
    with make(reserve=10) as env, make(cutoff=0.2, robot={"battery": 50, "reserve": 3}) as small:
        assert (env.scenario.settings.robot.reserve, small.scenario.settings.robot.reserve) == (22, 13)
    with pytest.raises(ScenarioError, match="below the cutoff of 97%"):
        make(cutoff=0.97)


def test_the_command_docks_the_robot_at_the_end_and_only_stops_it_on_ctrl_c(robot, data, command, tmp_path):
    def interrupt():
        raise KeyboardInterrupt

    (tmp_path / "site.json").write_text(json.dumps(data | {"duration": 100}))
    arguments = ["run", "site.json", "-a", "tour", "--backend", "stage", "--ros", "driver=nav2"]
    code, output, _ = command(*arguments, "--ros", "docking=create3")
    assert code == 0 and "total loss" in output and robot.docked and robot.manoeuvres == ["undock", "dock"]
    robot.at(robot.now + 70, interrupt)
    assert command(*arguments, "--ros", "docking=create3")[0] == 130
    assert not (robot.docked or robot.is_driving)


def test_a_mission_keeps_its_result_if_the_robot_cannot_dock_afterwards(robot, data, command, tmp_path):
    (tmp_path / "site.json").write_text(json.dumps(data | {"duration": 100}))
    robot.at(60, partial(robot.fault, "dock", math.inf))
    flags = ["--backend", "stage", "--ros", "driver=nav2", "--ros", "docking=create3"]
    code, output, errors = command("run", "site.json", "-a", "tour", *flags)
    assert code == 0 and "total loss" in output and "not on its dock: /dock failed (3 times)" in errors


@pytest.fixture
def no_report(monkeypatch):
    names = StageOptions.names.fget
    monkeypatch.setattr(StageOptions, "names", property(lambda own: names(own) | {"docked": None}))


def test_a_robot_that_can_neither_undock_nor_dock_names_both_failures(robot, make, no_report):
    robot.docked = False
    robot.fault("dock", math.inf)
    with make(patience=1) as env, pytest.raises(StageError, match="/undock rejected the goal, and /dock failed"):
        env.reset()
        visit(env, 1)


def test_without_a_report_a_robot_that_was_driven_off_its_dock_is_not_docked(robot, make, no_report):
    robot.docked = False
    robot.position += [2, 0]
    with make(patience="1h", dock_step=60) as env:
        env.reset()
        robot.docked = False
        robot.take_over((3.05, 5.05))
        robot.wait(90)
        visit(env, 0)
        assert robot.docked and robot.manoeuvres == ["dock", "dock"]


def test_a_step_of_the_wall_clock_changes_no_duration(robot, make):
    with make() as env:
        durations = []
        for shift in (0, -3600, 3600):
            env.reset()
            robot.at(robot.now + ON_THE_WAY, partial(setattr, robot, "wall_lead", robot.wall_lead + shift))
            durations.append(env.step(2)[4]["duration"])
        assert durations == approx([durations[0]] * 3, abs=1)
