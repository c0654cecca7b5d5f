import copy
import pickle
import warnings
from functools import partial
from itertools import combinations

import gymnasium as gym
import numpy as np
import pettingzoo.test as checks
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import star_gym
from star_gym.agents import make_agent
from star_gym.envs import fleet
from tests.helpers import EXAMPLE, NOISY, any_scenarios
from tests.oracle import Oracle


@pytest.mark.parametrize("arguments", [{"robots": 3}, {"robots": 6, "charger_slots": 1, "uncertainty": NOISY}])
def test_pettingzoos_checks(arguments):
    aec, parallel = (partial(make, "office-4", duration=400, **arguments) for make in (fleet.env, fleet.parallel_env))
    with warnings.catch_warnings(action="error"):
        checks.api_test(aec(), 300)
        checks.parallel_api_test(parallel(), 300)
        checks.seed_test(aec)
        checks.parallel_seed_test(parallel)
        checks.render_test(aec)
        checks.state_test(aec(), parallel())


@given(
    any_scenarios(),
    st.sampled_from([{}, NOISY]),
    st.sampled_from(["opportunity_cost", "accrued_loss"]),
    st.integers(0, 9),
)
def test_one_robot_gives_exactly_the_single_envs_mission(data, uncertainty, reward, seed):
    arguments = {"scenario": data, "uncertainty": uncertainty, "reward": reward}
    single, team = gym.make("Star-v0", **arguments), fleet.parallel_env(**arguments)
    single.reset(seed=seed), team.reset(seed=seed), single.action_space.seed(seed)
    while team.agents:
        action = single.action_space.sample()
        observation, *outcome, info = single.step(action)
        theirs = [part["robot_0"] for part in team.step({"robot_0": action})]
        assert theirs[1:4] == outcome and np.array_equal(theirs[0][: len(observation)], observation)
        assert theirs[4]["action_mask"].tolist() == [*info["action_mask"], 0]


@given(any_scenarios(), st.integers(2, 7), st.sampled_from([None, 1, 2]), st.integers(0, 9))
def test_any_actions_keep_the_rules(data, robots, slots, seed):
    data["robot"]["charge_rate"] = 0.2
    env = fleet.env(data, robots=robots, charger_slots=slots, reward="accrued_loss")
    env.reset(seed=seed)
    random, log, total = np.random.default_rng(seed), [], 0
    while not env.terminations["robot_0"]:
        assert env.observe(env.agent_selection) in env.observation_space(env.agent_selection)
        env.step(random.integers(len(data["areas"]) + 2))
        log, total = log + env.finished_visits, total + env.rewards["robot_1"]
    oracle, batteries, charging = Oracle(data), [data["robot"]["battery"]] * robots, []
    loss = oracle.scores([0] * oracle.count, [(visit.end, visit.target) for visit in log], data["duration"])[0]
    assert -total * 100 * (oracle.top - oracle.limit) ** 2 == approx(loss, rel=1e-6, abs=1e-6)
    for one, other in combinations(log, 2):
        if one.robot == other.robot or one.target == other.target != 0:
            assert min(one.end, other.end) <= max(one.start, other.start) + 1e-9
    for visit in log:
        left = batteries[visit.robot] - 0.1 * oracle.travel(visit.origin, visit.target)
        assert left > 0
        if visit.target:
            arrival = visit.start + oracle.travel(visit.origin, visit.target) * (1 + data["delay"])
            assert any(
                a <= arrival + 1e-6 and visit.end - 1e-6 <= b for a, b in oracle.hours["access"][visit.target - 1]
            )
        elif oracle.step:
            assert visit.battery == approx(min(left + 0.2 * oracle.step, data["robot"]["battery"]))
            charging += [(visit.end - oracle.step, visit.end)] * (visit.battery > left and visit.end < data["duration"])
        elif visit.end < data["duration"]:
            charging.append(
                (visit.end - (visit.battery - batteries[visit.robot]) / 0.2 * (1 + data["delay"]), visit.end)
            )
        batteries[visit.robot] = visit.battery
    for began, _ in charging:
        assert sum(start <= began + 1e-6 < end for start, end in charging) <= (slots or robots)


