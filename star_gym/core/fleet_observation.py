"""A fleet robot's observation: a lone robot's, then the claims and the team. docs/fleets.md lists the columns."""

from typing import TYPE_CHECKING

import numpy as np

from star_gym.core import fleet_rules, lanes, model, observation
from star_gym.core.compiled import Bools, Floats, Ints, Singles, inlined, kernel
from star_gym.core.observation import SECONDS_SCALE, squash
from star_gym.core.state import FleetState

if TYPE_CHECKING:
    from star_gym.scenarios.scenario import Scenario

CLAIM_COLUMNS, ROBOT_COLUMNS = 2, 8
_ONE = np.uint64(1)  # unsigned indexes need no test for a negative one


def size(scenario: "Scenario") -> int:
    claims = CLAIM_COLUMNS * (scenario.n_areas + 1)
    return observation.size(scenario.n_areas, scenario.is_timed) + claims + ROBOT_COLUMNS * scenario.n_robots


class FleetEncoder:
    def __init__(self, scenario: "Scenario") -> None:
        self._problem, self._positions = scenario.new_problem(), scenario.layout.copy()
        self._robots = np.array(scenario.settings.team)
        self.size = size(scenario)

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
    here = locations[robot] if goals[robot] == fleet_rules.IDLE else goals[robot]
    observation.encode(problem, positions, (now, here, batteries[robot]), elapsed, drops, mask, out)
    for rank in range(len(robots)):
        other = (robot + rank) % len(robots)
        theirs = fleet_rules.problem_of(shared, robots, other)
        encode_member(theirs, rank, locations[other], goals[other], batteries[other], arrivals[other], out)


@inlined
def encode_member(
    problem: model.Problem, rank: int, location: int, goal: int, battery: float, arrival: float, out: Singles
) -> None:
    """One robot's row and its claim, after a lone robot's observation. `problem` is that robot's own."""
    areas, busy = len(problem.rates), goal != fleet_rules.IDLE
    claims, vertex = observation.size(areas, problem.rules.timed), goal if busy else location
    claim, arrival = np.uint64(claims + CLAIM_COLUMNS * vertex), squash(arrival, SECONDS_SCALE)
    out[claim] = max(out[claim], 1.0 * busy)
    out[claim + _ONE] = max(out[claim + _ONE], arrival)
    place = np.uint64(observation.HEAD + observation.COLUMNS * vertex + observation.X)
    charge = battery / problem.robot.capacity
    speed = squash(1.0, problem.robot.pace)
    capacity = squash(problem.robot.capacity, 100.0)
    row = (busy, arrival, vertex / areas, out[place], out[place + _ONE], charge, speed, capacity)
    lanes.put(out, claims + CLAIM_COLUMNS * (areas + 1) + ROBOT_COLUMNS * rank, row)
