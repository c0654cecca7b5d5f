import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from hypothesis import given
from hypothesis import strategies as st

from star_gym import ScenarioError, load_scenario
from star_gym.benchmark import training_sites
from star_gym.envs import fleet_v1, vector
from star_gym.envs.engine import threads
from tests.helpers import NOISY, any_scenarios

VARIANTS = [{}, {"placement": "random", "reward": "accrued_loss", "uncertainty": NOISY}]
VARIANTS += [{"scenario": "school", "start": "Fri 06:59", "dock_step": 40, "service_time": 0, "robot": {"speed": 2}}]
SHAKY = [
    load_scenario("office-4", 3, delay=0.1, robot={"speed": 2}),
    load_scenario("cluttered-4", uncertainty={"delay_spread": 1}),
]
NEWER = [
    {"scenario": ["cluttered-4", *SHAKY], "observation": "graph", "max_episode_steps": 4},
    {"scenario": ["office-4", "cluttered-4"], "placement": "random", "reward": lambda step: -step["distance"]},
    {"scenario": training_sites("real-6"), "reward": lambda step: 1.0 if step["replaced"] else 0.0},
]


def assert_same_info(native, plain):
    for key in (key for key in plain if not key.startswith("_")):
        present = plain[f"_{key}"]
        assert np.array_equal(native[f"_{key}"], present)
        if key == "final_info":
            assert_same_info(native[key], plain[key])
        else:
            for ours, theirs in ((native[key][index], plain[key][index]) for index in np.flatnonzero(present)):
                assert data_equivalence(ours, theirs, exact=True) if key == "final_obs" else np.all(ours == theirs), key


@pytest.mark.parametrize(
    ("name", "arguments"), [*(("Star-v0", one) for one in VARIANTS), *(("Star-v1", one) for one in VARIANTS + NEWER)]
)
@pytest.mark.parametrize("mode", AutoresetMode)
def test_it_equals_single_envs_step_for_step(name, arguments, mode):
    arguments, count = arguments | {"duration": 300}, 11  # a whole block of lanes, and a part of one
    native = gym.make_vec(name, count, autoreset_mode=mode, **arguments)
    plain = gym.make_vec(name, count, "sync", {"autoreset_mode": mode}, **arguments)
    assert isinstance(native, vector.StarVectorEnv) and native.observation_space == plain.observation_space
    history, endings = [(native.reset(seed=7), plain.reset(seed=7))], 0
    for actions in np.random.default_rng(0).integers(0, 5, (30, count)):
        history.append((native.step(actions), plain.step(actions)))
        over = history[-1][1][2] | history[-1][1][3]
        endings += over.sum()
        if mode is AutoresetMode.DISABLED and over.any():
            history.append(tuple(env.reset(options={"reset_mask": over}) for env in (native, plain)))
    assert endings > 10 and native.autoreset_mode is mode
    for ours, theirs in history:  # compared last, so that a later step would show in an earlier result
        assert data_equivalence(ours[:-1], theirs[:-1], exact=True)
        assert_same_info(ours[-1], theirs[-1])
    assert [native.scenario_of(index) for index in range(count)] == [env.unwrapped.scenario for env in plain.envs]
    assert list(native.state) == [env.unwrapped.state for env in plain.envs]


@given(any_scenarios(), st.sampled_from([{}, NOISY]), st.integers(1, 3), st.integers(0, 9))
def test_any_site_gives_the_missions_of_the_single_env_or_the_fleet(data, uncertainty, robots, seed):
    arguments = {"scenario": data, "uncertainty": uncertainty, "robots": robots, "reward": "accrued_loss"}
    native, chosen = gym.make_vec("Star-v1", 10, **arguments), 9 if seed % 2 else seed
    alone, seen = fleet_v1.env(**arguments), native.reset(seed=seed)[0]
    alone.reset(seed=seed + chosen)
    for actions in np.random.default_rng(seed).integers(native.single_action_space.n, size=(40, 10)):
        assert np.array_equal(alone.last()[0][: seen.shape[1]], seen[chosen])
        if any(alone.terminations.values()):
            break
        if robots > 1:
            assert native.state[chosen] == alone.state_of(alone.agent_selection)
        alone.step(actions[chosen])
        seen, rewards, terminated, _, info = native.step(actions)
        assert (rewards[chosen], terminated[chosen]) == (alone.rewards["robot_0"], alone.terminations["robot_0"])
        assert robots == 1 or f"robot_{info['robot'][chosen]}" == alone.agent_selection


@pytest.mark.parametrize("arguments", [VARIANTS[1], VARIANTS[2], {"robots": 2}])
def test_threads_change_nothing(arguments, monkeypatch):
    monkeypatch.setattr(threads, "_AREAS_PER_THREAD", 1)
    histories = []
    for cores in (1, 3):
        monkeypatch.setattr(threads, "_cores", lambda cores=cores: cores)
        env = gym.make_vec("Star-v1", 777, **arguments | {"duration": 200})
        histories.append([env.reset(seed=0), *map(env.step, np.random.default_rng(0).integers(0, 5, (30, 777)))])
        assert (env._stepper._workers is None) == (cores == 1)
        env.close()
    assert data_equivalence(*histories, exact=True)


