"""What a release does, as plain arrays. Run under that release, it writes the folder named on the command line."""

import pickle
import shutil
import sys
from functools import partial
from itertools import product
from pathlib import Path

import gymnasium as gym
import numpy as np

import star_gym
from star_gym.agents import make_agent
from star_gym.envs import fleet

REWARDS = ("opportunity_cost", "accrued_loss", "time_below")
NOISY = {"delay_spread": 1, "hidden_rates": 0.4, "drift": 0.3}
UNUSUAL = {
    "decay": "linear",
    "loss": "convex",
    "level": {"restored": 420, "limit": 2000, "threshold": 700},
    "robot": {"battery": 45, "reserve": 3, "restore_rate": 90, "charge_rate": 0.4},
}
TRAINING = {"scenario": "office-4", "envs": 8, "hidden_layers": [8], "settings": {"n_steps": 32, "batch_size": 64}}
_STEPS = 40


def flat(value):
    """Every number in what an env returned. Keys count too, so that one added to `info` shows."""
    if isinstance(value, dict):
        return [number for key in sorted(value) for number in (sum(key.encode()), *flat(value[key]))]
    if isinstance(value, star_gym.State | star_gym.FleetState):
        return flat(vars(value))
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value.ravel().tolist()
    if hasattr(value, "__len__"):
        return [number for item in value for number in flat(item)]
    return [] if value is None else [value]


def single(**arguments):
    env, random = gym.make("Star-v0", **arguments), np.random.default_rng(0)
    seen = [env.reset(seed=5)]
    for _ in range(_STEPS):
        seen.append(env.step(int(random.integers(env.action_space.n))))
        seen += [env.reset()] if any(seen[-1][2:4]) else []
    return seen


def vector(**arguments):
    env, random = gym.make_vec("Star-v0", 3, **arguments), np.random.default_rng(0)
    return [env.reset(seed=5), *(env.step(random.integers(env.single_action_space.n, size=3)) for _ in range(_STEPS))]


def parallel(**arguments):
    env, random = fleet.parallel_env(robots=3, charger_slots=1, **arguments), np.random.default_rng(0)
    seen = [env.reset(seed=5)]
    for _ in range(_STEPS):
        seen.append(env.step({name: int(random.integers(env.action_space(name).n)) for name in env.agents}))
        seen += [] if env.agents else [env.reset()]
    return seen


def in_turns(**arguments):
    env, random, seen = fleet.env(robots=[{"speed": 2}, {"battery": 60}], **arguments), np.random.default_rng(0), []
    env.reset(seed=5)
    for _ in range(_STEPS):
        seen.append((int(env.agent_selection[-1]), env.last()))
        env.reset() if any(env.last()[2:4]) else env.step(int(random.integers(env.action_space("robot_0").n)))
    return seen


def decisions(name, robots, **arguments):
    env = fleet.env(robots=robots, **arguments) if robots > 1 else gym.make("Star-v0", **arguments)
    result = star_gym.rollout(env, make_agent(name), 5)
    scores = ("total_loss", "time_below", "charges", "distance", "excursions", "mean_levels", "lowest_levels", "log")
    return [getattr(result, score) for score in scores]


def cases():
    found, options = {}, {"plain": {}, "noisy": {"uncertainty": NOISY}}
    for run in (single, vector, parallel, in_turns):
        play = partial(run, scenario="office-4", duration=500)
        for reward, noise, placement in product(REWARDS, options, (1, "random")):
            name = f"{run.__name__}-{reward}-{noise}-{placement}"
            found[name] = partial(play, reward=reward, placement=placement, **options[noise])
        found[f"{run.__name__}-unusual"] = partial(play, reward="accrued_loss", **UNUSUAL)
    found["vector-same-step"] = partial(vector, duration=500, autoreset_mode="SameStep")
    agents = dict.fromkeys(("tree", "heuristic", "dp", "random", "tour"), 1)
    agents |= dict.fromkeys(("split", "fleet-heuristic", "fleet-random"), 3)
    for (name, robots), (kind, arguments) in product(agents.items(), (options | {"unusual": UNUSUAL}).items()):
        found[f"{name}-{kind}"] = partial(decisions, name, robots, scenario="office-9", **arguments)
    return found


def record(folder):
    from star_gym.scripts.cli import app
    from star_gym.scripts.training import train

    folder.mkdir()
    np.savez_compressed(folder / "trajectories.npz", **{name: flat(play()) for name, play in cases().items()})
    scenario = star_gym.load_scenario("office-4", duration=300, uncertainty=NOISY)
    result = star_gym.rollout(gym.make("Star-v0", scenario=scenario), make_agent("tour"), 5)
    objects = {"scenario": scenario, "state": star_gym.State(7, 2, 55, [1, 2, 3, 4]), "result": result}
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects))
    app(["plan", "office-4", "-a", "tour", "--visits", "3", "--out", f"{folder}/plan.json"], standalone_mode=False)
    shutil.rmtree(train(out=folder / "training", steps=512, **TRAINING) / "tensorboard")
    (folder / "training" / "curve.png").unlink()


if __name__ == "__main__":
    record(Path(sys.argv[1]))
