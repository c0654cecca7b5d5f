"""A fleet robot's observation: a lone robot's, then the claims and the team. docs/fleets.md lists the columns."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from star_gym.core import fleet_rules, lanes, model, observation
from star_gym.core.compiled import Bools, Floats, Ints, Records, Singles, inlined, kernel
from star_gym.core.model import CHARGER, Moment
from star_gym.core.observation import METRES_SCALE, SECONDS_SCALE, squash
from star_gym.core.state import FleetState

if TYPE_CHECKING:
    from star_gym.scenarios.scenario import Scenario

CLAIM_COLUMNS = 2  # whether a robot is heading for the vertex, and when it will be done
ROBOT_COLUMNS = 8

_BATTERY_SCALE = 100.0
_ONE = np.uint64(1)  # unsigned indexes need no test for a negative one


class _Robots(NamedTuple):
    """The arrays of a `FleetState` that run over robots."""

    locations: Ints
    goals: Ints
    batteries: Floats
    arrivals: Floats


class Teammate(NamedTuple):
    """One robot's part of those."""

    location: int
    goal: int
    battery: float
    arrival: float


def size(scenario: "Scenario") -> int:
    claims = CLAIM_COLUMNS * (scenario.n_areas + 1)
    return observation.size(scenario.n_areas, scenario.is_timed) + claims + ROBOT_COLUMNS * scenario.n_robots


class FleetEncoder:
    """Gives the observation that the fleet's env shows in a state."""

    def __init__(self, scenario: "Scenario") -> None:
        self._problem = scenario.new_problem()
        self._positions = [scenario.layout_for(robot) for robot in range(scenario.n_robots)]
        self._robots = fleet_rules.new_team(scenario).robots
        self.size = size(scenario)

    def observe(self, state: FleetState) -> Singles:
        """`state` must fit the scenario."""
        out = np.empty(self.size, np.float32)
        _encode(
            self._problem if state.decay_rates is None else self._problem._replace(rates=state.decay_rates),
            self._robots,
            self._positions[state.robot],
            state.time,
            state.robot,
            _Robots(state.locations, state.goals, state.batteries, state.arrivals),
            state.elapsed,
            np.empty(len(state.elapsed)),
            state.action_mask,
            out,
        )
        return out


@kernel
def _encode(
    shared: model.Problem,
    robots: Records,
    positions: Floats,
    now: float,
    robot: int,
    team: _Robots,
    elapsed: Floats,
    drops: Floats,
    mask: Bools,
    out: Singles,
) -> None:
    problem = fleet_rules.problem_of(shared, robots, robot)
    model.fill_drops(problem, elapsed, drops)
    here = team.locations[robot] if team.goals[robot] == fleet_rules.IDLE else team.goals[robot]
    observation.encode(problem, positions, Moment(here, team.batteries[robot], now), elapsed, drops, mask, out)
    for other in range(len(robots)):
        seen = Teammate(team.locations[other], team.goals[other], team.batteries[other], team.arrivals[other])
        encode_member(problem, robots, robot, other, seen, out)


@inlined
def encode_member(
    problem: model.Problem, robots: Records, observer: int, robot: int, seen: Teammate, out: Singles
) -> None:
    """Write one robot's row and its claim, after what the observer would see alone."""
    areas = len(problem.rates)
    theirs = robots[robot]
    own = robots[observer]
    busy = seen.goal != fleet_rules.IDLE
    vertex = seen.goal if busy else seen.location
    done_in = squash(seen.arrival, SECONDS_SCALE)
    claims = observation.size(areas, problem.rules.timed)
    if theirs["dock"] != own["dock"] and vertex == CHARGER:  # which is not the observer's vertex 0
        x = squash(theirs["dock_x"] - own["dock_x"], METRES_SCALE)
        y = squash(theirs["dock_y"] - own["dock_y"], METRES_SCALE)
    else:
        claim = np.uint64(claims + CLAIM_COLUMNS * vertex)
        out[claim] = max(out[claim], 1.0 * busy)
        out[claim + _ONE] = max(out[claim + _ONE], done_in)
        x_column = np.uint64(observation.HEAD + observation.COLUMNS * vertex + observation.X)
        x = out[x_column]
        y = out[x_column + _ONE]

    charge = seen.battery / theirs["capacity"]
    speed = squash(1.0, theirs["pace"])
    capacity = squash(theirs["capacity"], _BATTERY_SCALE)
    rank = robot - observer + len(robots) * (robot < observer)  # the observer comes first
    row = (busy, done_in, vertex / areas, x, y, charge, speed, capacity)
    lanes.put(out, claims + CLAIM_COLUMNS * (areas + 1) + ROBOT_COLUMNS * rank, row)
