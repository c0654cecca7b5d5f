"""The state that a plan starts from, as flags give it."""

import math

import numpy as np

from star_gym.core import model
from star_gym.core.state import State
from star_gym.errors import ScenarioError, brief, unknown
from star_gym.scenarios.scenario import Scenario


def starting_point(scenario: Scenario, location: str | None, battery: float | None, levels: str | None) -> State:
    start, elapsed = scenario.start, np.zeros(scenario.n_areas)
    items = levels.split(",") if levels else []
    if items and "=" not in items[0] and len(items) != scenario.n_areas:
        raise ScenarioError(f"--levels: give all {scenario.n_areas} levels in order, or some as name=level")
    for number, item in enumerate(items, 1):
        name, _, value = item.rpartition("=")
        if (vertex := _vertex(scenario, name) if name else number) == model.CHARGER or vertex > len(elapsed):
            raise ScenarioError(f"--levels: {brief(item)} belongs to no area")
        elapsed[vertex - 1] = _age(scenario, vertex, value) / scenario.decay_rates[vertex - 1]
    where = _vertex(scenario, location or "charger")
    return scenario.check_start(State(0, where, start.battery if battery is None else battery, elapsed))


def _vertex(scenario: Scenario, text: str) -> int:
    """A name wins over a number."""
    names, text = ["charger", *scenario.names], text.strip()
    for candidates, wanted in ((names, text), ([name.casefold() for name in names], text.casefold())):
        if wanted in candidates:
            return candidates.index(wanted)
    if text in map(str, range(len(names))):
        return int(text)
    raise ScenarioError(unknown("area", text, names[:30]))


def _age(scenario: Scenario, vertex: int, text: str) -> float:
    level = scenario.area_levels[vertex - 1]
    try:
        drop = level.drop_of(float(text))
    except ValueError:
        drop = math.nan
    if not 0 <= drop <= 1:
        raise ScenarioError(f"--levels: {brief(text)} should lie between {level.limit:g} and {level.restored:g}")
    return model.age_at(scenario.problem.rules.linear, min(drop, 1 - 1e-9))
