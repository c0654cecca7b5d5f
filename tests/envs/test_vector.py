import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from star_gym import ScenarioError, load_scenario
from star_gym.envs import vector
from tests.helpers import NOISY

VARIANTS = [{}, {"placement": "random", "reward": "accrued_loss", "uncertainty": NOISY}]
VARIANTS += [{"scenario": "school", "start": "Fri 06:59", "dock_step": 40, "service_time": 0, "robot": {"speed": 2}}]


def assert_same_info(native, plain):
    for key in (key for key in plain if not key.startswith("_")):
        present = plain[f"_{key}"]
        assert np.array_equal(native[f"_{key}"], present)
        if key == "final_info":
            assert_same_info(native[key], plain[key])
        else:
            assert all(np.all(native[key][index] == plain[key][index]) for index in np.flatnonzero(present)), key


@pytest.mark.parametrize("arguments", VARIANTS)
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("threads", [1, 3])
def test_it_equals_single_envs_step_for_step(arguments, mode, threads, monkeypatch):
    monkeypatch.setattr(vector, "_AREAS_PER_THREAD", 1)
    monkeypatch.setattr(vector, "_cores", lambda: threads)
    arguments = arguments | {"duration": 300}
    native = gym.make_vec("Star-v0", 5, autoreset_mode=mode, **arguments)
    plain = gym.make_vec("Star-v0", 5, "sync", {"autoreset_mode": mode}, **arguments)
    assert isinstance(native, vector.StarVectorEnv) and native.observation_space == plain.observation_space
    history, endings = [(native.reset(seed=7), plain.reset(seed=7))], 0
    for actions in np.random.default_rng(0).integers(0, 5, (40, 5)):
        history.append((native.step(actions), plain.step(actions)))
        over = history[-1][1][2] | history[-1][1][3]
        endings += over.sum()
        if mode is AutoresetMode.DISABLED and over.any():
            history.append(tuple(env.reset(options={"reset_mask": over}) for env in (native, plain)))
    assert endings > 10
    for ours, theirs in history:  # compared last, so that a later step would show in an earlier result
        assert data_equivalence(ours[:-1], theirs[:-1], exact=True)
        assert_same_info(ours[-1], theirs[-1])
    native.close()


def test_a_placement_for_each_sub_environment():
    env = gym.make_vec("Star-v0", 3, placement=[4, 0, 4])
    observations, _ = env.reset(seed=0)
    assert np.array_equal(observations[2], gym.make("Star-v0", placement=4).reset()[0])
    assert env.scenario_of(1) == load_scenario("office-4") != env.scenario_of(0)


def test_it_copies_with_its_state():
    env = gym.make_vec("Star-v0", 2, placement="random")
    env.reset(seed=0)
    env.step([1, 2])
    twins = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    expected = env.step([3, 4])[0]
    assert all(np.array_equal(twin.step([3, 4])[0], expected) for twin in twins)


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
    envs = StarVecEnv(3, **arguments), DummyVecEnv([lambda: gym.make("Star-v0", **arguments)] * 3)
    assert is_masking_supported(envs[0])
    assert np.array_equal(*[(env.seed(4), env.reset())[1] for env in envs])
    for actions in np.random.default_rng(0).integers(0, 5, (30, 3)):
        ours, theirs = (env.step(actions) for env in envs)
        assert data_equivalence(ours[:3], theirs[:3], exact=True)
        assert np.array_equal(*map(get_action_masks, envs))
        for mine, other in zip(ours[3], theirs[3], strict=True):
            assert mine.keys() == other.keys() - {"state", "action_mask"}
            assert all(np.array_equal(mine[key], other[key]) for key in mine)
