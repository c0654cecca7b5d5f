"""Train MaskablePPO on the vector env, and score it beside a planner. It needs the extra `train`.

A good policy takes some 500,000 steps: python examples/training.py 500000
"""

import sys

import gymnasium as gym
from sb3_contrib import MaskablePPO

import star_gym
from star_gym.agents import make_agent
from star_gym.envs.sb3 import StarVecEnv

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 8192

# This reward adds up to the total loss, so the discount is 1.
envs = StarVecEnv(128, scenario="office-9", reward="accrued_loss")
model = MaskablePPO(
    "MlpPolicy",
    envs,
    gamma=1,
    gae_lambda=0.9,
    n_steps=64,
    batch_size=1024,
    n_epochs=6,
    learning_rate=0.0015,
    ent_coef=0.005,
    seed=0,
)
model.learn(steps)

env = gym.make("Star-v1", scenario="office-9")
for name, agent in {"MaskablePPO": model, "tour": make_agent("tour")}.items():
    print(f"{name}: total loss {star_gym.rollout(env, agent, seed=0).total_loss:,.0f}")
