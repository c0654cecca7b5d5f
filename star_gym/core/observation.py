"""The observation: the robot, a row for each vertex, then a timed scenario's hours. docs/env.md lists the columns.

Unbounded quantities x are squashed to x / (|x| + scale). That bounds them, loses nothing, and does not
depend on the placement, so a policy reads every placement the same way.
"""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from star_gym.core import feasibility, hours, model
from star_gym.core.compiled import Bools, Floats, Singles, inlined, kernel
from star_gym.core.lanes import put, where
from star_gym.core.robot import Robot
from star_gym.core.state import State
from star_gym.core.times import DAYS, HOUR, WEEK

if TYPE_CHECKING:
    from star_gym.scenarios.scenario import Scenario

HEAD = 2  # battery and time left
DROP, DURATION, FEASIBLE, HERE, RATE, WEIGHT, WAY_HOME, X, Y = range(9)
COLUMNS = 9

TIMED_HEAD = 4  # the sine and cosine of the time of day, and of the time of the week
THRESHOLD, SERVICE, DUE, IN_USE, USE_CHANGES, OPEN, ACCESS_CHANGES = range(7)
TIMED_COLUMNS = 7

SECONDS_SCALE = 100.0
METRES_SCALE = 50.0
RATE_SCALE = 0.002

_WHOLE = 1.5 * 2.0**52  # adding it rounds to a whole number
_QUARTER_TURN = 0.25
_SINE_DEGREE = 12
_DAYS_IN_A_WEEK = float(len(DAYS))


class Hours(NamedTuple):
    """An area's hours of use or of access, at some moment."""

    are_on: float
    change_in: float  # seconds


@inlined
def size(n_areas: int, timed: bool = False) -> int:
    return HEAD + COLUMNS * (n_areas + 1) + (TIMED_HEAD + TIMED_COLUMNS * n_areas if timed else 0)


def box(length: int) -> "Box[Any]":
    return Box(-1.0, 1.0, (length,), np.float32)


def rows(out: Singles, vertices: int) -> Singles:
    """A view of the vertices' rows, in one observation or many."""
    return out[..., HEAD : HEAD + COLUMNS * vertices].reshape(*out.shape[:-1], vertices, COLUMNS)


@inlined
def squash(value: float, scale: float) -> float:
    return value / (abs(value) + scale)


@inlined
def encode_rate(area: int, rate: float, out: Singles) -> None:
    put(out, HEAD + COLUMNS * (area + 1) + RATE, (squash(rate, RATE_SCALE),))


@kernel
def encode_site(problem: model.Problem, positions: Floats, out: Singles) -> None:
    """Write what stays the same during a mission, and zeros elsewhere."""
    for index in range(len(out)):
        out[index] = 0.0
    for vertex in range(1, len(positions)):
        row = HEAD + COLUMNS * vertex
        out[row + WEIGHT] = squash(problem.weights[vertex - 1], 1.0)
        out[row + WAY_HOME] = squash(model.travel_time(problem, vertex, model.CHARGER), SECONDS_SCALE)
        out[row + X] = squash(positions[vertex, 0] - positions[0, 0], METRES_SCALE)
        out[row + Y] = squash(positions[vertex, 1] - positions[0, 1], METRES_SCALE)
        encode_rate(vertex - 1, problem.rates[vertex - 1], out)
        if problem.rules.timed:
            row = _timed_row(len(problem.rates), vertex - 1)
            traits = problem.traits[vertex - 1]
            out[row + THRESHOLD] = model.drop_at(problem.rules, traits["threshold_age"])
            out[row + SERVICE] = squash(traits["service"], HOUR)


@inlined
def _timed_row(areas: int, area: int) -> int:
    return size(areas, False) + TIMED_HEAD + TIMED_COLUMNS * area


# These complete a copy of what `encode_site` wrote: one observation, or with `lanes` several.


@inlined
def encode_robot(rules: model.Rules, robot: Robot, now: float, battery: float, out: Singles) -> None:
    put(out, 0, (max(battery, 0.0) / robot.capacity, max(1.0 - now / rules.duration, 0.0)))


