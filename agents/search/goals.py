"""What a search minimises. All of it but the work is a sum over the gaps between an area's restorations."""

from typing import Literal, NamedTuple

import numpy as np

from star_gym.core import model
from star_gym.core.compiled import inlined
from star_gym.core.hours import BEGIN, LENGTH

Objective = Literal["loss", "time_below", "work"]


class Goal(NamedTuple):
    horizon: float  # the time on the mission's clock at which costs stop
    loss_price: float
    work_price: float  # of a second spent travelling or restoring
    late_price: float  # of a second past an area's deadline
    usable: float = 1.0  # the share of its time to the threshold that is an area's deadline
    softness: float = 0.0  # the share of the deadline over which `late_price` sets in, for a slope to follow


def goal_for(problem: model.Problem, objective: Objective, horizon: float, margin: float = 0.0) -> Goal:
    """Where the threshold counts, a second past it outweighs all else."""
    if objective == "work":
        return Goal(horizon, 0.0, 1.0, 1e4, 1.0 - margin - 1e-9)
    worst_rate = problem.rules.loss_scale * max(float(problem.weights.sum()), 1.0)
    return Goal(horizon, 1.0, 0.0, 1e4 * worst_rate if objective == "time_below" else 0.0, 1.0 - margin - 1e-9)


def with_shorter_access(problem: model.Problem, margin: float) -> model.Problem:
    """Access hours are deadlines too. Each end gives up `margin` of their length, or of four hours at most."""
    if not (margin and len(problem.windows)):
        return problem
    traits, shorter = problem.traits.copy(), problem.windows.copy()
    limited = traits["access_first"] < traits["access_last"]
    longest = (traits["service"] + problem.robot.restore_time * traits["span"])[limited].max(initial=0)
    spare = shorter[:, LENGTH] - longest * (1 + problem.rules.delay) - 2 * problem.rules.dock_step
    given_up = np.clip(margin * np.minimum(shorter[:, LENGTH], 4 * 3600), 0, np.maximum(spare / 2, 0))
    shorter[:, BEGIN] += given_up
    shorter[:, LENGTH] -= 2 * given_up
    traits["access_first"] += len(shorter)
    traits["access_last"] += len(shorter)
    return problem._replace(traits=traits, windows=np.vstack([problem.windows, shorter]))


@inlined
def reading(problem: model.Problem, goal: Goal, area: int, time: float) -> float:
    """The area's own clock, which for the search stops at the horizon."""
    return model.own_clock(problem, area, min(time, goal.horizon))


@inlined
def gap_cost(problem: model.Problem, goal: Goal, area: int, elapsed: float, work_value: float = 0.0) -> float:
    """The cost of leaving an area for `elapsed`, and at `work_value` a second that of the work which this causes."""
    rate, traits, rules = problem.rates[area], problem.traits[area], problem.rules
    age, seconds = rate * max(elapsed, 0.0), 1.0 / rate
    drop = model.drop_at(rules, age)
    loss = rules.loss_scale * problem.weights[area] * model.unit_loss_integral(rules, age, drop) * seconds
    cost = goal.loss_price * loss + work_value * (model.work_time(problem, area + 1, 0.0, drop) - traits["service"])
    if goal.late_price:
        deadline = traits["threshold_age"] * goal.usable
        ramp = goal.softness * deadline
        late = max(age - deadline + ramp, 0.0)
        late = late - 0.5 * ramp if late >= ramp else 0.5 * late * late / ramp
        if goal.usable < 0.999:  # the threshold itself matters more than the margin
            late += 4.0 * model.age_past_threshold(problem, area, age)
        cost += goal.late_price * late * seconds
    return float(cost)
