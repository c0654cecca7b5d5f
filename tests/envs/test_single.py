import copy
import pickle
import warnings
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from star_gym import ScenarioError, State
from star_gym.core.observation import observe
from tests.helpers import EXAMPLE, EXAMPLE_STATE, NOISY, mission, ready, situations

VARIANTS = [{}, {"placement": "random", "reward": "accrued_loss"}, {"uncertainty": NOISY, "reward": "time_below"}]
VARIANTS += [{"scenario": "clinic", "uncertainty": NOISY}]
make = partial(gym.make, "star_gym:Star-v0")


@pytest.mark.parametrize("arguments", VARIANTS)
def test_the_frameworks_checkers_do_not_warn(arguments):
    from stable_baselines3.common.env_checker import check_env as check_sb3

    with warnings.catch_warnings(action="error"):
        check_env(gym.make("Star-v1", **arguments).unwrapped, skip_render_check=bool(arguments))
        check_sb3(gym.make("Star-v1", **arguments))
    check_env(make(**arguments).unwrapped, skip_render_check=True)


@pytest.mark.parametrize("arguments", VARIANTS)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_mission_goes_on_alike_and_apart(arguments, clone):
    env = make(**arguments)
    env.reset(seed=1)
    env.step(2)
    twin = clone(env)
    futures = [[one.step(1), one.step(0), one.reset(), one.step(3)] for one in (env, twin)]
    assert data_equivalence(*futures, exact=True)


@pytest.mark.parametrize("arguments", VARIANTS)
def test_nothing_returned_is_tied_to_the_env(arguments):
    env, untouched = make(**arguments), make(**arguments)
    returned = [env.reset(seed=0), env.step(1), env.unwrapped.action_masks()]
    kept = copy.deepcopy(returned)
    _, _, _, _, info = env.step(2)
    assert data_equivalence(returned, kept, exact=True)
    info["state"].elapsed[:], info["action_mask"][:] = 999, False
    untouched.reset(seed=0), untouched.step(1), untouched.step(2)
    assert data_equivalence(env.step(3), untouched.step(3), exact=True)


@given(situations(), st.lists(st.integers(0, 5), min_size=30, max_size=30), st.sampled_from([{}, NOISY]))
def test_no_actions_empty_the_battery(situation, actions, uncertainty):
    data, state = situation
    env = make(scenario=data, uncertainty=uncertainty)
    observation, info = env.reset(seed=0, options={"state": state})
    for action in actions:
        state = info["state"]
        assert state.battery >= 0.1 * data["distances"][state.location][0] / data["robot"]["speed"]
        assert observation in env.observation_space
        assert data_equivalence(observe(env.unwrapped.scenario, state), (observation, info["action_mask"]), exact=True)
        observation, *_, info = env.step(action % env.action_space.n)


def test_infeasible_actions_are_replaced_or_raise():
    env = make(scenario=EXAMPLE)
    env.reset()
    outcomes = [env.step(action)[4] for action in (0, 1, np.array(3))]
    assert [(info["visit"], info["replaced"]) for info in outcomes] == [(1, True), (0, True), (3, False)]
    strict = make(scenario=EXAMPLE, invalid_action="raise")
    strict.reset()
    with pytest.raises(ScenarioError, match=r"not feasible.*\[1, 2, 3\]"):
        strict.step(0)


@pytest.mark.parametrize("action", [-1, 4, 2**70, 1.5, "1", None, [1, 2]])
def test_actions_outside_the_space_raise(action):
    env = make(scenario=EXAMPLE).unwrapped
    env.reset()
    with pytest.raises(ScenarioError, match="0 to 3"):
        env.step(action)


@pytest.mark.parametrize(
    "state",
    [State(0, 3, 1, [0] * 3), State(0, 4, 9, [0] * 3), State(0, 0, 101, [0] * 3), State(0, 0, 9, [np.nan] * 3), "x"],
)
def test_impossible_starts_are_refused(state):
    with pytest.raises(ScenarioError, match="state"):
        make(scenario=EXAMPLE).reset(options={"state": state})


