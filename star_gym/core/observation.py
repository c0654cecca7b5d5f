"""The observation: the robot, a row for each vertex, then a timed scenario's hours. docs/env.md lists the columns.

Unbounded quantities x are squashed to x / (|x| + scale). That bounds them, loses nothing, and does not
depend on the placement, so a policy reads every placement the same way.
"""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.spaces import Box

from star_gym.core import hours, model
from star_gym.core.compiled import Bools, Floats, Singles, inlined, kernel
from star_gym.core.state import State
from star_gym.core.times import WEEK

if TYPE_CHECKING:
    from star_gym.scenarios.scenario import Scenario

HEAD = 2  # battery and time left
DROP, DURATION, FEASIBLE, HERE, RATE, WEIGHT, WAY_HOME, X, Y = range(9)
COLUMNS = 9

TIMED_HEAD = 4  # the sine and cosine of the time of day, and of the time of the week
THRESHOLD, SERVICE, DUE, IN_USE, USE_CHANGES, OPEN, ACCESS_CHANGES = range(7)
TIMED_COLUMNS = 7

SECONDS_SCALE, METRES_SCALE, RATE_SCALE, HOUR = 100.0, 50.0, 0.002, 3600.0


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
def encode_rates(rates: Floats, out: Singles) -> None:
    for area in range(len(rates)):
        out[HEAD + COLUMNS * (area + 1) + RATE] = squash(rates[area], RATE_SCALE)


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
        if problem.rules.timed:
            row, traits = _timed_row(problem, vertex - 1), problem.traits[vertex - 1]
            out[row + THRESHOLD] = model.drop_at(problem.rules, traits["threshold_age"])
            out[row + SERVICE] = squash(traits["service"], HOUR)
    encode_rates(problem.rates, out)


@inlined
def _timed_row(problem: model.Problem, area: int) -> int:
    return size(len(problem.rates), False) + TIMED_HEAD + TIMED_COLUMNS * area


@kernel
def encode_hours(problem: model.Problem, now: float, elapsed: Floats, out: Singles) -> None:
    """What changes in the part that a timed scenario appends."""
    head, angle = size(len(elapsed), False), math.tau * (problem.rules.start + now) / WEEK
    out[head], out[head + 1] = math.sin(7.0 * angle), math.cos(7.0 * angle)
    out[head + 2], out[head + 3] = math.sin(angle), math.cos(angle)
    for area in range(len(elapsed)):
        row, traits = _timed_row(problem, area), problem.traits[area]
        out[row + DUE] = squash(traits["threshold_age"] / problem.rates[area] - elapsed[area], HOUR)
        on, wait = hours.next_change(problem.windows, traits["use_first"], traits["use_last"], now)
        out[row + IN_USE], out[row + USE_CHANGES] = on, 1.0 - HOUR / (wait + HOUR)
        on, wait = hours.next_change(problem.windows, traits["access_first"], traits["access_last"], now)
        out[row + OPEN], out[row + ACCESS_CHANGES] = on, 1.0 - HOUR / (wait + HOUR)


@inlined
def encode_moment(
    problem: model.Problem, now: float, location: int, battery: float, drops: Floats, mask: Bools, out: Singles
) -> None:
    """Complete a copy of what `encode_site` wrote."""
    out[0] = max(battery, 0.0) / problem.robot.capacity
    out[1] = max(1.0 - now / problem.rules.duration, 0.0)
    for vertex in range(len(drops) + 1):
        row, drop = np.uint64(HEAD + COLUMNS * vertex), model.target_drop(drops, vertex)
        duration = model.visit(problem, location, vertex, battery, drop, problem.rules.delay)[0]
        out[row + np.uint64(DROP)] = drop
        out[row + np.uint64(DURATION)] = squash(duration, SECONDS_SCALE)
        out[row + np.uint64(FEASIBLE)] = mask[vertex]
    out[HEAD + COLUMNS * location + HERE] = 1.0


@kernel
def _encode(
    problem: model.Problem,
    positions: Floats,
    moment: tuple[float, int, float],
    drops: Floats,
    mask: Bools,
    out: Singles,
) -> None:
    encode_site(problem, positions, out)
    encode_moment(problem, moment[0], moment[1], moment[2], drops, mask, out)


def drops_and_mask(problem: model.Problem, state: State) -> tuple[Floats, Bools]:
    drops, mask = np.empty(len(state.elapsed)), np.empty(len(state.elapsed) + 1, np.bool_)
    model.survey(problem, state.location, state.battery, state.time, state.elapsed, drops, mask)
    return drops, mask


def observe(scenario: "Scenario", state: State) -> tuple[Singles, Bools]:
    """The observation and the action mask that `Star-v0` gives in `state`."""
    problem, out = scenario.problem_at(state), np.empty(size(scenario.n_areas, scenario.is_timed), np.float32)
    drops, mask = drops_and_mask(problem, state)
    _encode(problem, scenario.layout.copy(), (state.time, state.location, state.battery), drops, mask, out)
    if problem.rules.timed:
        encode_hours(problem, state.time, state.elapsed, out)
    return out, mask
