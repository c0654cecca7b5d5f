"""The obvious baseline, which the paper lacks."""

from typing import Literal

import numpy as np
from pydantic import Field

from star_gym.agents.base import Planner
from star_gym.agents.search.construct.docking import rule_for
from star_gym.agents.search.tours import next_lap, shortest_cycle
from star_gym.core import feasibility, model
from star_gym.core.compiled import Bools, Ints
from star_gym.core.observation import drops_and_mask
from star_gym.core.parameters import Count, Section
from star_gym.core.state import State
from star_gym.scenarios.scenario import Scenario


class Tour(Planner):
    """The shortest cycle through all areas, again and again. It charges when the next area is infeasible.

    With `dock_every` it also charges after every so many areas.
    `auto` takes the number and the way round with the least loss.
    """

    name = "tour"

    class Options(Section):
        dock_every: Count | Literal["auto"] | None = Field(default=None, repr=False)

    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        super().reset(scenario, seed)
        self.cycle = shortest_cycle(scenario.problem.distances, np.arange(1, scenario.n_areas + 1))
        self._round = Round(self.cycle)
        self._every = self.options.dock_every
        self._since_docking = 0

    def act(self, state: State) -> int:
        problem = self._problem_at(state)
        if self._every == "auto":
            lap = next_lap(self.cycle, problem.distances, state.location, state.elapsed)
            lap, self._every, _ = rule_for(self.scenario, state, lap)
            self._round = Round(lap, begun=True)
        if not (len(problem.windows) or self._every) or model.is_topping_up(problem, state.location, state.battery):
            return super().act(state)
        if self._every and self._since_docking == self._every:
            self._since_docking = 0
            if state.location != model.CHARGER:
                return model.CHARGER
        visit = self._round.next_visit(problem, state)
        self._since_docking += visit != model.CHARGER
        return visit

    def _plan(self, problem: model.Problem, state: State) -> list[int]:
        return list(next_lap(self.cycle, problem.distances, state.location, state.elapsed).tolist())

    def _keeps_plan(self, state: State, mask: Bools) -> bool:
        return True


class Round:
    """A place on a cycle, which with hours `elapsed` cannot give: it does not show which area was restored last."""

    def __init__(self, cycle: Ints, begun: bool = False) -> None:
        self._ahead = cycle
        self._begun = begun

    def next_visit(self, problem: model.Problem, state: State) -> int:
        """The next area that is open, or the charger if the battery does not reach or all are closed."""
        if not self._begun:
            self._ahead = next_lap(self._ahead, problem.distances, state.location, state.elapsed)
            self._begun = True
        drops, mask = drops_and_mask(problem, state)
        for passed, area in enumerate(self._ahead.tolist(), 1):
            if area != state.location and feasibility.accessible(
                problem, state.location, area, drops[area - 1], state.time
            ):
                self._ahead = np.roll(self._ahead, -passed if mask[area] else 1 - passed)
                return int(area) if mask[area] else model.CHARGER
        return model.CHARGER
