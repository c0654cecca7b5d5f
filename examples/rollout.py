"""Step the env by hand, and then let the built-in agents play whole missions."""

import gymnasium as gym

import star_gym
from star_gym.agents import make_agent

env = gym.make("Star-v1", scenario="office-9", reward="accrued_loss")

# A step is one visit: action 0 charges, and action j restores area j.
observation, info = env.reset(seed=0)
env.action_space.seed(0)
for _ in range(3):
    action = env.action_space.sample(info["action_mask"])
    observation, reward, terminated, truncated, info = env.step(action)
    print(f"visit {action} took {info['duration']:.0f} s, for a reward of {reward:.3f}")

for name in ("random", "tree", "tour"):
    result = star_gym.rollout(env, make_agent(name), seed=0)
    print(f"{name}: total loss {result.total_loss:,.0f}, and {result.time_below:.0f} s past the threshold")
