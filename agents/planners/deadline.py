"""The plainest rule that looks at deadlines, for one robot or many."""

from typing import Literal

from star_gym.agents.fleet.base import FleetAgent
from star_gym.agents.search.construct.rules import RIPE_SHARES, deadline_rule, dispatch, play_dispatch
from star_gym.agents.search.objective import horizon_from, objective_for
from star_gym.agents.search.schedule import task_from
from star_gym.core.parameters import Section, Share
from star_gym.core.state import FleetState
from star_gym.scenarios.scenario import Scenario


class Deadline(FleetAgent):
    """Among the feasible areas that have used the share `ripe` of their time to threshold, go to the one due first.

    If there is none, go to the charger or stay there. `auto` takes the tenth that gives the least time below, and
    then the least working time.
    """

    name = "deadline"

    class Options(Section):
        ripe: Share | Literal["auto"] = "auto"

    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        super().reset(scenario, seed)
        self._ripe = self.options.ripe

    def _decide(self, state: FleetState) -> int:
        problem = self.scenario.problem_at(state)
        if self._ripe == "auto":
            objective = objective_for(problem, "work", horizon_from(self.scenario, state.time))
            task = task_from(self.scenario, state, problem, objective)
            self._ripe = min(RIPE_SHARES, key=lambda ripe: play_dispatch(task, deadline_rule(ripe)).rank)
        location = int(state.locations[state.robot])
        return int(dispatch(problem, deadline_rule(self._ripe), location, state.elapsed, state.action_mask))
