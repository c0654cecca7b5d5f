"""The state that a plan starts from: where the robot is, its battery, and the areas' levels."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from star_gym.core import model
from star_gym.core.state import State
from star_gym.errors import ScenarioError, brief, warn
from star_gym.scenarios.area_changes import find_name
from star_gym.scenarios.scenario import Scenario

Levels = str | Mapping[str | int, float] | Sequence[float]

_DEEPEST_DROP = 1 - 1e-9  # the exponential law never reaches its limit


def starting_point(
    scenario: Scenario, location: str | int | None, battery: float | None, levels: Levels | None
) -> State:
    """Return the state. What is not given is as at a fresh start."""
    elapsed = np.zeros(scenario.n_areas)
    seen = set()
    for vertex, reading in _readings(scenario, levels):
        if vertex == model.CHARGER:
            raise ScenarioError("--levels: the charger has no level")
        if vertex in seen:
            raise ScenarioError(f"--levels: gives the level of {scenario.vertex_name(vertex)} twice")
        seen.add(vertex)
        elapsed[vertex - 1] = _age(scenario, vertex, reading) / scenario.decay_rates[vertex - 1]
    state = State(
        time=0,
        location=_vertex(scenario, location) if location else model.CHARGER,
        battery=scenario.start.battery if battery is None else battery,
        elapsed=elapsed,
    )
    return scenario.check_start(state)


def _readings(scenario: Scenario, levels: Levels | None) -> list[tuple[int, object]]:
    """Return each vertex that has a reading, with that reading."""
    if levels is None or not len(levels):
        return []
    if isinstance(levels, Mapping):
        return [(_vertex(scenario, name), reading) for name, reading in levels.items()]
    items = levels.split(",") if isinstance(levels, str) else list(map(str, levels))
    if "=" not in items[0] and len(items) != scenario.n_areas:
        raise ScenarioError(f"--levels: give all {scenario.n_areas} levels in order, or some as name=level")
    readings: list[tuple[int, object]] = []
    previous = ""
    for number, item in enumerate(items, 1):
        name, _, reading = item.rpartition("=")
        if not name and "=" in previous:
            raise ScenarioError(
                f"--levels: in {brief(f'{previous},{item}')}, the comma begins a level that names no area; "
                "write decimals with a point, as in lobby=40.5, and name every area"
            )
        readings.append((_vertex(scenario, name) if name else number, reading))
        previous = item
    return readings


def _vertex(scenario: Scenario, name: str | int) -> int:
    return find_name(str(name), ["charger", *scenario.names], first_number=0)


def _age(scenario: Scenario, vertex: int, reading: object) -> float:
    """A real sensor may read past either end of the area's range."""
    level = scenario.area_levels[vertex - 1]
    try:
        value = float(str(reading))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ScenarioError(f"--levels: {scenario.vertex_name(vertex)} should be a number (got {brief(reading)})")
    drop = level.drop_of(value)
    if not 0 <= drop <= 1:
        end = f"restored level of {level.restored:g}" if drop < 0 else f"limit of {level.limit:g}"
        warn(f"--levels: {scenario.vertex_name(vertex)} reads {value:g}, past its {end}; taking it to be at that")
    return model.age_at(scenario.problem.rules.linear, min(max(drop, 0.0), _DEEPEST_DROP))
