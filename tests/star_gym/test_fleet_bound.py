"""The bound may call a fleet too small only if no plan at all holds."""

import copy

import numpy as np
import pytest

from star_gym import load_scenario
from star_gym.envs import fleet
from star_gym.evaluation.fleet_bound import is_too_small, why_hopeless
from star_gym.scripts.benchmarks.plans import cases


def can_hold(env):
    """By trying every action of every robot."""
    if env.terminations["robot_0"]:
        return True
    for action in np.flatnonzero(env.last(observe=False)[4]["action_mask"]):
        after = copy.deepcopy(env, {id(env.scenario): env.scenario})
        after.step(action)
        if after.rewards["robot_0"] > -1e-9 and can_hold(after):
            return True
    return False


def small_site(random):
    areas = [
        {"position": random.uniform(-15, 15, 2), "time_to_threshold": random.uniform(25, 75)}
        | ({"in_use": "00:01-12:00"} if random.random() < 0.1 else {})
        for _ in range(random.integers(2, 5))
    ]
    robot = {"runtime": 150, "charge_time": random.choice([10, 300]), "restore_rate": random.choice([3, 50])}
    data = {"charger": [0, 0], "areas": areas, "robot": robot, "service_time": random.choice([8, 16]), "duration": 90}
    resting = {"dock_step": 20} if random.random() < 0.3 else {}
    return load_scenario(data | resting, robots=int(random.integers(1, 3)))


def test_against_exhaustive_search():
    random, verdicts = np.random.default_rng(0), []
    for site in (small_site(random) for _ in range(60)):
        if verdicts.append(is_too_small(site)) or verdicts[-1]:
            env = fleet.env(site, reward="time_below")
            env.reset(seed=0)
            assert not can_hold(env)
    assert 10 < sum(verdicts) < 50


@pytest.mark.parametrize("steady", [False, True])
def test_against_every_planted_site(steady):
    sites = [load_scenario(case["scenario"]) for case in cases("planted")]
    assert not any(is_too_small(site, steady) for site in sites)
    assert any(is_too_small(load_scenario(site, robots=1), steady) for site in sites)


def test_work_and_charging_by_hand():
    # Ten rooms take 30 minutes every 6 hours, which is 5/6 of a robot, and charging adds half as much again.
    areas = [{"position": [1, 0.01 * room], "time_to_threshold": "6h"} for room in range(10)]
    robot = {"runtime": "4h", "charge_time": "2h", "restore_rate": 1e6}
    data = {"charger": [0, 0], "areas": areas, "robot": robot, "service_time": "30min", "delay": 0, "duration": "12h"}
    assert [is_too_small(load_scenario(data, robots=count), steady=True) for count in (1, 2)] == [True, False]
    assert not is_too_small(load_scenario(data))


def test_an_area_that_decays_while_it_is_closed_is_named():
    hall = {"name": "hall", "position": [5, 0], "in_use": "08:00-21:00", "access": "21:00-08:00"}
    sites = [
        load_scenario({"charger": [0, 0], "areas": [hall | {"time_to_threshold": lasts}]}, dock_step=600, duration="1d")
        for lasts in ("12h", "14h")
    ]
    assert list(map(why_hopeless, sites)) == [
        "hall lasts 12h, and is in use for 13h while the robot has no access",
        None,
    ]
