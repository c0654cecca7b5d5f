"""The envs' steps, with random actions and with resets included."""

import itertools
import os
import resource
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from typing import Any

import gymnasium
import loky
import numpy as np

from star_gym.agents import make_agent
from star_gym.benchmark import cases
from star_gym.benchmark.families import real_site
from star_gym.scenarios.loading import load_scenario
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.benchmarks.planners import scattered
from star_gym.scripts.benchmarks.timing import Row, side_by_side, timed
from star_gym.scripts.missions import play

_STEPS = 500
_BATCH = 1024
_LARGE_BATCH = 16_384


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


def _vector(name: str, count: int = _BATCH, **arguments: Any) -> Callable[[], object]:
    env = gymnasium.make_vec(name, count, **arguments)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = itertools.cycle([env.action_space.sample() for _ in range(64)])
    for _ in range(0 if arguments.get("vectorization_mode") else 300):  # until the missions end at different steps
        env.step(next(actions))
    return lambda: env.step(next(actions))


def single_and_vector(scale: float) -> Iterator[Row]:
    site = load_scenario("office-9")
    star, cart, event = side_by_side(
        [_single("Star-v1", scenario=site), _single("CartPole-v1"), _events(site, 3)], 2 * scale
    )
    yield Row("a step", star / _STEPS, "CartPole-v1", cart / _STEPS, at_least=1)
    yield Row("a parallel fleet event, 3 robots", event, "a step", star / _STEPS, at_most=6)
    variants: dict[str, dict[str, Any]] = {
        "plain": {},
        "drawn": {"placement": "random"},
        "team": {"robots": 3},
        "sync": {"vectorization_mode": "sync"},
        "hours": {"scenario": real_site(np.random.default_rng(0), site.n_areas)},
    }
    envs = [_vector("Star-v1", _BATCH, **{"scenario": site} | variant) for variant in variants.values()]
    envs.append(_vector("CartPole-v1"))
    plain, drawn, team, sync, hours, cart = (time / _BATCH for time in side_by_side(envs, 3 * scale, rounds=15))
    yield Row("a step among 1,024", plain, "SyncVectorEnv", sync, at_least=50)
    yield Row("a step among 1,024", plain, "CartPole's vector env", cart, at_least=2)
    yield Row("  with random placements", drawn, "CartPole's vector env", cart, at_least=1)
    yield Row("  with hours and resting", hours, "without", plain, at_most=2)
    yield Row("a fleet event among 1,024, 3 robots", team, "a step among 1,024", plain, at_most=5)
    yield _on_all_cores(scale)
    large, small = side_by_side([_single("Star-v1", scenario=scattered(areas)) for areas in (1000, 100)], scale)
    yield Row("a step, 1,000 areas", large / _STEPS, "100 areas", small / _STEPS, at_most=12)


def training(scale: float) -> Iterator[Row]:
    """What a learner or a tree search needs."""
    for family in ("paper-9", "large-50", "real-16", "uncertain-20", "fleet-30"):
        fixed = cases(family)[0].scenario
        variants = [(fixed, "flat"), (family, "flat"), (fixed, "graph"), (family, "graph")]
        envs = [_vector("Star-v1", scenario=source, observation=form) for source, form in variants]
        envs.append(_vector("Star-v1", scenario=fixed, observation="graph", copy=False))
        plain, drawn, graph, both, kept = (time / _BATCH for time in side_by_side(envs, scale, rounds=15))
        yield Row(f"a step among 1,024 of {family}", drawn, "one of its sites", plain, at_least=0.5)
        yield Row("  that one site as a graph", graph, "flat", plain, at_least=0.5)
        yield Row("    with copy=False", kept, "flat", plain, at_least=0.5)
        yield Row("  the family as graphs", both, "one site as a graph", graph, at_least=0.5)
    env: Any = gymnasium.make("Star-v1", scenario="paper-9").unwrapped
    env.reset(seed=0)
    pair, steps = side_by_side([lambda: env.restore(env.snapshot()), _single("Star-v1", scenario="office-9")], scale)
    yield Row("a snapshot and its restore", pair, "a step", steps / _STEPS, at_most=10)


@cache
def _share(count: int, core: int) -> Callable[[], object]:
    if hasattr(os, "sched_setaffinity"):  # which also keeps the env to one thread
        os.sched_setaffinity(0, [sorted(os.sched_getaffinity(0))[core]])
    return _vector("Star-v1", count, scenario="office-9")


def _step_share(count: int, core: int, steps: int) -> None:
    timed(_share(count, core), steps)


def _on_all_cores(scale: float) -> Row:
    cores = loky.cpu_count()
    steps = max(round(100 * min(scale, 1)), 1)
    with ExitStack() as stack:
        pools = [stack.enter_context(loky.ProcessPoolExecutor(1)) for _ in range(cores)]

        def apart() -> None:
            shares = [pool.submit(_step_share, _LARGE_BATCH // cores, n, steps) for n, pool in enumerate(pools)]
            for share in shares:
                share.result()

        together = partial(timed, _vector("Star-v1", _LARGE_BATCH, scenario="office-9"), steps)
        ours, theirs = (time / steps / _LARGE_BATCH for time in side_by_side([together, apart], 2 * scale, rounds=15))
    return Row(f"a step among 16,384, on {cores} cores", ours, "a process on each core", theirs, at_least=0.85)


def _events(site: Scenario, robots: int) -> Callable[[], None]:
    from star_gym.envs.fleet_v1 import parallel_env

    env = parallel_env(site, robots=robots)
    random = np.random.default_rng(0)
    areas = site.n_areas
    choices = itertools.cycle(
        [
            dict(zip(env.possible_agents, row, strict=True))
            for row in random.integers(areas + 2, size=(997, robots)).tolist()
        ]
    )

    env.reset(seed=0)

    def event() -> None:
        if not env.agents:
            env.reset()
        env.step(next(choices))

    return event


def fleet(scale: float) -> Iterator[Row]:
    sizes = [_events(scattered(areas), robots) for robots, areas in ((20, 200), (2, 200), (20, 20))]
    full, few_robots, few_areas = side_by_side(sizes, scale)
    yield Row("an event, 20 robots × 200 areas", full, "2 robots", few_robots, at_most=10)
    yield Row("an event, 20 robots × 200 areas", full, "20 areas", few_areas, at_most=10)
    site = scattered(max(round(200 * min(scale, 1)), 40), robots=20, duration=2100 * min(scale, 1))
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
    run = _single("Star-v1", scenario="office-9")
    timed(run, max(steps // 10 // _STEPS, 1))
    early = peak_megabytes()
    timed(run, max(9 * steps // 10 // _STEPS, 1))
    return early, peak_megabytes()


def memory(scale: float) -> Iterator[Row]:
    steps = int(10_000_000 * scale)
    early, late = in_new_process(_peaks, steps)
    yield Row(f"peak memory, {steps:,} steps", late, f"{steps // 10:,} steps", early, at_most=1.02, unit="MB")
