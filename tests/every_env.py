"""A short mission of each env and planner, printed as JSON. It needs only the core and PettingZoo.

The tests run it where kernels are made in another way, and compare. `make oldest-check` runs it on the lowest
declared versions.
"""

import json
from functools import partial

import gymnasium as gym
import numpy as np

import star_gym
from star_gym.agents import make_agent
from star_gym.envs import fleet, fleet_v1

PLAIN = {
    "charger": [0, 0],
    "areas": [
        {"position": [20, 0], "decay_rate": 0.001},
        {"position": [18, 24], "decay_rate": 0.002},
        {"position": [-5, 30], "decay_rate": 0.0025},
    ],
    "robot": {"battery": 20},
    "duration": 150,
}
HOURS = [{"in_use": "23:59-00:01"}, {"access": "23:00-24:00", "service_time": 4}, {"threshold": 80}]
SITES = {
    "plain": PLAIN,
    "real": PLAIN
    | {
        "areas": [area | hours for area, hours in zip(PLAIN["areas"], HOURS, strict=True)],
        "start": "Sun 23:58",
        "dock_step": 20,
        "uncertainty": {"delay_spread": 1, "hidden_rates": 0.4, "drift": 0.3},
    },
}
ACTIONS = (0, 1, 0, 0, 2, 2, 3, 1, 3, 0, 2, 1)
AGENTS = ("tree", "heuristic", "dp", "random", "tour", "beam:effort=0.002", "mcts:iterations=9", "learned")
FLEET_AGENTS = ("joint:effort=0.002", "fleet-heuristic", "split")


def single(name, site, **arguments):
    env = gym.make(name, scenario=site, **arguments)
    seen = [env.reset(seed=0)[0]]
    for action in ACTIONS:
        observation, reward, terminated, truncated, info = env.step(action)
        seen += [observation, reward, info["action_mask"]]
        if terminated or truncated:
            seen.append(env.reset()[0])
    return seen


def vector(name, site, **arguments):
    envs = gym.make_vec(name, 3, scenario=site, **arguments)
    seen = [envs.reset(seed=0)[0]]
    for action in ACTIONS:
        observations, rewards, _, truncated, info = envs.step((action + np.arange(3)) % envs.single_action_space.n)
        seen += [observations, rewards, truncated, info["action_mask"]]
    return seen


def parallel(module, site):
    env = module.parallel_env(site, robots=2, charger_slots=1)
    seen = [*env.reset(seed=0)[0].values()]
    for action in ACTIONS:
        observations, rewards, *_ = env.step({"robot_0": action, "robot_1": 4 - action})
        seen += [*observations.values(), *rewards.values()]
        if not env.agents:
            env.reset()
    return seen


def planned(name, site, robots):
    env = fleet_v1.env(site, robots=robots) if robots > 1 else gym.make("Star-v1", scenario=site)
    return [star_gym.rollout(env, make_agent(name), 0).total_loss]


def missions():
    found = {}
    for kind, site in SITES.items():
        for name in ("Star-v0", "Star-v1"):
            found[f"{name}/{kind}"] = partial(single, name, site)
            found[f"vector-{name}/{kind}"] = partial(vector, name, site)
        found[f"vector-fleet/{kind}"] = partial(vector, "Star-v1", site, robots=2)
        found[f"fleet-v0/{kind}"] = partial(parallel, fleet, site)
        found[f"fleet-v1/{kind}"] = partial(parallel, fleet_v1, site)
    noisy = PLAIN | {"uncertainty": SITES["real"]["uncertainty"]}
    found |= {name: partial(planned, name, noisy, 1) for name in AGENTS}
    found |= {name: partial(planned, name, noisy, 2) for name in FLEET_AGENTS}
    return found


def play(names=()):
    """Each mission's numbers in one list."""
    known = missions()
    return {name: np.concatenate(known[name](), axis=None, dtype=float).tolist() for name in names or known}


if __name__ == "__main__":
    print(json.dumps(play()))
