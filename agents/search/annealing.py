"""The search, for one robot or many. Its stages are: construct, race, cool and polish."""

import math
from typing import NamedTuple

import numpy as np

from star_gym.agents.search.candidates import SweepSettings
from star_gym.agents.search.construct import starts
from star_gym.agents.search.objective import Objective
from star_gym.agents.search.simulation import Plan, Simulator, cheapest
from star_gym.core.compiled import Ints

# Work, at effort 1.
_TRIALS = 8  # at each stop in a sweep
_SWEEPS = 70
_SWEEPS_WITH_RESTS = 200
_LEAST_TRIALS = 250_000  # in all, so that a short mission gets more sweeps,
_MOST_SWEEPS = 400  # up to this
_SHARE_WITH_DEADLINES = 3  # divides `_LEAST_TRIALS` where the objective has deadlines

_RACERS = 3  # the best starts
_RACE_SHARE = 0.3  # of the sweeps
_POLISH_SHARE = 0.3  # of the sweeps that a short mission gets
_LEAST_POLISH = 3  # sweeps
_POLISH_LOOKAHEAD = 100  # stops
_POLISH_COOLING = 0.1

# Soft deadlines, over the course of the cooling.
_FIRST_WORK_LATENESS = 0.1  # seconds of work that a second late costs
_HARDENING = 35  # times as much at the end
_FIRST_SOFTNESS = 0.1
_SHARPENING = 0.1


class Cooling(NamedTuple):
    """Temperatures, as shares of the price of a leg."""

    race: float  # at the start of the race
    first: float
    last: float


_FOR_LOSS = Cooling(race=0.025, first=0.05, last=0.005)
_FOR_WORK = Cooling(race=0.3, first=0.3, last=0.03)


class Layout(NamedTuple):
    """What the search needs to know of a site, whatever the state."""

    tour: Ints
    parts: list[Ints]  # each robot's
    lap: float  # about how many seconds a robot takes over its part
    punctual: bool  # delays are known, so robots can take turns at an area


def search(simulator: Simulator, layout: Layout, effort: float) -> Plan:
    """Return the best plan found. It is never worse than the plain rules' in `starts`."""
    plain = starts.plain_rules(simulator, layout.tour, layout.parts)
    return cheapest([*plain, improve(simulator, construct(simulator, layout, effort, plain), layout, effort)])


def construct(simulator: Simulator, layout: Layout, effort: float, plain: list[Plan]) -> list[Plan]:
    """Return the starts that suit the objective."""
    objective = simulator.task.objective
    if objective.work_price:
        return starts.by_deadline(simulator, layout.parts)
    plans = starts.periodic(simulator, layout.parts, effort) + plain
    if objective.late_price and simulator.task.problem.rules.dock_step:
        plans += starts.by_deadline(simulator, layout.parts)
    return plans


def improve(simulator: Simulator, plans: list[Plan], layout: Layout, effort: float) -> Plan:
    """Take the best starts through the stages of annealing."""
    task = simulator.task
    racers = sorted(plans, key=lambda plan: plan.cost)[:_RACERS]
    least_trials = _LEAST_TRIALS / (_SHARE_WITH_DEADLINES if task.objective.late_price else 1)
    if_short = min(least_trials / _TRIALS / max(len(racers[0].stops), 1), _MOST_SWEEPS)
    sweeps = effort * max(_SWEEPS_WITH_RESTS if task.problem.rules.dock_step else _SWEEPS, if_short)
    cooling = _FOR_WORK if task.objective.work_price else _FOR_LOSS

    plan = race(simulator, racers, layout, sweeps * _RACE_SHARE, cooling)
    plan = cool(simulator, plan, layout, sweeps * (1 - _RACE_SHARE), cooling.first, cooling.last)
    return polish(simulator, plan, layout, effort * max(_LEAST_POLISH, _POLISH_SHARE * if_short), cooling.last)


def race(simulator: Simulator, racers: list[Plan], layout: Layout, sweeps: float, cooling: Cooling) -> Plan:
    """Cool each start briefly, and return the best result. A start's own cost says little about where it leads."""
    return cheapest(
        [cool(simulator, plan, layout, sweeps / len(racers), cooling.race, cooling.last) for plan in racers]
    )


def cool(simulator: Simulator, plan: Plan, layout: Layout, sweeps: float, first: float, last: float) -> Plan:
    """Anneal from the `first` temperature to the `last`, and return the best plan seen."""
    best = plan
    for progress in np.linspace(0, 1, math.ceil(sweeps) + 1)[1:].tolist():
        settings = SweepSettings(softened(simulator, progress), _TRIALS, temperature=first * (last / first) ** progress)
        plan = simulator.anneal(plan.stops, settings, layout.lap)
        best = cheapest([best, plan])
    return best


def polish(simulator: Simulator, plan: Plan, layout: Layout, sweeps: float, temperature: float) -> Plan:
    """Make slow, nearly exact sweeps. In every other one, robots may take each other's visits."""
    count = math.ceil(sweeps)
    for number in range(count):
        settings = SweepSettings(
            softened(simulator, 1.0),
            _TRIALS,
            temperature=temperature * _POLISH_COOLING ** (number / count),
            lookahead=_POLISH_LOOKAHEAD,
            trades=layout.punctual and number % 2 == 1,
        )
        plan = cheapest([plan, simulator.anneal(plan.stops, settings, layout.lap)])
    return plan


def softened(simulator: Simulator, progress: float) -> Objective:
    """Return the objective for moves. Deadlines begin as gentle slopes, which moves can follow, and end as walls."""
    objective = simulator.task.objective
    if not objective.late_price:
        return objective
    problem = simulator.task.problem
    mean_worst_loss = problem.rules.loss_scale * (float(np.mean(problem.weights)) or 1.0)
    first_price = _FIRST_WORK_LATENESS if objective.work_price else 2 * mean_worst_loss
    return objective._replace(
        late_price=first_price * _HARDENING**progress, softness=_FIRST_SOFTNESS * _SHARPENING**progress
    )