@pytest.mark.parametrize(
    "arguments",
    [
        {"scenario": "paper-4", "autoreset_mode": "SameStep"},
        {"scenario": ["cluttered-4", *SHAKY]},
        {"scenario": training_sites("real-6")},
        {"placement": "random", "robots": [{"speed": 2}, {}, {"speed": 2}]},
        {"scenario": "hospital"},
    ],
)
def test_travel_times_are_the_deciding_robots_with_or_without_copies(arguments):
    arguments = {"observation": "graph", "max_episode_steps": 7} | arguments
    fresh, reusing = (gym.make_vec("Star-v1", 5, copy=copies, **arguments) for copies in (True, False))
    first = reusing.reset(seed=0)[0]["travel_times"]
    fresh.reset(seed=0)
    root = fresh.call("snapshot")[3]
    for step, actions in enumerate(np.random.default_rng(0).integers(0, 5, (24, 5))):
        if step == 17:
            fresh.call("restore", root), reusing.call("restore", root)
        (expected, *_), (seen, *_, info) = fresh.step(actions), reusing.step(actions)
        assert data_equivalence(seen, expected, exact=True)
        for index, robot in enumerate(info.get("robot", [0] * 5)):
            seconds = np.minimum(reusing.scenario_of(index).travel_times(robot), 1e12)
            assert seen["travel_times"][index] == pytest.approx(seconds / (seconds + 100), abs=1e-6)
        expected["travel_times"][:] = -1  # which is the caller's own
    assert np.shares_memory(first, seen["travel_times"])
    assert not seen["travel_times"].flags.writeable


def test_the_sb3_adapter_insists_on_copies():
    from star_gym.envs.sb3 import StarVecEnv

    with pytest.raises(ScenarioError, match="copy=False would spoil training"):
        StarVecEnv(2, observation="graph", copy=False)


def test_a_placement_for_each_sub_environment():
    env = gym.make_vec("Star-v0", 3, placement=[4, 0, 4])
    observations, _ = env.reset(seed=0)
    assert np.array_equal(observations[2], gym.make("Star-v0", placement=4).reset()[0])
    assert env.scenario_of(1) == load_scenario("office-4") != env.scenario_of(0)


@pytest.mark.parametrize("robots", [1, 2])
def test_it_copies_with_its_state(robots):
    env = gym.make_vec("Star-v1", 2, placement="random", robots=robots, duration=20, observation="graph")
    env.reset(seed=0)
    env.step([1, 2])
    twins = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    futures = [[one.step([action, 4]) for action in (3, 1, 2, 3, 0, 1)] for one in (env, *twins)]
    assert all(data_equivalence(futures[0], future, exact=True) for future in futures[1:])


@pytest.mark.parametrize("actions", [[1], [1, 5], [-1, 1], [1.0, 2.0], [1, 0]])
def test_bad_actions_raise_and_change_nothing(actions):
    env = gym.make_vec("Star-v0", 2, invalid_action="raise")
    masks = env.reset(seed=0)[1]["action_mask"]
    with pytest.raises(ScenarioError):
        env.step(actions)
    assert np.array_equal(env.action_masks(), masks)


@pytest.mark.parametrize("arguments", VARIANTS)
def test_the_sb3_adapter_equals_dummy_vec_env(arguments):
    from sb3_contrib.common.maskable.utils import get_action_masks, is_masking_supported
    from stable_baselines3.common.vec_env import DummyVecEnv

    from star_gym.envs.sb3 import StarVecEnv

    arguments = arguments | {"duration": 200}
    envs = StarVecEnv(3, **arguments), DummyVecEnv([lambda: gym.make("Star-v1", **arguments)] * 3)
    assert is_masking_supported(envs[0])
    assert np.array_equal(*[(env.seed(4), env.reset())[1] for env in envs])
    for actions in np.random.default_rng(0).integers(0, 5, (30, 3)):
        ours, theirs = (env.step(actions) for env in envs)
        assert data_equivalence(ours[:3], theirs[:3], exact=True)
        assert np.array_equal(*map(get_action_masks, envs))
        for mine, other in zip(ours[3], theirs[3], strict=True):
            assert mine.keys() == other.keys()
            assert all(np.array_equal(mine[key], other[key]) for key in mine)


@pytest.mark.parametrize(
    "reward",
    [
        lambda step: -step["distance"] - np.max([step["time_below"], step["duration"]]),
        lambda step: step["distance"] / np.linalg.norm([step["distance"], step["duration"]]),
        lambda step: step["duration"] - np.mean(step["duration"]),
        lambda step: np.cumsum(step["distance"]).squeeze(),
        lambda step: -1.0 if step["replaced"] else step["visit"],
    ],
    ids=["max", "norm", "mean", "cumsum", "branch"],
)
def test_a_reward_function_gives_each_env_what_it_gives_a_single_one(reward):
    together, alone = (
        gym.make_vec("Star-v1", 4, mode, scenario="office-4", reward=reward, duration=200) for mode in (None, "sync")
    )
    together.reset(seed=0)
    alone.reset(seed=0)
    for actions in np.random.default_rng(0).integers(5, size=(12, 4)):
        assert together.step(actions)[1].tolist() == alone.step(actions)[1].tolist()


def test_a_reward_function_may_insist_on_arrays():
    envs = gym.make_vec("Star-v1", 2, scenario="office-4", reward=lambda step: step["visit"].astype(float))
    envs.reset(seed=0)
    assert envs.step(np.array([3, 1]))[1].tolist() == [3, 1]