@pytest.mark.parametrize(
    "arguments", [{"reward": "x"}, {"invalid_action": "x"}, {"senario": "x"}, {"robots": 2}, {"placement": "x"}]
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(ScenarioError):
        make(**arguments)


@pytest.mark.parametrize("uncertainty", [{}, NOISY])
@pytest.mark.parametrize(
    ("reward", "score", "unit"), [("accrued_loss", "total_loss", 1e6), ("time_below", "time_below", 100)]
)
def test_rewards_add_up_to_the_score_and_terminate(reward, score, unit, uncertainty):
    env = gym.wrappers.RecordEpisodeStatistics(make(scenario="office-9", reward=reward, uncertainty=uncertainty))
    result = mission("office-9", "random", seed=5, uncertainty=uncertainty)
    env.reset(seed=5)
    endings = [env.step(visit)[2:4] for visit in result.visits]
    assert endings == [(False, False)] * (len(endings) - 1) + [(True, False)]
    assert env.return_queue[0] * -unit == approx(getattr(result, score)) != 0


def test_the_papers_reward_truncates():
    env = make(duration=1)
    env.reset()
    assert env.step(1)[2:4] == (False, True)


def test_the_observation_is_as_documented():
    env = make(scenario={"charger": [1, 1], "areas": [{"position": [31, 41], "decay_rate": 0.002, "weight": 3}]})
    observation, _ = env.reset(options={"state": State(525, 0, 80, [np.log(2) / 0.002])})
    charger, area = [0, 1 / 101, 0, 1, 0, 0, 0, 0, 0], [0.5, 65 / 165, 1, 0, 0.5, 0.75, 50 / 150, 30 / 80, 40 / 90]
    assert observation == approx([0.8, 0.75, *charger, *area])


def test_a_timed_scenario_appends_what_is_documented():
    area = {"position": [30, 40], "time_to_threshold": "3h"}
    own = {"threshold": 70, "service_time": "20min", "in_use": "08:00-18:00", "access": "19:00-07:00"}
    data = {
        "charger": [0, 0],
        "areas": [area | own, area | {"position": [1, 1]}],
        "dock_step": 60,
        "start": "Mon 05:00",
    }
    observation, _ = make(scenario=data, duration="1d", robot={"runtime": "4h"}).reset(
        options={"state": State(3600, 0, 80, [7200, 0])}
    )
    week = [np.sin(2 * np.pi / 28), np.cos(2 * np.pi / 28)]
    expected = [1, 0, *week, 0.3, 1 / 4, 1 / 2, 0, 2 / 3, 1, 1 / 2, 0.5, 0, 3 / 4, 1, 1, 1, 1]
    assert observation[2 + 9 * 3 :] == approx(expected, abs=1e-6)


def test_it_runs_in_subprocesses():
    from stable_baselines3.common.vec_env import SubprocVecEnv

    local = make()
    local.reset(seed=1)
    expected = local.step(2)[0]
    batch = gym.vector.AsyncVectorEnv([make] * 2, context="spawn")
    batch.reset(seed=0)
    assert np.array_equal(batch.step(np.array([1, 2]))[0][1], expected)
    batch.close()
    batch = SubprocVecEnv([make], start_method="fork")
    batch.reset()
    assert np.array_equal(batch.step(np.array([2]))[0][0], expected)
    batch.close()


def delays(actions, seed):
    env = make(scenario=EXAMPLE, uncertainty={"delay_spread": 0.5}, robot={"restore_rate": 1e9})
    env.reset(seed=seed)
    return np.array([info["duration"] / info["distance"] - 1 for info in (env.step(action)[4] for action in actions)])


def test_delays_have_the_stated_spread_and_are_the_same_for_all_agents():
    drawn = np.concatenate([delays([1, 2] * 10, seed) for seed in range(200)])
    assert (drawn.mean(), drawn.std()) == approx((0.25, 0.125), rel=0.05) and drawn.min() > 0
    assert delays([3, 2, 1], 0) == approx(drawn[:3], abs=1e-6)


def test_hidden_rates_are_estimated_on_a_visit_and_scored_by_the_truth():
    env = make(scenario=EXAMPLE, uncertainty={"hidden_rates": 0.5})
    starts = [env.reset(seed=seed, options={"state": EXAMPLE_STATE}) for seed in (1, 0)]
    assert data_equivalence(*starts, exact=True)  # nothing of the truth shows before a visit
    estimates = env.step(3)[4]["state"].decay_rates
    result = mission(EXAMPLE, "tour", uncertainty={"hidden_rates": 0.5})
    truth = result.cycles.rates[-3:]
    assert estimates[:2].tolist() == [0.001, 0.002] and 0 < abs(estimates[2] / truth[2] - 1) < 0.2
    known = mission(EXAMPLE | {"areas": [{"decay_rate": rate} for rate in truth]}, ready("tour", EXAMPLE), duration=500)
    assert result.loss_until(np.array([500.0]))[0] == approx(known.total_loss)


def test_rates_drift_around_their_nominal_values():
    cycles = mission(EXAMPLE, "tour", duration=200_000, uncertainty={"drift": 0.3}).cycles
    rates = cycles.rates[cycles.areas == 0] / 0.001
    assert rates.mean() == approx(1, abs=0.05) and 0.2 < rates.std() < 0.3
    assert np.abs(np.diff(rates)).mean() < 0.1
