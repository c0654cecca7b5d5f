"""A fleet robot's observation: that of `Star-v0`, then the claims and the team. docs/fleets.md lists the columns."""

from typing import TYPE_CHECKING

import numpy as np

from star_gym.core import fleet_rules, model, observation
from star_gym.core.compiled import Bools, Floats, Ints, Singles, kernel
from star_gym.core.observation import METRES_SCALE, SECONDS_SCALE, squash
from star_gym.core.state import FleetState

if TYPE_CHECKING:
    from star_gym.scenarios.scenario import Scenario

_CLAIM_COLUMNS, _ROBOT_COLUMNS = 2, 8


class FleetEncoder:
    def __init__(self, scenario: "Scenario") -> None:
        self._problem, self._positions = scenario.new_problem(), scenario.layout.copy()
        self._robots = np.array(scenario.settings.team)
        claims = _CLAIM_COLUMNS * (scenario.n_areas + 1)
        self.size = observation.size(scenario.n_areas, scenario.is_timed) + claims + _ROBOT_COLUMNS * scenario.n_robots

    def observe(self, state: FleetState) -> Singles:
        """`state` must fit the scenario."""
        out, drops = np.empty(self.size, np.float32), np.empty(len(state.elapsed))
        crew = (state.locations, state.goals, state.batteries, state.arrivals)
        problem, moment = self._problem, (state.time, state.robot)
        problem = problem if state.decay_rates is None else problem._replace(rates=state.decay_rates)
        _encode(problem, self._robots, self._positions, moment, crew, state.elapsed, drops, state.action_mask, out)
        return out


@kernel
def _encode(
    shared: model.Problem,
    robots: Floats,
    positions: Floats,
    moment: tuple[float, int],
    crew: tuple[Ints, Ints, Floats, Floats],
    elapsed: Floats,
    drops: Floats,
    mask: Bools,
    out: Singles,
) -> None:
    (now, robot), (locations, goals, batteries, arrivals) = moment, crew
    problem = fleet_rules.problem_of(shared, robots, robot)
    model.fill_drops(problem, elapsed, drops)
    observation.encode_site(problem, positions, out)
    here = locations[robot] if goals[robot] == fleet_rules.IDLE else goals[robot]
    observation.encode_moment(problem, now, here, batteries[robot], drops, mask, out)
    if problem.rules.timed:
        observation.encode_hours(problem, now, elapsed, out)
    claims = observation.size(len(elapsed), problem.rules.timed)
    for rank in range(len(robots)):
        other = (robot + rank) % len(robots)
        theirs, busy = fleet_rules.problem_of(shared, robots, other).robot, goals[other] != fleet_rules.IDLE
        vertex, arrival = goals[other] if busy else locations[other], squash(arrivals[other], SECONDS_SCALE)
        if busy:
            claim = claims + _CLAIM_COLUMNS * vertex
            out[claim], out[claim + 1] = 1.0, max(out[claim + 1], arrival)
        row = claims + _CLAIM_COLUMNS * len(positions) + _ROBOT_COLUMNS * rank
        out[row], out[row + 1], out[row + 2] = busy, arrival, vertex / len(elapsed)
        out[row + 3] = squash(positions[vertex, 0] - positions[0, 0], METRES_SCALE)
        out[row + 4] = squash(positions[vertex, 1] - positions[0, 1], METRES_SCALE)
        out[row + 5] = batteries[other] / theirs.capacity
        out[row + 6], out[row + 7] = squash(1.0 / theirs.pace, 1.0), squash(theirs.capacity, 100.0)
