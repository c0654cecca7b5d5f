"""The STAR model (Docena and Quattrini Li), written once. Every env and planner calls these kernels.

Vertex 0 is the charger and vertices 1..n are the areas; arrays over areas start at area 1. An
area's *age* is δ·t, and its *drop* is the share of the way from F0 to F∞ that its level has gone.
Working in drops makes rising and falling properties the same.
"""

import math
from typing import NamedTuple

from star_gym.core.compiled import Bools, Floats, inlined, kernel

CHARGER = 0


class Rules(NamedTuple):
    """How areas decay and what that costs."""

    linear: bool  # the decay law: linear, or else exponential
    convex: bool  # the loss: ((F0 − F∞)·δt)², or else (F0 − F)²
    loss_scale: float  # (F0 − F∞)²
    threshold_age: float  # the age at which a level reaches z
    delay: float  # ε
    duration: float
    cautious: bool  # levels are only estimated, so keep battery for a full restoration


class Robot(NamedTuple):
    pace: float  # 1/v
    capacity: float  # B
    reserve: float
    travel_drain: float  # ρx
    restore_drain: float  # ρy
    restore_time: float  # seconds to restore an area from F∞
    charge_rate: float


class Problem(NamedTuple):
    """A scenario as the kernels see it."""

    rules: Rules
    robot: Robot
    distances: Floats  # H
    rates: Floats  # δ
    weights: Floats


# Decay and loss of one area.


@inlined
def drop_at(rules: Rules, age: float) -> float:
    return min(age, 1.0) if rules.linear else 1.0 - math.exp(-age)


def age_at(linear: bool, drop: float) -> float:
    """The inverse of `drop_at`."""
    return drop if linear else -math.log1p(-drop)


@inlined
def unit_loss(rules: Rules, age: float, drop: float) -> float:
    """L / (F0 − F∞)² for an area of weight 1."""
    return age * age if rules.convex else drop * drop


@inlined
def unit_loss_integral(rules: Rules, age: float, drop: float) -> float:
    """The integral of `unit_loss` over ages from 0."""
    third = 1.0 / 3.0
    if rules.convex:
        return age * age * age * third
    if rules.linear:
        return drop * drop * drop * third + (age - drop)
    if age < 2e-3:  # the closed form cancels here; this is its series
        return age * age * age * (third - age * (0.25 - age * (7.0 / 60.0)))
    return age - drop - 0.5 * drop * drop


@inlined
def age_past_threshold(rules: Rules, age: float) -> float:
    return max(age - rules.threshold_age, 0.0)


@inlined
def area_drop(problem: Problem, area: int, elapsed: float) -> float:
    return drop_at(problem.rules, problem.rates[area] * elapsed)


@inlined
def drop_integral(problem: Problem, area: int, elapsed: float) -> float:
    """The integral of an area's drop over the seconds since it was restored."""
    rate, drop = problem.rates[area], area_drop(problem, area, elapsed)
    return float(elapsed - (drop - 0.5 * drop * drop if problem.rules.linear else drop) / rate)


@inlined
def area_loss(problem: Problem, area: int, elapsed: float) -> float:
    """L of the area at index `area`, `elapsed` seconds after it was restored."""
    rules, age = problem.rules, problem.rates[area] * elapsed
    return float(rules.loss_scale * problem.weights[area] * unit_loss(rules, age, drop_at(rules, age)))


@inlined
def area_scores(problem: Problem, area: int, elapsed: float) -> tuple[float, float]:
    """The total loss and the time below that an area has run up since it was restored."""
    rules, rate = problem.rules, problem.rates[area]
    age, seconds = rate * elapsed, 1.0 / rate
    integral = unit_loss_integral(rules, age, drop_at(rules, age))
    return (rules.loss_scale * problem.weights[area] * integral * seconds, age_past_threshold(rules, age) * seconds)


# One visit. `drop` is the target's when the robot sets off; the charger ignores it.


@inlined
def travel_time(problem: Problem, origin: int, target: int) -> float:
    return float(problem.distances[origin, target] * problem.robot.pace)


@inlined
def work_time(robot: Robot, target: int, battery: float, drop: float) -> float:
    if target == CHARGER:
        return (robot.capacity - battery) / robot.charge_rate
    return drop * robot.restore_time


@inlined
def battery_use(robot: Robot, target: int, travel: float, work: float) -> float:
    """Eq. 1."""
    return robot.travel_drain * travel + (0.0 if target == CHARGER else robot.restore_drain * work)


@inlined
def battery_after(robot: Robot, target: int, battery: float, use: float) -> float:
    return robot.capacity if target == CHARGER else battery - use


@inlined
def visit(problem: Problem, origin: int, target: int, battery: float, drop: float, delay: float) -> tuple[float, float]:
    """A visit's duration and battery use."""
    travel = travel_time(problem, origin, target)
    work = work_time(problem.robot, target, battery, drop)
    return (travel + work) * (1.0 + delay), battery_use(problem.robot, target, travel, work)


