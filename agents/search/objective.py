"""What a search minimises.

A *gap* is the time between two restorations of an area, on its own clock. All of the cost but the working time is a
sum over gaps.
"""

from typing import Literal, NamedTuple

import numpy as np

from star_gym.core import model
from star_gym.core.compiled import Floats, inlined
from star_gym.core.hours import BEGIN, LENGTH
from star_gym.core.times import HOUR
from star_gym.scenarios.scenario import Scenario

ObjectiveName = Literal["loss", "time_below", "work"]

_LATENESS = 1e4  # a second past a deadline costs this many times the worst that another second can
_PAST_THRESHOLD = 4.0  # and one past the threshold itself so many times as much again
_ROUNDING = 1e-9  # the share of a deadline that is always kept spare
_NO_MARGIN = 0.999  # a `usable` from which the deadline is the threshold
_LONGEST_ACCESS = 4 * HOUR  # longer hours give up no more to the margin than these


class Objective(NamedTuple):
    horizon: float  # the time on the mission's clock at which costs stop
    loss_price: float
    work_price: float  # of a second spent travelling or restoring
    late_price: float  # of a second past an area's deadline
    usable: float = 1.0  # the share of its time to the threshold that is an area's deadline
    softness: float = 0.0  # the share of the deadline over which `late_price` sets in, for a slope to follow


def objective_for(problem: model.Problem, name: ObjectiveName, horizon: float, margin: float = 0.0) -> Objective:
    """Return the prices of a named objective. Where the threshold counts, a second past it outweighs all else."""
    usable = 1.0 - margin - _ROUNDING
    if name == "work":
        return Objective(horizon, loss_price=0.0, work_price=1.0, late_price=_LATENESS, usable=usable)
    worst_loss = problem.rules.loss_scale * max(float(problem.weights.sum()), 1.0)
    late_price = _LATENESS * worst_loss if name == "time_below" else 0.0
    return Objective(horizon, loss_price=1.0, work_price=0.0, late_price=late_price, usable=usable)


def horizon_from(scenario: Scenario, now: float) -> float:
    """Return the mission's end. One that goes on past its end is planned for as long again."""
    return scenario.duration if now < scenario.duration else scenario.duration + now


def longest_work(problem: model.Problem) -> Floats:
    """Return for each area the seconds that it takes to restore from its limit."""
    return np.asarray(problem.traits["service"] + problem.robot.restore_time * problem.traits["span"])


def with_shorter_access(problem: model.Problem, margin: float) -> model.Problem:
    """Return the problem with `margin` of the access hours given up at each end, since they are deadlines too."""
    if not (margin and len(problem.windows)):
        return problem
    traits = problem.traits.copy()
    shorter = problem.windows.copy()
    has_access_hours = traits["access_first"] < traits["access_last"]
    work = longest_work(problem)[has_access_hours].max(initial=0) * (1 + problem.rules.delay)
    spare = shorter[:, LENGTH] - work - 2 * problem.rules.dock_step
    given_up = np.clip(margin * np.minimum(shorter[:, LENGTH], _LONGEST_ACCESS), 0, np.maximum(spare / 2, 0))
    shorter[:, BEGIN] += given_up
    shorter[:, LENGTH] -= 2 * given_up
    traits["access_first"] += len(shorter)
    traits["access_last"] += len(shorter)
    return problem._replace(traits=traits, windows=np.vstack([problem.windows, shorter]))


@inlined
def area_clock(problem: model.Problem, objective: Objective, area: int, time: float) -> float:
    """Return what the area's own clock shows. For the search it stops at the horizon."""
    return model.own_clock(problem, area, min(time, objective.horizon))


@inlined
def time_past_threshold(problem: model.Problem, objective: Objective, area: int, gap: float) -> float:
    """Return the seconds of a gap that the area is past its threshold, or 0 if the objective does not care."""
    if not objective.late_price:
        return 0.0
    return float(model.age_past_threshold(problem, area, problem.rates[area] * gap) / problem.rates[area])


@inlined
def gap_cost(problem: model.Problem, objective: Objective, area: int, gap: float, work_value: float) -> float:
    """Return the cost of a gap, with that of the work which it causes at `work_value` a second."""
    rules = problem.rules
    traits = problem.traits[area]
    age = problem.rates[area] * max(gap, 0.0)
    lifetime = 1.0 / problem.rates[area]
    drop = model.drop_at(rules, age)
    loss = rules.loss_scale * problem.weights[area] * model.unit_loss_integral(rules, age, drop) * lifetime
    work = model.work_time(problem, area + 1, 0.0, drop) - traits["service"]
    cost = objective.loss_price * loss + work_value * work
    if objective.late_price:
        deadline = traits["threshold_age"] * objective.usable
        ramp = objective.softness * deadline
        late = max(age - deadline + ramp, 0.0)
        late = late - 0.5 * ramp if late >= ramp else 0.5 * late * late / ramp
        if objective.usable < _NO_MARGIN:
            late += _PAST_THRESHOLD * model.age_past_threshold(problem, area, age)
        cost += objective.late_price * late * lifetime
    return float(cost)
