"""A schedule with the fewest visits that meet each area's deadlines, evenly spaced, with rests between them."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d

from star_gym.agents.search.objective import longest_work
from star_gym.agents.search.schedule import STOP, Task, stops_for
from star_gym.core import feasibility, fleet_rules, model
from star_gym.core.compiled import Bools, Floats, Ints, Records, kernel
from star_gym.core.model import CHARGER

# A visit may end at any of a grid of moments.
_MOMENTS_PER_DEADLINE = 100
_LONGEST_SPACING = 300  # seconds
_MOST_MOMENTS = 50_000

_BISECTIONS = 7
_SHORTEST_REST = 3  # stays; for less, the robot goes on to its next visit early


class _Due(NamedTuple):
    time: float
    rank: int  # on the robot's tour, which breaks ties
    vertex: int
    soonest: float  # that the area's access hours let this visit end


class _Grid(NamedTuple):
    """The moments at which an area's access hours let a visit end."""

    times: Floats
    clock: Floats  # the area's own, at each
    openings: Floats  # the first moment of the hours that each lies in
    restored: float  # on that clock, before the plan begins
    horizon: float  # on that clock


def stops_by_deadline(task: Task, parts: list[Ints], slack: float) -> Records:
    """Return all robots' stops. `slack` is the share of each deadline that is left for visits to give way."""
    routes = []
    for robot, part in enumerate(parts):
        problem = fleet_rules.problem_of(task.problem, task.team.robots, robot)
        due = [
            _Due(time, rank, vertex, soonest)
            for rank, vertex in enumerate(part.tolist())
            for time, soonest in _visit_times(task._replace(problem=problem), vertex - 1, slack)
        ]
        vertices, rests = _in_trips(problem, sorted(due), task.objective.usable)
        stops = stops_for(task.problem, [np.array(vertices, np.int64)])
        stops["robot"] = robot
        stops["rest_until"] = rests
        routes.append(stops)
    return np.concatenate(routes, dtype=STOP)


def _visit_times(task: Task, area: int, slack: float) -> list[tuple[float, float]]:
    """Return as few times as the deadline allows, with the shortest gap that needs no more; each with its opening."""
    problem = task.problem
    deadline = problem.traits["threshold_age"][area] / problem.rates[area] * task.objective.usable * (1 - slack)
    grid = _grid_of(task, area, deadline)
    best, _ = _latest_visits(grid, deadline)
    too_short = deadline / 2
    long_enough = deadline
    for _ in range(_BISECTIONS):
        gap = (too_short + long_enough) / 2
        times, in_time = _latest_visits(grid, gap)
        if in_time and len(times) <= len(best):
            best = times
            long_enough = gap
        else:
            too_short = gap
    return list(zip(best, grid.openings[np.searchsorted(grid.times, best)].tolist(), strict=True))


def _grid_of(task: Task, area: int, deadline: float) -> _Grid:
    span = task.objective.horizon - task.time
    between = int(min(_MOMENTS_PER_DEADLINE * span / deadline + span / _LONGEST_SPACING, _MOST_MOMENTS))
    moments = np.linspace(task.time, task.objective.horizon, between + 2)
    clock = np.empty(len(moments))
    is_open = np.empty(len(moments), np.bool_)
    _survey(task.problem, area, moments, clock, is_open)
    # A rest ends up to half a stay from its time, so keep that far inside the hours if they are long enough.
    reach = math.ceil(task.problem.rules.dock_step / 2 / (moments[1] - moments[0]))
    well_inside = minimum_filter1d(is_open, 2 * reach + 1, mode="nearest")
    is_open = well_inside if well_inside.any() else is_open
    openings = np.maximum.accumulate(np.where(is_open, -np.inf, moments))
    return _Grid(
        moments[is_open], clock[is_open], openings[is_open], restored=clock[0] - task.elapsed[area], horizon=clock[-1]
    )


@kernel
def _survey(problem: model.Problem, area: int, moments: Floats, clock: Floats, is_open: Bools) -> None:
    """For a visit that ends at each moment, write the area's clock and whether its access hours allow it."""
    vertex = area + 1
    work = feasibility.planned_work(problem, vertex, 1.0) * (1.0 + problem.rules.delay)
    for index in range(len(moments)):
        clock[index] = model.own_clock(problem, area, moments[index])
        is_open[index] = feasibility.accessible(problem, vertex, vertex, 1.0, moments[index] - work)


def _latest_visits(grid: _Grid, gap: float) -> tuple[list[float], bool]:
    """Return each visit as late as `gap` allows, and whether that always was in time."""
    times = []
    restored = grid.restored
    last = -1
    in_time = True
    while restored + gap < grid.horizon and last + 1 < len(grid.times):
        chosen = int(np.searchsorted(grid.clock, restored + gap, "right")) - 1
        if chosen <= last or grid.clock[chosen] <= restored:  # no visit in time would help, so take the next that does
            chosen = max(int(np.searchsorted(grid.clock, restored, "right")), last + 1)
            in_time = False
        if chosen == len(grid.times):
            break
        restored = grid.clock[chosen]
        last = chosen
        times.append(float(grid.times[chosen]))
    return times, in_time


def _in_trips(problem: model.Problem, due: list[_Due], usable: float) -> tuple[list[int], list[float]]:
    """Return a route's vertices, and until when it rests at each.

    It is built from the last visit backwards, so that those which crowd each other come earlier and not later.
    """

    def seconds(origin: int, target: int, drop: float) -> float:
        return model.visit(problem, origin, target, 0.0, drop, problem.rules.delay)[0]

    step = problem.rules.dock_step
    vertices: list[int] = []
    rests: list[float] = []
    next_end = np.inf
    nearest = np.sort(problem.distances[problem.serves[problem.profile]], axis=1)[:, 1].mean() * problem.robot.pace
    usual_visit = float(longest_work(problem).mean() + nearest) * (1 + problem.rules.delay)
    while due:
        visit = due.pop(_next_backwards(due, next_end, usual_visit))
        end = visit.time
        if vertices:
            following = vertices[-1]
            drop = model.drop_at(problem.rules, problem.traits["threshold_age"][visit.vertex - 1] * usable)
            latest_end = next_end - seconds(visit.vertex, following, drop)
            if visit.vertex == following or latest_end - end > _SHORTEST_REST * step:
                vertices.append(CHARGER)
                rests.append(next_end - seconds(CHARGER, following, drop) - step / 2)
            end = min(end, latest_end)
        end = max(end, visit.soonest + step / 2)  # a rest may end a whole stay early
        vertices.append(visit.vertex)
        rests.append(0.0)
        next_end = end
    if vertices:
        rests.append(next_end - seconds(CHARGER, vertices[-1], 1.0) - step / 2)
        vertices.append(CHARGER)
    return vertices[::-1], rests[::-1]


def _next_backwards(due: list[_Due], next_end: float, usual_visit: float) -> int:
    """Return the last visit, unless another of those that crowd it would then be pushed out of its access hours."""
    last = len(due) - 1
    end = min(due[last].time, next_end - usual_visit)
    most_urgent = last
    is_needed = False
    for index in range(last - 1, -1, -1):
        end -= usual_visit
        if due[index].time < end - usual_visit:
            break
        is_needed |= end - usual_visit < due[index].soonest
        most_urgent = index if due[index].soonest > due[most_urgent].soonest else most_urgent
    return most_urgent if is_needed else last
