"""Train RLlib's PPO with action masks, and score it beside two planners. It needs `ray[rllib]` and `torch`.

To train for longer, give the steps: python examples/libraries/rllib_masks.py 500000
"""

import os
import sys
from collections.abc import Callable
from typing import Any

# Ray reads these when it is imported. Despite its name, the first keeps Ray on loopback on Linux too.
os.environ.setdefault("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")
os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")

import gymnasium as gym
import numpy as np
import ray
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core import Columns
from ray.rllib.core.rl_module import RLModule, RLModuleSpec
from ray.rllib.core.rl_module.apis import ValueFunctionAPI
from ray.rllib.core.rl_module.torch import TorchRLModule
from ray.tune import register_env
from torch import nn

import star_gym
from star_gym.agents import make_agent

# An action that the mask forbids is an error. This reward adds up to the total loss, so the discount is 1.
SETTINGS = {"scenario": "paper-9", "reward": "accrued_loss", "invalid_action": "raise"}
BATCH = 2048  # steps
WIDTH = 128
FORBIDDEN = -1e9  # a logit; minus infinity would make the entropy not a number


class MaskInObservation(gym.ObservationWrapper):
    """Puts the mask beside the observation, since an RLModule does not see `info`."""

    def __init__(self, env: gym.Env) -> None:
        super().__init__(env)
        masks = gym.spaces.Box(0, 1, (env.action_space.n,), np.float32)
        self.observation_space = gym.spaces.Dict(observation=env.observation_space, mask=masks)

    def observation(self, observation: np.ndarray) -> dict[str, np.ndarray]:
        return {"observation": observation, "mask": self.unwrapped.action_masks().astype(np.float32)}


def network(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(
        nn.Linear(inputs, WIDTH), nn.Tanh(), nn.Linear(WIDTH, WIDTH), nn.Tanh(), nn.Linear(WIDTH, outputs)
    )


class MaskedModule(TorchRLModule, ValueFunctionAPI):
    """A policy that gives infeasible actions no chance, in sampling and in training alike."""

    def setup(self) -> None:
        inputs = self.observation_space["observation"].shape[0]
        self.actor = network(inputs, int(self.action_space.n))
        self.critic = network(inputs, 1)

    def _forward(self, batch: dict[str, Any], **kwargs: Any) -> dict[str, torch.Tensor]:
        seen = batch[Columns.OBS]
        logits = self.actor(seen["observation"])
        return {Columns.ACTION_DIST_INPUTS: logits.masked_fill(seen["mask"] == 0, FORBIDDEN)}

    def compute_values(self, batch: dict[str, Any], embeddings: Any = None) -> torch.Tensor:
        return self.critic(batch[Columns.OBS]["observation"]).squeeze(-1)


def make_env(settings: dict[str, Any]) -> gym.Env:
    # The prefix has Gymnasium import star_gym, which a worker of Ray has not done yet.
    return MaskInObservation(gym.make("star_gym:Star-v1", **settings))


def start_ray() -> None:
    ray.init(address="local", include_dashboard=False)  # or else RLlib starts it, with the dashboard


def train(steps: int, module_class: type[RLModule] = MaskedModule) -> RLModule:
    register_env("star", make_env)
    config = (
        PPOConfig()
        .environment("star", env_config=SETTINGS)
        .env_runners(num_env_runners=0, num_envs_per_env_runner=16)  # all in this process
        .rl_module(rl_module_spec=RLModuleSpec(module_class=module_class))
        .training(
            gamma=1,
            lambda_=0.9,
            lr=0.001,
            train_batch_size_per_learner=BATCH,
            minibatch_size=256,
            num_epochs=6,
            entropy_coeff=0.005,
            vf_clip_param=float("inf"),  # by default, a value that is off by more than 3.2 is not corrected
        )
        .debugging(seed=0)
    )
    algorithm = config.build_algo()
    try:
        for _ in range(0, steps, BATCH):
            algorithm.train()
        return algorithm.get_module()
    finally:
        algorithm.stop()


def as_policy(module: RLModule) -> Callable[[np.ndarray, np.ndarray], int]:
    """Return a function that takes the module's most likely action, for `rollout` or `compare`."""

    def policy(observation: np.ndarray, mask: np.ndarray) -> int:
        seen = {"observation": torch.tensor(observation)[None], "mask": torch.tensor(mask)[None]}
        return int(module.forward_inference({Columns.OBS: seen})[Columns.ACTION_DIST_INPUTS].argmax())

    return policy


if __name__ == "__main__":
    start_ray()
    trained = train(int(sys.argv[1]) if len(sys.argv) > 1 else 60_000)
    env = gym.make("Star-v1", **SETTINGS)
    for name, agent in {"PPO": as_policy(trained), "tour": make_agent("tour"), "random": make_agent("random")}.items():
        losses = [star_gym.rollout(env, agent, seed=seed).total_loss for seed in range(1000, 1020)]
        print(f"{name}: mean total loss {np.mean(losses):,.0f}")
