"""A schedule as the search holds it.

A *stop* is a visit to an area, or one or more stays at the charger. A robot's stops are its *route*, and a *trip* is
the part of a route between two stops at the charger. A schedule is an array of all robots' stops, in the order of
departure. While a sweep runs, the stops still to come are linked twice: along each route, and along each area's visits.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from star_gym.agents.search.objective import Objective, longest_work
from star_gym.core import model, randomness
from star_gym.core.compiled import Floats, Ints, Records, inlined
from star_gym.core.fleet_rules import Team, new_team, plug_in
from star_gym.core.state import FleetState
from star_gym.scenarios.scenario import Scenario

NONE = -1  # as the number of a stop, a robot or a vertex
UNUSED = -1  # as a stop's `stays`: the record is free
UNTIL_FULL = -1.0  # as a stop's `rest_until`
NEW_STOPS = 8  # the first records of `Search.stops`, in which a move writes the stops that it adds

STOP = np.dtype(
    [
        ("vertex", "i8"),
        ("robot", "i8"),
        ("rest_until", "f8"),  # at the charger, with `dock_step`. The robot charges for its next trip anyway.
        # What happened when it was last simulated.
        ("stays", "i8"),  # the actions that it took
        ("rested", "i8"),  # whether some of them were more than charging needed
        ("end", "f8"),
        ("work", "f8"),  # the seconds that a visit must allow for
        ("battery", "f8"),
        # Links.
        ("next", "i8"),
        ("previous", "i8"),
        ("next_visit", "i8"),  # to the same area, by any robot
        ("previous_visit", "i8"),
        # What the future makes of the state after it. See `prices`.
        ("need", "f8"),  # the least battery with which the robot gets through to its next charge
        ("time_price", "f8"),  # of reaching all later stops a second later
        ("far_price", "f8"),  # the part of that which is not in the gaps now open
        ("stiffness", "f8"),  # how fast that price rises, through the areas that it shares with other robots
        ("battery_price", "f8"),
        ("slope", "f8"),  # of the cost of the gap that it closes
        ("work_value", "f8"),  # of a second of work in this visit
    ],
)
AREA = np.dtype(
    [
        ("restored", "f8"),  # on its own clock, counting a visit that is under way
        ("busy_until", "f8"),  # when that visit ends
        ("first", "i8"),  # its next stop
        ("owner", "i8"),  # the robot that makes all its visits, or NONE
        # While a route is evaluated. See `move_cost`.
        ("evaluation", "i8"),  # the one that the fields below belong to
        ("latest", "f8"),  # when it was last restored
        ("latest_by_others", "f8"),  # the same, without that route's stops
        ("cursor", "i8"),  # its next stop that is not on that route
    ]
)
ROUTE = np.dtype(
    [
        ("first", "i8"),  # the robot's next stop
        ("last", "i8"),  # its latest stop in the schedule being written
        ("stays", "i8"),  # that it has yet to make there
        ("rests", "i8"),  # the last so many of those may be left out
        ("offset", "f8"),  # how much later it is than its stops say
        ("loss_rate", "f8"),  # of its areas, a second
        # While prices are set.
        ("far_price", "f8"),
        ("open_price", "f8"),
        ("stiffness", "f8"),
        ("battery_price", "f8"),
        ("time", "f8"),
    ]
)
STATUS = np.dtype(
    [
        ("written", "i8"),  # stops, in this sweep
        ("free", "i8"),  # the head of the list of unused records
        ("evaluations", "i8"),
        ("draws", "i8"),
        ("late_gaps", "i8"),  # those past their deadlines, in this sweep
        ("late_since", "f8"),  # the times of one of them, picked at random
        ("late_until", "f8"),
        ("time_below", "f8"),
    ]
)
BASELINE = np.dtype([("cost", "f8"), ("shift", "f8")])


class Task(NamedTuple):
    """What is to be planned, and from what state."""

    problem: model.Problem
    objective: Objective
    time: float
    team: Team
    elapsed: Floats
    first: int  # the robot that decides first


class Search(NamedTuple):
    """All that a sweep works in."""

    stops: Records  # STOP: those to come
    areas: Records  # AREA
    routes: Records  # ROUTE, of each robot
    status: Records  # one STATUS
    ahead: Ints  # the numbers of the next stops of the robot that is free
    candidate: Ints  # what a move would make of those
    touched: Ints  # the areas on the route last evaluated
    ends: Floats  # of that route's stops; not a number for one that is skipped
    baselines: Records  # BASELINE: the estimates for the stops ahead as they stand, by how many
    neighbours: Ints  # for each vertex, the nearest others
    lottery: Ints  # each move's number, as often as its weight


def task_from(scenario: Scenario, state: FleetState, problem: model.Problem, objective: Objective) -> Task:
    """Return the task of planning from a state."""
    team = new_team(scenario)
    team.members["location"] = state.locations
    team.members["goal"] = state.goals
    team.members["battery"] = state.batteries
    team.members["remaining"] = state.arrivals
    if problem.rules.dock_step:  # the state does not say who holds the slots, so it is the first robots there
        plug_in(team, state.goals == model.CHARGER)
    return Task(problem, objective, float(state.time), team, state.elapsed.copy(), int(state.robot))


def stops_for(problem: model.Problem, routes: Sequence[Ints]) -> Records:
    """Return the stops of a list of vertices for each robot. At the charger it stays until it is full."""
    lengths = [len(route) for route in routes]
    stops = np.zeros(sum(lengths), STOP)
    stops["vertex"] = np.concatenate(routes)
    stops["robot"] = np.repeat(range(len(routes)), lengths)
    stops["rest_until"] = UNTIL_FULL
    stops["stays"] = 1
    stops["work"] = np.append(0.0, longest_work(problem))[stops["vertex"]]
    return stops


@inlined
def end_of(search: Search, stop: int) -> float:
    """Return when a stop is now expected to end."""
    return float(search.stops[stop]["end"] + search.routes[search.stops[stop]["robot"]]["offset"])


@inlined
def draw(search: Search, count: int) -> int:
    """Return the search's next random number, from 0 up to `count`."""
    search.status[0]["draws"] += 1
    return randomness.choice(randomness.SEARCH, search.status[0]["draws"], count)