def test_the_next_agent_is_the_next_to_come_free():
    env = fleet.env(EXAMPLE, robots=[{}, {"speed": 4, "battery": 50}])
    env.reset(seed=0)
    env.step(1)
    assert env.last()[4]["action_mask"].tolist() == [0, 0, 1, 1, 1]
    env.step(3)
    state = env.last()[4]["state"]
    assert (env.agent_selection, state.time, state.batteries[1]) == ("robot_1", 12.5, 49)
    assert (state.goals.tolist(), state.arrivals.tolist()) == ([1, -1], [12.5, 0])


def test_simultaneous_claims_and_busy_robots():
    env = fleet.parallel_env(EXAMPLE, robots=4)
    env.reset(seed=0)
    infos = env.step(dict.fromkeys(env.agents, 3))[4]
    assert [info["visit"] for info in infos.values()] == [3, 1, 2, 4]
    assert [info["busy"] for info in infos.values()] == [True, False, True, False]
    assert infos["robot_0"]["action_mask"].tolist() == [0, 0, 0, 0, 1]
    infos = env.step({"robot_0": "ignored", "robot_1": 4, "robot_3": 4})[4]
    assert infos["robot_0"]["state"].goals[0] == 3
    with pytest.raises(star_gym.ScenarioError, match="needs an action"):
        env.step({})


def test_the_charger_serves_in_order_of_arrival():
    data = EXAMPLE | {"delay": 0, "robot": {"charge_rate": 0.01, "restore_drain": 0}}
    env = fleet.env(data, robots=[{"speed": 0.5}, {"speed": 0.8}], charger_slots=1)
    env.reset(seed=0)
    log = []
    for action in (1, 2, 0, 0, 4):
        env.step(action)
        log += env.finished_visits
    # The second robot is back after 75 s and charges for 375 s. The first, back after 80 s, then takes 400 s.
    assert [(visit.robot, visit.end) for visit in log if visit.target == 0] == [(1, 450), (0, 850)]


def test_agents_see_expected_arrivals_and_not_their_luck():
    states = []
    for seed in (0, 1):
        env = fleet.env(EXAMPLE, robots=2, uncertainty=NOISY)
        env.reset(seed=seed)
        env.step(3)
        states.append(env.last()[4]["state"])
    assert states[0] == states[1]


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_it_copies_with_its_state(clone):
    env = fleet.parallel_env(robots=3, placement="random", uncertainty=NOISY, render_mode="rgb_array")
    env.reset(seed=0)
    env.step(dict.fromkeys(env.agents, 3))
    env.render()
    futures = [[one.step(dict.fromkeys(env.agents, n)) for n in (1, 0, 2)] for one in (clone(env), env)]
    assert data_equivalence(*futures, exact=True)


def test_a_rollout_can_start_from_given_levels():
    options = {"state": star_gym.State(0, 0, 100, [0, 0, 900])}
    result = star_gym.rollout(fleet.env(EXAMPLE, robots=2), make_agent("fleet-heuristic"), 0, options)
    assert result.time_below == approx(next(visit.end for visit in result.log if visit.target == 3))


def test_a_robot_keeps_its_slot_until_it_is_full_and_then_rests_without_one():
    data = EXAMPLE | {"delay": 0, "dock_step": 100, "robot": {"charge_rate": 0.02, "restore_drain": 0}}
    env, log = fleet.env(data, robots=2, charger_slots=1), []
    env.reset(seed=0)
    for action in (1, 2, *[0] * 8):
        env.step(action)
        log += env.finished_visits
    # The first is back after 40 s and needs two stays. The second, back after 60 s, waits for that and needs three.
    stays = [
        [(visit.end, round(visit.battery)) for visit in log if visit.robot == r and not visit.target] for r in (0, 1)
    ]
    assert stays[0][:3] == [(140, 98), (240, 100), (340, 100)] and stays[1][:2] == [(340, 96), (440, 98)]
