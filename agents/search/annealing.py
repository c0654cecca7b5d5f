"""The search, for one robot or many: start from structure, and anneal by sweeps."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from star_gym.agents.search import starts
from star_gym.agents.search.driving import Driver, Plan
from star_gym.agents.search.goals import Goal
from star_gym.agents.search.trials import Pass
from star_gym.core.compiled import Ints

_TRIALS = 8  # at each stop in a sweep
_SWEEPS, _SWEEPS_WITH_RESTS, _MOST_SWEEPS = 70, 200, 400
_LEAST_TRIALS = 250_000  # in all, so that a short mission gets more sweeps
_RACERS, _RACE = 3, 0.3  # the best starts, and the share of the sweeps in which they compete
_HEATS, _WORK_HEATS = (0.05, 0.005), (0.3, 0.03)  # first and last, as shares of the price of a hop
_POLISHING_REACH = 100
_ROUNDS = 4  # of fresh starts, while the threshold is only just missed


class Layout(NamedTuple):
    """What the search needs to know of a site, whatever the state."""

    tour: Ints
    shares: list[Ints]  # each robot's part of it
    lap: float  # about how many seconds a robot takes over its part
    punctual: bool  # delays are known, so robots can take turns at an area


def search(driver: Driver, layout: Layout, effort: float) -> Plan:
    task = driver.task
    plain = list(starts.plain_starts(driver, layout.tour, layout.shares))
    best, loss_rate = _best(plain), driver.loss_rate
    for number in range(_ROUNDS):
        if task.goal.work_price and not number % 2:
            plans = list(starts.paced_starts(driver, layout.shares, number))
        else:
            plans = (
                list(starts.beam_starts(driver, layout.tour, loss_rate, effort))
                if number == bool(task.goal.late_price)
                else []
            )
            few = bool(plans or (task.goal.late_price and not number and len(layout.shares) == 1))
            plans += starts.repeating_starts(driver, layout.shares, effort, number, few)
            plans += plain * (not number)
            if task.goal.late_price and task.problem.rules.dock_step:
                plans += starts.paced_starts(driver, layout.shares, number)
        best = _best([best, _anneal_from(driver, plans, layout, effort)])
        near_miss = 0.002 * task.goal.late_price * (task.goal.horizon - task.time) * len(task.elapsed)
        if not best.late or best.cost > near_miss or effort < 0.1:
            break
    return best


def softened(driver: Driver, progress: float) -> Goal:
    """Deadlines begin as gentle slopes, which the search can cross and follow, and end as walls."""
    goal, problem = driver.task.goal, driver.task.problem
    if not goal.late_price:
        return goal
    unit = 0.1 if goal.work_price else 2 * problem.rules.loss_scale * (float(np.mean(problem.weights)) or 1.0)
    return goal._replace(late_price=unit * 35**progress, softness=0.1 * 0.1**progress)


def _best(plans: Iterable[Plan]) -> Plan:
    return min(plans, key=lambda plan: plan.cost)


def _anneal_from(driver: Driver, plans: list[Plan], layout: Layout, effort: float) -> Plan:
    lap, goal, racers = layout.lap, driver.task.goal, sorted(plans, key=lambda plan: plan.cost)[:_RACERS]
    least = _LEAST_TRIALS / (3 if goal.late_price else 1) / _TRIALS / max(len(racers[0].stops), 1)
    sweeps = effort * max(
        _SWEEPS_WITH_RESTS if driver.task.problem.rules.dock_step else _SWEEPS, min(least, _MOST_SWEEPS)
    )
    hot, cold = _WORK_HEATS if goal.work_price else _HEATS
    warm = hot if goal.work_price else hot / 2
    plan = _best(_cool(driver, racer, lap, sweeps * _RACE / len(racers), warm, cold) for racer in racers)
    plan = _catch_up(driver, _cool(driver, plan, lap, sweeps * (1 - _RACE), hot, cold), lap, 0.4 * sweeps)
    return _polish(driver, plan, layout, effort * max(3, 0.3 * min(least, _MOST_SWEEPS)), cold)


def _cool(driver: Driver, plan: Plan, lap: float, sweeps: float, hot: float, cold: float) -> Plan:
    best = plan
    for progress in np.linspace(0, 1, math.ceil(sweeps) + 1)[1:].tolist():
        plan = driver.anneal(plan.stops, Pass(softened(driver, progress), _TRIALS, hot * (cold / hot) ** progress), lap)
        best = _best([best, plan])
    return best


def _catch_up(driver: Driver, plan: Plan, lap: float, attempts: float) -> Plan:
    """Work on one missed deadline at a time, and keep only what makes the whole plan better."""
    for attempt in range(math.ceil(attempts)):
        if not plan.late:
            break
        since, until = driver.drive(plan.stops).late or plan.late
        window, goal, tried = (since - (until - since) * (attempt % 3) / 2, until), softened(driver, 1.0), plan
        inside = np.count_nonzero((plan.stops["end"] >= window[0]) & (plan.stops["end"] <= until)) + 1
        trials = int(np.clip(3 * len(plan.stops) / inside, 2, 100))
        goal = goal._replace(late_price=goal.late_price * 10 ** (attempt % 2), softness=0.0075 * (attempt % 5))
        for heat in (0.1, 0.0):
            tried = driver.anneal(tried.stops, Pass(goal, trials, heat, 20, attempt % 4 == 3, window), lap)
            plan = _best([plan, tried])
    return plan


def _polish(driver: Driver, plan: Plan, layout: Layout, sweeps: float, heat: float) -> Plan:
    """Slow, nearly exact sweeps, in every other of which robots may take each other's visits."""
    for number in range(count := math.ceil(sweeps)):
        how = Pass(
            softened(driver, 1.0),
            _TRIALS,
            heat * 0.1 ** (number / count),
            _POLISHING_REACH,
            layout.punctual and number % 2 == 1,
        )
        plan = _best([plan, driver.anneal(plan.stops, how, layout.lap)])
    return plan
