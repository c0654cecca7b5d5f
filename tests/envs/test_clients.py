"""The real RL libraries, on the real envs."""

import gymnasium as gym
import numpy as np
import pytest
import torch

import star_gym  # noqa: F401
from star_gym.envs import fleet_v1

FORMS = pytest.mark.parametrize("form", ["flat", "graph"])
STRICT = {"invalid_action": "raise", "duration": 200}  # an ignored mask is then an error


@FORMS
def test_gymnasiums_wrappers(form):
    env = gym.wrappers.NumpyToTorch(gym.wrappers.RecordEpisodeStatistics(gym.make("Star-v1", observation=form)))
    env.reset(seed=0)
    assert env.step(torch.tensor(1))[4]["action_mask"].tolist() == [1, 0, 1, 1, 1]
    envs = gym.wrappers.vector.NumpyToTorch(gym.make_vec("Star-v1", 2, observation=form))
    envs.reset(seed=0)
    assert envs.step(torch.tensor([1, 2]))[4]["visit"].tolist() == [1, 2]


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_gymnasiums_vector_wrappers(mode):
    envs = gym.make_vec("Star-v1", 2, max_episode_steps=2, autoreset_mode=mode, reward="accrued_loss")
    envs = gym.wrappers.vector.DictInfoToList(gym.wrappers.vector.RecordEpisodeStatistics(envs))
    assert len(envs.reset(seed=0)[1]) == 2
    first, (_, second, _, truncated, infos) = envs.step(np.array([1, 2]))[1], envs.step(np.array([3, 4]))
    assert truncated.all() and [info["episode"]["r"] for info in infos] == pytest.approx(first + second)
    assert [info.get("final_info", info)["visit"] for info in infos] == [3, 4]


@FORMS
def test_minari_records_and_loads_the_infos(form, tmp_path, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = minari.DataCollector(gym.make("Star-v1", observation=form, **STRICT), record_infos=True)
    infos, over = [env.reset(seed=0)[1]], False
    while not over:
        *_, over, info = env.step(env.action_space.sample(infos[-1]["action_mask"]))
        infos.append(info)
    with pytest.warns(UserWarning):  # about the author and the like
        env.create_dataset("star/test-v0")
    dataset = minari.load_dataset("star/test-v0")
    assert all(np.array_equal(dataset[0].infos[key], [info[key] for info in infos]) for key in infos[0])
    assert dataset.recover_environment().observation_space == env.observation_space


def masked(env):
    from torchrl.envs import ActionMask, DTypeCastTransform, TransformedEnv

    env = TransformedEnv(env, DTypeCastTransform(torch.int8, torch.bool, in_keys=["action_mask"]))
    return env.append_transform(ActionMask())


def test_torchrl_single():
    from torchrl.envs import GymEnv, check_env_specs

    check_env_specs(GymEnv("Star-v1"))
    env = GymEnv("Star-v1", observation="graph", categorical_action_encoding=True, **STRICT)
    assert masked(env).rollout(60, break_when_any_done=False)["next", "done"].sum() > 2


def test_torchrl_vector():
    from torchrl.envs import GymWrapper

    envs = gym.make_vec("Star-v1", 3, autoreset_mode="SameStep", observation="graph", duration=200)
    steps = masked(GymWrapper(envs, categorical_action_encoding=True)).rollout(60, break_when_any_done=False)
    assert steps.shape == (3, 60) and (steps["next", "done"].sum(1) > 2).all()
    assert steps["action_mask"].gather(-1, steps["action"][..., None]).all()


@pytest.mark.parametrize("make", [fleet_v1.env, fleet_v1.parallel_env])
def test_torchrl_fleet(make):
    from torchrl.envs import PettingZooWrapper

    env = make(robots=2, **STRICT) if make is fleet_v1.env else make(robots=2, duration=200)
    steps = PettingZooWrapper(env, use_mask=True, categorical_actions=True).rollout(300)
    assert (
        steps["next", "done"][-1] and steps["next", "robot_0" if make is fleet_v1.env else "robot", "reward"].sum() < 0
    )


def tianshou_collects(make, policy):
    from tianshou.data import Collector
    from tianshou.env import DummyVectorEnv

    collector = Collector(policy, DummyVectorEnv([make] * 2))
    return collector.collect(n_episode=16, reset_before_collect=True).n_collected_steps


def test_tianshou_single():
    from tianshou.algorithm.random import MARLRandomDiscreteMaskedOffPolicyAlgorithm as Random

    def make():
        env = gym.make("Star-v1", observation="graph", **STRICT)
        return gym.wrappers.TransformObservation(env, lambda seen: {"obs": seen, "mask": seen["action_mask"] > 0}, None)

    assert tianshou_collects(make, Random(make().action_space)) > 20


def test_tianshou_fleet():
    from tianshou.algorithm.multiagent.marl import MultiAgentOffPolicyAlgorithm
    from tianshou.algorithm.random import MARLRandomDiscreteMaskedOffPolicyAlgorithm as Random
    from tianshou.env import PettingZooEnv

    def make():
        return PettingZooEnv(fleet_v1.env(robots=2, observation="graph", **STRICT))

    team = MultiAgentOffPolicyAlgorithm(algorithms=[Random(make().action_space) for _ in range(2)], env=make())
    assert tianshou_collects(make, team) > 40


def test_supersuit_makes_the_fleet_a_vector_env_for_sb3():
    import supersuit
    from stable_baselines3 import PPO

    env = supersuit.frame_stack_v1(fleet_v1.parallel_env(robots=3, duration=200), 2)
    envs = supersuit.concat_vec_envs_v1(supersuit.pettingzoo_env_to_vec_env_v1(env), 2, base_class="stable_baselines3")
    assert envs.num_envs == 6 and PPO("MlpPolicy", envs, n_steps=32).learn(384).num_timesteps == 384
