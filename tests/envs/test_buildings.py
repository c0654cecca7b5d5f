"""Buildings in the envs, against the literal oracle."""

import warnings
from functools import partial

import gymnasium as gym
import numpy as np
import pettingzoo.test as checks
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import star_gym
from star_gym.agents import make_agent
from star_gym.core.fleet_observation import FleetEncoder
from star_gym.envs import fleet_v1
from tests.helpers import EXAMPLE, buildings
from tests.oracle import Oracle, dock_of, plain

pytestmark = pytest.mark.filterwarnings("ignore:.*has no way to")

LONG = {
    "areas": [{"name": "west", "position": [10, 0], "decay_rate": 0.001}, {"position": [990, 0], "decay_rate": 0.001}],
    "robots": [{"charger": [0, 0]}, {"charger": [1000, 0]}],
    "delay": 0,
}


@given(buildings(most_robots=1), st.integers(0, 9))
def test_a_lone_robot_rides_as_the_oracle_does(data, seed):
    env, oracle, random = gym.make("Star-v1", scenario=data), Oracle(data), np.random.default_rng(seed)
    info, over = env.reset(seed=seed)[1], False
    while not over:
        before = plain(env.unwrapped.state)
        assert np.flatnonzero(info["action_mask"]).tolist() == oracle.feasible(before)
        target = int(random.choice(oracle.feasible(before)))
        *_, terminated, truncated, info = env.step(target)
        after, duration, *_ = oracle.visit(before, target)
        assert (info["duration"], env.unwrapped.state.battery) == approx((duration, after[1]))
        assert info["distance"] == approx(oracle.distances[before[0]][target])
        over = terminated or truncated


@given(buildings(), st.integers(0, 9))
def test_each_robot_of_a_fleet_does_what_its_own_oracle_does(data, seed):
    env, random = fleet_v1.env(data, observation="graph"), np.random.default_rng(seed)
    oracles = [Oracle(data, robot) for robot in range(len(data["robots"]))]
    encoder = FleetEncoder(env.scenario)
    env.reset(seed=seed)
    expected = {}
    while not env.terminations["robot_0"] | env.truncations["robot_0"]:
        state, seen = env.state_of(env.agent_selection), env.observe(env.agent_selection)
        oracle = oracles[state.robot]
        own = (state.locations[state.robot], state.batteries[state.robot], state.elapsed.tolist(), state.time)
        free = [target for target in oracle.feasible(own) if target and target not in state.goals]
        assert (np.flatnonzero(state.action_mask[1:-1]) + 1).tolist() == free
        assert seen["observation"] == approx(encoder.observe(state), abs=1e-6)
        assert seen["travel_times"] == approx(1 - 100 / (np.array(oracle.times) + 100), abs=1e-6)
        target = random.choice(np.flatnonzero(state.action_mask))
        if target <= oracle.count:
            after, duration, *_ = oracle.visit(own, target)
            expected[state.robot] = (state.time + duration, after[1], oracle.distances[own[0]][target])
        env.step(target)
        for visit in env.finished_visits:
            assert (visit.end, visit.battery, visit.distance) == approx(expected.pop(visit.robot))
        if ended := [visit.distance for visit in env.finished_visits if visit.end <= env.time]:
            assert env.infos["robot_0"]["distance"] == approx(sum(ended))


@settings(max_examples=20)
@given(buildings(), st.sampled_from([None, 1]), st.integers(0, 9))
def test_the_vector_env_equals_the_fleets_own(data, slots, seed):
    arguments = {"scenario": data, "charger_slots": slots, "robots": data["robots"] * 2}
    envs, env = gym.make_vec("Star-v1", 9, **arguments), fleet_v1.env(**arguments)
    observations, infos = envs.reset(seed=[seed] * 9)
    env.reset(seed=seed)
    random = np.random.default_rng(seed)
    while not env.terminations["robot_0"] | env.truncations["robot_0"]:
        assert f"robot_{infos['robot'][8]}" == env.agent_selection
        assert np.array_equal(observations[8], env.observe(env.agent_selection))
        actions = random.integers(len(data["areas"]) + 2, size=9)
        observations, rewards, *_, infos = envs.step(actions)
        env.step(actions[8])
        assert rewards[8] == env.rewards["robot_0"]


@settings(max_examples=20)
@given(buildings(), st.integers(0, 9))
def test_each_dock_has_a_queue_of_its_own(data, seed):
    robots = [{key: value for key, value in robot.items() if key != "areas"} for robot in data["robots"]] * 2
    for robot in robots:
        robot["charge_rate"] = 0.2
    result = star_gym.rollout(fleet_v1.env(data, robots=robots, charger_slots=1), make_agent("fleet-random"), seed)
    oracles = [Oracle(data | {"robots": robots}, robot) for robot in range(len(robots))]
    batteries = [oracle.robot["battery"] for oracle in oracles]
    stays = {dock_of(data, robot): [] for robot in robots}
    for visit in result.log:
        oracle, before = oracles[visit.robot], batteries[visit.robot]
        batteries[visit.robot] = visit.battery
        if visit.target or visit.end >= data["duration"] or (not visit.origin and before == visit.battery):
            continue
        alone = oracle.visit((visit.origin, before, [0] * oracle.count, 0), 0)[1]
        charging = alone - oracle.travel(visit.origin, 0) * (1 + data["delay"])
        stays[dock_of(data, robots[visit.robot])].append((visit.end - charging, visit.end, visit.start + alone))
    for at_one_dock in stays.values():
        ends = [0, *sorted(end for _, end, _ in at_one_dock)]
        for (begin, end, if_alone), previous in zip(sorted(at_one_dock), ends, strict=False):
            assert begin >= previous - 1e-6
            assert end == approx(if_alone) or begin == approx(previous)  # it waits only for that dock's robots


