"""The envs' steps, with random actions and with resets included."""

import itertools
import resource
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
import loky
import numpy as np

from star_gym.agents import make_agent
from star_gym.scripts.benchmarks.planners import scattered
from star_gym.scripts.benchmarks.timing import Row, side_by_side, timed
from star_gym.scripts.missions import play

_STEPS = 500
_BATCH = 1024


def _single(name: str, **arguments: Any) -> Callable[[], None]:
    env = gymnasium.make(name, **arguments)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [int(env.action_space.sample()) for _ in range(_STEPS)]

    def steps() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return steps


def _vector(name: str, **arguments: Any) -> Callable[[], object]:
    env = gymnasium.make_vec(name, _BATCH, **arguments)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = itertools.cycle([env.action_space.sample() for _ in range(64)])
    return lambda: env.step(next(actions))


def single_and_vector(scale: float) -> Iterator[Row]:
    star, cart = side_by_side([_single("Star-v0", scenario="office-9"), _single("CartPole-v1")], 2 * scale)
    yield Row("a step", star / _STEPS, "CartPole-v1", cart / _STEPS, at_least=1)
    scenario = gymnasium.make("Star-v0", scenario="office-9").get_wrapper_attr("scenario")
    envs = [_vector("Star-v0", scenario=scenario, vectorization_mode=mode) for mode in (None, "sync")]
    native, sync, cart = (time / _BATCH for time in side_by_side([*envs, _vector("CartPole-v1")], 3 * scale, rounds=15))
    yield Row("a step among 1,024", native, "SyncVectorEnv", sync, at_least=50)
    yield Row("a step among 1,024", native, "CartPole's vector env", cart, at_least=0.5)
    large, small = side_by_side([_single("Star-v0", scenario=scattered(areas)) for areas in (1000, 100)], scale)
    yield Row("a step, 1,000 areas", large / _STEPS, "100 areas", small / _STEPS, at_most=12)


def _events(robots: int, areas: int) -> Callable[[], None]:
    from star_gym.envs.fleet import parallel_env

    env, random = parallel_env(scattered(areas, robots=robots)), np.random.default_rng(0)
    choices = itertools.cycle(
        [dict(zip(env.possible_agents, row, strict=True)) for row in random.integers(1, areas, (997, robots))]
    )

    def event() -> None:
        if not env.agents:
            env.reset(seed=0)
        env.step(next(choices))

    return event


def fleet(scale: float) -> Iterator[Row]:
    full, few_robots, few_areas = side_by_side([_events(20, 200), _events(2, 200), _events(20, 20)], scale)
    yield Row("an event, 20 robots × 200 areas", full, "2 robots", few_robots, at_most=10)
    yield Row("an event, 20 robots × 200 areas", full, "20 areas", few_areas, at_most=10)
    site = scattered(200, robots=20, duration=2100 * min(scale, 1))
    play(scattered(4, robots=2, duration=50), make_agent("joint", effort=0.01), 0)
    joint, split = (timed(partial(play, site, make_agent(name), 0)) for name in ("joint", "split"))
    yield Row("joint, that whole mission", joint, "split", split)


def peak_megabytes() -> float:
    """On Linux a new process inherits its parent's `ru_maxrss`, which would hide any growth."""
    if sys.platform == "linux":
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def in_new_process(function: Callable[..., Any], *arguments: Any, env: dict[str, str] | None = None) -> Any:
    with loky.ProcessPoolExecutor(1, env=env) as pool:
        return pool.submit(function, *arguments).result()


def _peaks(steps: int) -> tuple[float, float]:
    run = _single("Star-v0", scenario="office-9")
    timed(run, max(steps // 10 // _STEPS, 1))
    early = peak_megabytes()
    timed(run, max(9 * steps // 10 // _STEPS, 1))
    return early, peak_megabytes()


def memory(scale: float) -> Iterator[Row]:
    steps = int(10_000_000 * scale)
    early, late = in_new_process(_peaks, steps)
    yield Row(f"peak memory, {steps:,} steps", late, f"{steps // 10:,} steps", early, at_most=1.02, unit="MB")
