"""The planners, beside plain Python enumeration."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from star_gym.agents import make_agent
from star_gym.core.state import State
from star_gym.envs.single import StarEnv
from star_gym.scenarios.loading import load_scenario
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.benchmarks.timing import Row, side_by_side
from star_gym.scripts.missions import play

_OFFICE_AREAS = 9
_FULL_DEPTH_SCALE = 0.1  # below it, the enumeration is shallower


def scattered(areas: int, **overrides: Any) -> Scenario:
    """Areas on an empty 80 × 60 m floor, with the paper's decay rates."""
    random = np.random.default_rng(0)
    points = random.uniform(0, (80, 60), (areas, 2)).tolist()
    rates = random.uniform(0.001, 0.00225, areas)
    listed = [{"position": point, "decay_rate": rate} for point, rate in zip(points, rates, strict=True)]
    return load_scenario({"charger": [40, 30], "areas": listed}, **overrides)


def _states(scenario: Scenario, count: int) -> list[State]:
    """States along the heuristic's mission."""
    env = StarEnv(scenario)
    agent = make_agent("heuristic")
    agent.reset(scenario)
    env.reset(seed=0)
    states = [env.state]
    for _ in range(5 * count):
        env.step(agent.act(states[-1]))
        states.append(env.state)
    return states[5::5]


def decision(name: str, areas: int, states: int = 1, **options: Any) -> Callable[[], list[list[int]]]:
    """A call that plans once from each of some states."""
    scenario = load_scenario("office-9") if areas == _OFFICE_AREAS else scattered(areas)
    agent = make_agent(name, **options)
    agent.reset(scenario)
    chosen = _states(scenario, states)
    return lambda: [agent.plan(state) for state in chosen]


def enumerate_schedules(scenario: Scenario, state: State, depth: int, discount: float = 0.25) -> list[int]:
    """The yardstick: every feasible schedule, in lists and `math.exp`, for the default robot and levels."""
    distances = scenario.distances.tolist()
    rates = scenario.decay_rates.tolist()

    def best(here: int, battery: float, elapsed: list[float], left: int) -> tuple[float, list[int]]:
        found: tuple[float, list[int]] = (math.inf, [])
        for there, travel in enumerate(distances[here]):
            work = (100 - 100 * math.exp(-rates[there - 1] * elapsed[there - 1]) if there else 100 - battery) / 25
            use = 0.1 * (travel + work)
            if there == here or (there and battery <= use + 0.1 * distances[there][0]):
                continue
            after = [0.0 if area == there else time + (travel + work) * 1.25 for area, time in enumerate(elapsed, 1)]
            cost = sum((100 - 100 * math.exp(-rate * time)) ** 2 for rate, time in zip(rates, after, strict=True))
            rest, route = best(there, battery - use if there else 100, after, left - 1) if left > 1 else (0.0, [])
            if cost + discount * rest < found[0]:
                found = cost + discount * rest, [there, *route]
        return found

    return best(state.location, state.battery, state.elapsed.tolist(), depth)[1]


def decisions(scale: float) -> Iterator[Row]:
    scenario = load_scenario("office-9")
    count = 16
    state = _states(scenario, 1)[0]
    deep = 6 if scale >= _FULL_DEPTH_SCALE else 4
    calls: list[Callable[[], object]] = [
        partial(enumerate_schedules, scenario, state, deep),
        partial(enumerate_schedules, scenario, state, deep - 1),
        decision("tree", 9, count, depth=6),
        decision("tree", 9, count, depth=12),
        lambda: play(scenario, make_agent("beam"), 0),
    ]
    slow, less_slow, six, twelve, beam = side_by_side(calls, scale, rounds=3)
    yield Row("tree, depth 6", six / count, f"enumeration, depth {deep}", slow, at_least=2000)
    yield Row("tree, depth 12", twelve / count, f"enumeration, depth {deep - 1}", less_slow, at_least=1)
    yield Row("beam, a whole mission", beam, f"enumeration, depth {deep}", slow, at_least=1)
    for discount in (0.25, 1):
        far, near = (decision("heuristic", 100, 4, depth=depth, discount=discount) for depth in (100_000, 100))
        long, short = side_by_side([far, near], scale)
        what = f"heuristic, 100 areas, depth 100,000, γ {discount} ({'same' if far() == near() else 'other'} choices)"
        yield Row(what, long / 4, "depth 100", short / 4, at_most=2 if discount < 1 else None)
