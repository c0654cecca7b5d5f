"""The areas' measured levels, as the ages at which the model has those levels."""

import numpy as np

from star_gym.core import model
from star_gym.core.compiled import Floats
from star_gym.core.state import State
from star_gym.envs.stage.link import Link
from star_gym.scenarios.scenario import Scenario

_DEEPEST = 0.999  # the drop that a reading at or past the limit counts as, since the law never gets there


class Readings:
    """Takes each reading once, and none from before its area was last restored."""

    def __init__(self, areas: int) -> None:
        self._known_at = np.zeros(areas)  # on the robot's clock

    def elapsed(self, link: Link, scenario: Scenario, state: State, restored: int) -> Floats:
        """Return the state's `elapsed` in the light of the new readings. The vertex `restored` has just been."""
        news = link.ask("measure")
        problem = scenario.problem_at(state)
        elapsed = state.elapsed.copy()
        if restored != model.CHARGER:
            self._known_at[restored - 1] = news["now"]
        for area, reading in enumerate(news["levels"]):
            if not reading:
                continue
            measured_at, level = reading
            if measured_at > self._known_at[area]:
                self._known_at[area] = measured_at
                since = max(news["now"] - measured_at, 0.0)
                drop = min(max(scenario.area_levels[area].drop_of(level), 0.0), _DEEPEST)
                then = model.age_at(problem.rules.linear, drop) / problem.rates[area]
                elapsed[area] = then + model.ageing(problem, area, state.time - since, since)
        return elapsed
