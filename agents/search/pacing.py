"""A schedule with the fewest visits that meet each area's deadlines, evenly spaced, with rests between them."""

import numpy as np

from star_gym.agents.search.driving import stops_for
from star_gym.agents.search.schedule import Task
from star_gym.core import fleet_rules, model
from star_gym.core.compiled import Bools, Floats, Ints, Records, kernel
from star_gym.core.model import CHARGER

_MOST_MOMENTS = 50_000


def paced_stops(task: Task, shares: list[Ints], slack: float) -> Records:
    """`slack` is the share of each deadline that is left for visits to give way to each other."""
    parts = []
    for robot, share in enumerate(shares):
        problem = fleet_rules.problem_of(task.problem, task.team.robots, robot)
        due = sorted(
            (time, rank, area)
            for rank, area in enumerate(share.tolist())
            for time in _visit_times(task, area - 1, slack)
        )
        route, untils = _trips(problem, [(time, area) for time, _, area in due], task.goal.usable)
        stops = stops_for(task.problem, [np.array(route, np.int64)])
        stops["robot"], stops["until"] = robot, untils
        parts.append(stops)
    return np.concatenate(parts, dtype=parts[0].dtype)


def _visit_times(task: Task, area: int, slack: float) -> list[float]:
    problem, span = task.problem, task.goal.horizon - task.time
    deadline = problem.traits["threshold_age"][area] / problem.rates[area] * task.goal.usable * (1 - slack)
    moments = np.linspace(task.time, task.goal.horizon, int(min(100 * span / deadline + span / 300, _MOST_MOMENTS)) + 2)
    clock, is_open = np.empty(len(moments)), np.empty(len(moments), np.bool_)
    _survey(problem, area, moments, clock, is_open)
    choices, readings = moments[is_open], clock[is_open]

    def latest(gap: float) -> tuple[list[float], bool]:
        """Each visit as late as `gap` allows, and whether that always was in time."""
        times, restored, last, in_time = [], clock[0] - task.elapsed[area], -1, True
        while restored + gap < clock[-1] and last + 1 < len(choices):
            chosen = int(np.searchsorted(readings, restored + gap, "right")) - 1
            if chosen <= last or readings[chosen] <= restored:
                chosen, in_time = max(int(np.searchsorted(readings, restored, "right")), last + 1), False
            if chosen == len(choices):
                break
            restored, last = readings[chosen], chosen
            times.append(float(choices[chosen]))
        return times, in_time

    best, low, high = latest(deadline)[0], 0.5 * deadline, deadline
    for _ in range(7):
        times, in_time = latest(gap := (low + high) / 2)
        best, low, high = (times, low, gap) if in_time and len(times) <= len(best) else (best, gap, high)
    return best


@kernel
def _survey(problem: model.Problem, area: int, moments: Floats, clock: Floats, is_open: Bools) -> None:
    """For a visit that ends at each moment: the area's clock, and whether its access hours allow it."""
    work = model.planned_work(problem, area + 1, 1.0) * (1.0 + problem.rules.delay)
    for index in range(len(moments)):
        clock[index] = model.own_clock(problem, area, moments[index])
        is_open[index] = model.accessible(problem, area + 1, area + 1, 1.0, moments[index] - work)


def _trips(problem: model.Problem, due: list[tuple[float, int]], usable: float) -> tuple[list[int], list[float]]:
    """From the last visit backwards, so that those which crowd each other come earlier and not later."""
    route, untils, following, leaves = [], [], CHARGER, np.inf
    for time, area in reversed(due):
        drop = model.drop_at(problem.rules, problem.traits["threshold_age"][area - 1] * usable)
        if following != CHARGER:
            direct, from_charger = (
                model.visit(problem, o, following, 0.0, drop, problem.rules.delay)[0] for o in (area, CHARGER)
            )
            if area == following or leaves - direct - time > 3 * problem.rules.dock_step:
                route.append(CHARGER)
                untils.append(leaves - from_charger - problem.rules.dock_step / 2)
            time = min(time, leaves - direct)
        route.append(area)
        untils.append(0.0)
        following, leaves = area, time
    first = model.visit(problem, CHARGER, following, 0.0, 1.0, problem.rules.delay)[0] if route else 0.0
    return [CHARGER] * bool(route) + route[::-1], [leaves - first - problem.rules.dock_step / 2] * bool(route) + untils[
        ::-1
    ]