@inlined
def way_home(problem: Problem, origin: int) -> float:
    """The battery needed to reach the charger."""
    return battery_use(problem.robot, CHARGER, travel_time(problem, origin, CHARGER), 0.0)


@inlined
def battery_needed(problem: Problem, origin: int, target: int, drop: float) -> float:
    """The battery needed to restore an area and then reach the charger."""
    work = work_time(problem.robot, target, 0.0, 1.0 if problem.rules.cautious else drop)
    use = battery_use(problem.robot, target, travel_time(problem, origin, target), work)
    return use + way_home(problem, target)


@inlined
def feasible(problem: Problem, origin: int, target: int, battery: float, drop: float) -> bool:
    """Eq. 2."""
    if target == CHARGER:
        return origin != CHARGER
    return (target != origin) & (battery - problem.robot.reserve > battery_needed(problem, origin, target, drop))


def can_serve(problem: Problem, area: int) -> bool:
    """Whether a full battery takes the robot to a vertex, restores it from F∞, and brings the robot back."""
    return feasible(problem, CHARGER, area, problem.robot.capacity, 1.0)


@inlined
def target_drop(drops: Floats, target: int) -> float:
    return 0.0 if target == CHARGER else float(drops[target - 1])


# All areas at once.


@inlined
def fill_drops(problem: Problem, elapsed: Floats, drops: Floats) -> None:
    for area in range(len(elapsed)):
        drops[area] = area_drop(problem, area, elapsed[area])


@inlined
def fill_mask(problem: Problem, origin: int, battery: float, drops: Floats, mask: Bools) -> None:
    """Mark the feasible visits. A robot on the charger that can reach no area may charge in place."""
    stranded = True
    for area in range(len(drops)):
        allowed = feasible(problem, origin, area + 1, battery, drops[area])
        mask[area + 1] = allowed
        stranded &= not allowed
    mask[CHARGER] = stranded or feasible(problem, origin, CHARGER, battery, 0.0)


@inlined
def nearest_area(problem: Problem, origin: int, mask: Bools) -> int:
    """The nearest area that `mask` allows, or -1."""
    nearest, shortest = -1, math.inf
    for target in range(1, len(problem.distances)):
        if mask[target] and problem.distances[origin, target] < shortest:
            nearest, shortest = target, problem.distances[origin, target]
    return nearest


@inlined
def replacement(problem: Problem, origin: int, mask: Bools) -> int:
    """What is done in place of an infeasible visit."""
    return CHARGER if mask[CHARGER] else nearest_area(problem, origin, mask)


@inlined
def _decay(problem: Problem, elapsed: Floats, drops: Floats, seconds: float) -> tuple[float, float]:
    rules, loss, below = problem.rules, 0.0, 0.0
    for area in range(len(elapsed)):
        rate, before = problem.rates[area], elapsed[area]
        young, old = rate * before, rate * (before + seconds)
        drop = drop_at(rules, old)
        integral = unit_loss_integral(rules, old, drop) - unit_loss_integral(rules, young, drops[area])
        per_age = 1.0 / rate
        loss += problem.weights[area] * integral * per_age
        below += (age_past_threshold(rules, old) - age_past_threshold(rules, young)) * per_age
        elapsed[area], drops[area] = before + seconds, drop
    return rules.loss_scale * loss, below


@inlined
def pass_time(problem: Problem, elapsed: Floats, drops: Floats, now: float, seconds: float) -> tuple[float, float]:
    """Age every area, and return the loss and time below that accrue before the mission's end."""
    counted = min(seconds, max(problem.rules.duration - now, 0.0))
    scores = _decay(problem, elapsed, drops, counted)
    if counted < seconds:
        for area in range(len(elapsed)):
            elapsed[area] += seconds - counted
        fill_drops(problem, elapsed, drops)
    return scores


@inlined
def restore(elapsed: Floats, drops: Floats, target: int) -> None:
    if target != CHARGER:
        elapsed[target - 1], drops[target - 1] = 0.0, 0.0


@inlined
def opportunity_cost(problem: Problem, elapsed: Floats, drops: Floats) -> float:
    """q (Eq. 3), for the state that a visit leaves behind."""
    total = 0.0
    for area in range(len(elapsed)):
        age = problem.rates[area] * elapsed[area]
        total += problem.weights[area] * unit_loss(problem.rules, age, drops[area])
    return problem.rules.loss_scale * total


@kernel
def survey(problem: Problem, origin: int, battery: float, elapsed: Floats, drops: Floats, mask: Bools) -> None:
    fill_drops(problem, elapsed, drops)
    fill_mask(problem, origin, battery, drops, mask)


@kernel
def advance(
    problem: Problem, origin: int, target: int, battery: float, elapsed: Floats, drops: Floats
) -> tuple[float, float]:
    """Carry out a visit with the mean delay, in place. Returns its duration and battery use."""
    duration, use = visit(problem, origin, target, battery, target_drop(drops, target), problem.rules.delay)
    for area in range(len(elapsed)):
        elapsed[area] += duration
    fill_drops(problem, elapsed, drops)
    restore(elapsed, drops, target)
    return duration, use