def test_a_long_building_works_though_no_dock_reaches_both_ends():
    with pytest.raises(star_gym.ScenarioError, match="too far for a full battery"):
        star_gym.load_scenario(LONG, robots=LONG["robots"][:1])
    env = fleet_v1.parallel_env(LONG)
    infos = env.reset(seed=0)[1]
    assert [infos[name]["action_mask"][:3].tolist() for name in env.agents] == [[0, 1, 0], [0, 0, 1]]
    env.step({"robot_0": 1, "robot_1": 2})
    seen = env.step({"robot_0": 0, "robot_1": 0})[0]["robot_0"]
    assert env.time == approx(20 + 1 / 25)
    columns = env.columns
    assert seen[columns["team_x"]] == approx([0, 1000 / 1050])  # each is at its own dock


def test_a_robot_at_another_dock_claims_nothing_at_ones_own():
    env = fleet_v1.env(LONG, robots=[{"charger": [0, 0]}, {"charger": [1000, 0], "speed": 4}])
    env.reset(seed=0)
    for action in (1, 2, 0):
        env.step(action)
    assert [env.observe(name)[env.columns["claimed"]][0] for name in env.agents] == [0, 0]
    env.step(2)
    env.step(0)
    assert env.agent_selection == "robot_0" and env.state_of("robot_0").goals.tolist() == [-1, 0]
    assert [env.observe(name)[env.columns["claimed"]][0] for name in env.agents] == [0, 1]


def test_pettingzoos_checks_pass_on_the_hospital():
    aec, parallel = (partial(make, "hospital", duration="2h") for make in (fleet_v1.env, fleet_v1.parallel_env))
    with warnings.catch_warnings(action="error"):
        checks.api_test(aec(), 50)
        checks.parallel_api_test(parallel(), 50)
    assert aec().possible_agents == ["robot_0", "robot_1", "robot_2"]


def test_a_snapshot_comes_back_to_the_same_robots_view():
    env = fleet_v1.env("hospital")
    env.reset(seed=0)
    env.step(1)
    kept, seen = env.snapshot(), env.observe("robot_1")
    for action in (8, 17, 2):
        env.step(action)
    env.restore(kept)
    env.step(8)
    env.restore(kept)
    assert np.array_equal(env.observe("robot_1"), seen)


def test_random_placements_keep_each_robots_dock():
    env = fleet_v1.env("office-4", placement="random", robots=[{}, {"charger": [-25, 18]}])
    layouts = []
    for seed in (0, 1):
        env.reset(seed=seed)
        env.step(1)
        env.step(2)
        site = env.scenario
        alone = star_gym.load_scenario(site, robots=1, charger=[-25, 18])
        assert env.state_of("robot_0").time == approx(1.25 * min(site.distances[0, 1], alone.distances[0, 2]))
        layouts.append(site.positions.tolist())
    assert layouts[0] != layouts[1]


def test_an_env_takes_sites_with_and_without_floors_together():
    flat = {"charger": [0, 0], "areas": [{"position": [3, 4], "decay_rate": 0.001}], "delay": 0}
    lifts = [{"doors": {"low": [0, 0], "high": [0, 0]}}]
    high = flat | {"floors": ["high", "low"], "charger_floor": "low", "lifts": lifts}
    envs = gym.make_vec("Star-v1", 16, scenario=[flat, high])
    envs.reset(seed=0)
    infos = envs.step(np.ones(16, int))[4]
    assert set(infos["distance"]) == {5} and set(infos["duration"]) == {5, 65}
    env = gym.make("Star-v1", scenario=high).unwrapped
    other = gym.make("Star-v1", scenario=flat).unwrapped
    env.reset(seed=0)
    other.reset(seed=0)
    with pytest.raises(star_gym.ScenarioError, match="has lifts"):
        other.restore(env.snapshot())


def test_a_family_refuses_robots_with_areas_of_their_own():
    with pytest.raises(star_gym.ScenarioError, match="cannot have areas"):
        fleet_v1.env("paper-4", robots=[{"areas": ["area 1"]}, {}])


def test_areas_of_their_own_work_on_a_matrix_of_distances():
    env = fleet_v1.env(EXAMPLE, robots=[{"areas": "area 2"}, {}])
    env.reset(seed=0)
    assert env.state_of("robot_0").action_mask[:4].tolist() == [0, 0, 1, 0]
