"""Scoring a sequence of visits on the mission's own score.

Times count from now. Instead of `elapsed`, a search keeps the moment at which each area was last
restored, so that a visit touches one area and not all of them.
"""

from typing import Literal, NamedTuple

import numpy as np

from star_gym.core import model
from star_gym.core.compiled import Floats, Ints, inlined, kernel

Objective = Literal["loss", "time_below"]


class Goal(NamedTuple):
    """Minimise the total loss, plus `below_price` for each second past the threshold, until `horizon`."""

    below_price: float
    horizon: float


class Start(NamedTuple):
    location: int
    battery: float
    elapsed: Floats


def below_price(problem: model.Problem, objective: Objective) -> float:
    """For `time_below`, a second past the threshold outweighs all loss, which then only breaks ties."""
    worst_rate = problem.rules.loss_scale * max(float(problem.weights.sum()), 1.0)
    return 100.0 * worst_rate if objective == "time_below" else 0.0


def rates_differ(rates: Floats, planned: Floats) -> bool:
    """Whether some estimate has moved so far that a plan should be made again."""
    return bool(np.abs(np.log(rates / planned)).max() > 0.3)


@inlined
def cycle_cost(problem: model.Problem, goal: Goal, area: int, elapsed: float) -> float:
    loss, below = model.area_scores(problem, area, elapsed)
    return loss + goal.below_price * below


@inlined
def open_cost(problem: model.Problem, goal: Goal, restored: Floats, until: float) -> float:
    """What all areas run up from their last restorations to `until`."""
    total = 0.0
    for area in range(len(restored)):
        total += cycle_cost(problem, goal, area, until - restored[area])
    return total


@inlined
def drop_now(problem: model.Problem, restored: Floats, target: int, now: float) -> float:
    return 0.0 if target == model.CHARGER else model.area_drop(problem, target - 1, now - restored[target - 1])


@inlined
def close_cycle(problem: model.Problem, goal: Goal, restored: Floats, target: int, now: float) -> float:
    """End a visit, and return the cost of the cycle that it closes. One past the horizon closes nothing."""
    if target == model.CHARGER or now > goal.horizon:
        return 0.0
    cost = cycle_cost(problem, goal, target - 1, now - restored[target - 1])
    restored[target - 1] = now
    return cost


@inlined
def rewind(elapsed: Floats, restored: Floats) -> None:
    for area in range(len(elapsed)):
        restored[area] = -elapsed[area]


@kernel
def follow(
    problem: model.Problem, goal: Goal, start: Start, route: Ints, restored: Floats, made: Ints
) -> tuple[float, int, int]:
    """Drive a route to the horizon, charging first wherever a visit is infeasible.

    Writes the visits into `made`, which needs twice the route's length. Returns the cost, how much of
    the route was used, and the number of visits.
    """
    location, battery, now, cost, used, count = start.location, start.battery, 0.0, 0.0, 0, 0
    rewind(start.elapsed, restored)
    while used < len(route) and now < goal.horizon:
        target = route[used]
        drop = drop_now(problem, restored, target, now)
        if not model.feasible(problem, location, target, battery, drop, now):
            if target == location or location == model.CHARGER:
                used += 1
                continue
            target, used = model.CHARGER, used - 1
        duration, use = model.visit(problem, location, target, battery, drop, problem.rules.delay)
        location, battery, now = (target, model.battery_after(problem, target, battery, use), now + duration)
        cost += close_cycle(problem, goal, restored, target, now)
        made[count] = target
        used, count = used + 1, count + 1
    return cost + open_cost(problem, goal, restored, goal.horizon), used, count
