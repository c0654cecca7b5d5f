"""Write a reward that also counts the distance driven. One function serves the single env and the vector env."""

import gymnasium as gym
import numpy as np

import star_gym  # noqa: F401 (it registers the envs)


def reward(step):
    """`step` has the step's `visit`, `duration`, `distance`, `accrued_loss`, `time_below` and more."""
    return -step["accrued_loss"] / 1e6 - step["distance"] / 1000


env = gym.make("Star-v1", scenario="office-4", reward=reward)
env.reset(seed=0)
print("one env, action 2:", env.step(2)[1])

envs = gym.make_vec("Star-v1", num_envs=4, scenario="office-4", reward=reward)
envs.reset(seed=0)
print("four envs, actions 1 to 4:", envs.step(np.array([1, 2, 3, 4]))[1])