@inlined
def encode_vertex(vertex: int, drop: float, duration: float, feasible: bool, here: bool, out: Singles) -> None:
    put(out, HEAD + COLUMNS * vertex, (drop, squash(duration, SECONDS_SCALE), feasible, here))


@inlined
def _sine(turns: float) -> float:
    """Return the sine of so many whole turns, to 1e-9. `math.sin` takes no lanes."""
    turns -= (turns + _WHOLE) - _WHOLE
    angle = math.tau * where(abs(turns) < _QUARTER_TURN, turns, where(turns > 0.0, 0.5, -0.5) - turns)
    square = angle * angle
    series = 1.0 + 0.0 * angle
    for degree in range(_SINE_DEGREE, 0, -2):
        series = 1.0 - series * square * (1.0 / (degree * (degree + 1.0)))
    return angle * series


@inlined
def encode_clock(rules: model.Rules, areas: int, now: float, out: Singles) -> None:
    weeks = (rules.start + now) * (1.0 / WEEK)
    days = _DAYS_IN_A_WEEK * weeks
    put(out, size(areas, False), (_sine(days), _sine(days + _QUARTER_TURN), _sine(weeks), _sine(weeks + _QUARTER_TURN)))


@inlined
def encode_hours(areas: int, area: int, due_in: float, use: Hours, access: Hours, out: Singles) -> None:
    """Write an area's hours. `due_in` is its time in use until it reaches its threshold."""
    row = _timed_row(areas, area)
    put(out, row + DUE, (squash(due_in, HOUR), use.are_on, _squash_wait(use.change_in), access.are_on))
    put(out, row + ACCESS_CHANGES, (_squash_wait(access.change_in),))


@inlined
def _squash_wait(seconds: float) -> float:
    """Like `squash`, but an infinite wait gives 1."""
    return 1.0 - HOUR / (seconds + HOUR)


@kernel
def encode(
    problem: model.Problem,
    positions: Floats,
    at: model.Moment,
    elapsed: Floats,
    drops: Floats,
    mask: Bools,
    out: Singles,
) -> None:
    """The whole observation in one state."""
    areas = len(drops)
    encode_site(problem, positions, out)
    encode_robot(problem.rules, problem.robot, at.time, at.battery, out)
    for vertex in range(areas + 1):
        drop = model.target_drop(drops, vertex)
        duration = model.visit(problem, at.location, vertex, at.battery, drop, problem.rules.delay)[0]
        encode_vertex(vertex, drop, duration, mask[vertex], at.location == vertex, out)
    if problem.rules.timed:
        encode_clock(problem.rules, areas, at.time, out)
        for area in range(areas):
            traits = problem.traits[area]
            use = Hours(*hours.next_change(problem.windows, traits["use_first"], traits["use_last"], at.time))
            access = Hours(*hours.next_change(problem.windows, traits["access_first"], traits["access_last"], at.time))
            due = traits["threshold_age"] * (1.0 / problem.rates[area]) - elapsed[area]
            encode_hours(areas, area, due, use, access, out)


def drops_and_mask(problem: model.Problem, state: State) -> tuple[Floats, Bools]:
    drops = np.empty(len(state.elapsed))
    mask = np.empty(len(state.elapsed) + 1, np.bool_)
    feasibility.survey(problem, state.location, state.battery, state.time, state.elapsed, drops, mask)
    return drops, mask


def observe(scenario: "Scenario", state: State) -> tuple[Singles, Bools]:
    """The observation and the action mask that the env gives in `state`."""
    problem = scenario.problem_at(state)
    out = np.empty(size(scenario.n_areas, scenario.is_timed), np.float32)
    drops, mask = drops_and_mask(problem, state)
    encode(
        problem,
        scenario.layout.copy(),
        model.Moment(state.location, state.battery, state.time),
        state.elapsed,
        drops,
        mask,
        out,
    )
    return out, mask
