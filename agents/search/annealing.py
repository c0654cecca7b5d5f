"""The search, for one robot or many. Its stages are: construct, race, cool, repair lateness, thin out and polish."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from star_gym.agents.search.candidates import SweepSettings
from star_gym.agents.search.construct import starts
from star_gym.agents.search.construct.rules import without_waits
from star_gym.agents.search.objective import Objective
from star_gym.agents.search.simulation import Plan, Simulator, cheapest
from star_gym.core.compiled import Ints, Records

# Work, at effort 1.
_TRIALS = 8  # at each stop in a sweep
_SWEEPS = 70
_SWEEPS_WITH_RESTS = 200
_LEAST_TRIALS = 250_000  # in all, so that a short mission gets more sweeps,
_MOST_SWEEPS = 400  # up to this
_SHARE_WITH_DEADLINES = 3  # divides `_LEAST_TRIALS` where the objective has deadlines

_RULE_STARTS = 2  # the best rules of dispatch
_RACERS = 3  # the best starts
_RACE_SHARE = 0.3  # of the sweeps
_REPAIR_SHARE = 0.4  # attempts at a late gap, for each sweep
_POLISH_SHARE = 0.3  # of the sweeps that a short mission gets
_LEAST_POLISH = 3  # sweeps
_POLISH_LOOKAHEAD = 100  # stops
_POLISH_COOLING = 0.1

# Soft deadlines, over the course of the cooling.
_FIRST_WORK_LATENESS = 0.1  # seconds of work that a second late costs
_HARDENING = 35  # times as much at the end
_FIRST_SOFTNESS = 0.1
_SHARPENING = 0.1

_REPAIR_LOOKAHEAD = 20  # stops
_REPAIR_TEMPERATURES = (0.1, 0.0)
_REPAIR_TRIALS = (2, 100)  # at each stop, at least and at most
_REPAIR_WORK = 3  # trials for each stop of the plan, all spent on the late gap
# Each attempt takes the next of each of these, so that many mixes come up.
_REPAIR_LEADS = (0.0, 0.5, 1.0)  # how far before the late gap it begins, in that gap's lengths
_REPAIR_PRICES = (1, 10)  # times the last price of lateness
_REPAIR_SOFTNESS = tuple(0.0075 * step for step in range(5))
_REPAIR_TRADES = (False, False, False, True)

_THINNING_PASSES = 8  # over the whole plan
_THINNED_STOPS = 16  # at a time
_MOST_THINNED = 1000  # stops in a pass, since each window takes a sweep of the whole plan
_THINNING_TRIALS = 20
_THINNING_SOFTNESS = 0.01
_THINNING_PRICES = {0.2: 1, 0.05: 3, 0.0: 10}  # for each temperature in turn: times the last price of lateness


class Cooling(NamedTuple):
    """Temperatures, as shares of the price of a leg."""

    race: float  # at the start of the race
    first: float
    last: float


_FOR_LOSS = Cooling(race=0.025, first=0.05, last=0.005)
_FOR_WORK = Cooling(race=0.3, first=0.3, last=0.03)


class Layout(NamedTuple):
    """What the search needs to know of a site, whatever the state."""

    tour: Ints  # of all areas; empty if the robots have none in common
    parts: list[Ints]  # each robot's
    lap: float  # about how many seconds a robot takes over its part
    punctual: bool  # delays are known, so robots can take turns at an area


def search(simulator: Simulator, layout: Layout, effort: float) -> Plan:
    """Return the best plan found. It is never worse than the plain rules' in `starts`."""
    dispatched = starts.by_dispatch(simulator, effort)
    tours = starts.plain_rules(simulator, layout.tour, layout.parts)
    if not simulator.task.objective.late_price:
        dispatched = sorted(dispatched + starts.by_need(simulator), key=lambda plan: plan.rank)
    best = cheapest([*tours, dispatched[0]])
    for plans in construct(simulator, layout, effort, tours, dispatched):
        improved = improve(simulator, sorted(plans, key=lambda plan: plan.cost)[:_RACERS], layout, effort)
        best = cheapest([best, improved])
        if best is improved and not best.late_gap:
            break
    return best


def construct(
    simulator: Simulator, layout: Layout, effort: float, tours: list[Plan], dispatched: list[Plan]
) -> Iterator[list[Plan]]:
    """Yield groups of starts that suit the objective. The next is for when the last led to nothing good."""
    task = simulator.task
    by_rule = [simulator.evaluate(without_waits(task, plan.stops)) for plan in dispatched[:_RULE_STARTS]]
    can_rest_until_due = task.objective.late_price and task.problem.rules.dock_step
    by_deadline = starts.by_deadline(simulator, layout.parts) if can_rest_until_due else []
    if task.objective.work_price:
        yield by_deadline  # these may be late at first, and so lose a race, but they have the fewest visits
        yield by_rule
    else:
        yield starts.periodic(simulator, layout.parts, effort) + tours + by_rule + by_deadline


def improve(simulator: Simulator, racers: list[Plan], layout: Layout, effort: float) -> Plan:
    """Take the best starts through the stages of annealing."""
    if_short, sweeps = _sweeps_for(simulator, racers[0], effort)
    cooling = _FOR_WORK if simulator.task.objective.work_price else _FOR_LOSS
    plan = race(simulator, racers, layout, sweeps * _RACE_SHARE, cooling)
    plan = cool(simulator, plan, layout, sweeps * (1 - _RACE_SHARE), cooling.first, cooling.last)
    return _finish(simulator, plan, layout, effort, if_short, sweeps)


def refine(simulator: Simulator, stops: Records, layout: Layout, effort: float) -> Plan:
    """Take stops that are good already through the last stages alone, which change only what they improve."""
    plan = simulator.evaluate(without_waits(simulator.task, stops))
    return _finish(simulator, plan, layout, effort, *_sweeps_for(simulator, plan, effort))


def _sweeps_for(simulator: Simulator, plan: Plan, effort: float) -> tuple[float, float]:
    """Return how many a mission gets for being short, and how many in all."""
    task = simulator.task
    least_trials = _LEAST_TRIALS / (_SHARE_WITH_DEADLINES if task.objective.late_price else 1)
    if_short = min(least_trials / _TRIALS / max(len(plan.stops), 1), _MOST_SWEEPS)
    return if_short, effort * max(_SWEEPS_WITH_RESTS if task.problem.rules.dock_step else _SWEEPS, if_short)


def _finish(simulator: Simulator, plan: Plan, layout: Layout, effort: float, if_short: float, sweeps: float) -> Plan:
    for_work = simulator.task.objective.work_price
    if plan.late_gap:
        plan = repair_lateness(simulator, plan, layout, _REPAIR_SHARE * sweeps)
        plan = thin_out(simulator, plan, layout, effort * _THINNING_PASSES) if for_work else plan
    cooling = _FOR_WORK if for_work else _FOR_LOSS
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


def repair_lateness(simulator: Simulator, plan: Plan, layout: Layout, attempts: float) -> Plan:
    """Work on one missed deadline at a time, and keep only what makes the whole plan better."""
    for attempt in range(math.ceil(attempts)):
        if not plan.late_gap:
            break
        late = simulator.evaluate(plan.stops).late_gap or plan.late_gap  # each evaluation picks a late gap at random
        settings = _repair_settings(simulator, plan, late, attempt)
        tried = plan
        for temperature in _REPAIR_TEMPERATURES:
            tried = simulator.anneal(tried.stops, settings._replace(temperature=temperature), layout.lap)
            plan = cheapest([plan, tried])
    return plan


def _repair_settings(simulator: Simulator, plan: Plan, late: tuple[float, float], attempt: int) -> SweepSettings:
    def in_turn(choices: tuple[float, ...]) -> float:
        return choices[attempt % len(choices)]

    since, until = late
    begin = since - (until - since) * in_turn(_REPAIR_LEADS)
    stops_within = np.count_nonzero((plan.stops["end"] >= begin) & (plan.stops["end"] <= until)) + 1
    hard = softened(simulator, 1.0)
    return SweepSettings(
        hard._replace(late_price=hard.late_price * in_turn(_REPAIR_PRICES), softness=in_turn(_REPAIR_SOFTNESS)),
        trials=int(np.clip(_REPAIR_WORK * len(plan.stops) / stops_within, *_REPAIR_TRIALS)),
        lookahead=_REPAIR_LOOKAHEAD,
        trades=bool(in_turn(_REPAIR_TRADES)),
        window=(begin, until),
    )


def thin_out(simulator: Simulator, plan: Plan, layout: Layout, passes: float) -> Plan:
    """Anneal a few stops at a time. Where deadlines are tight, a sweep over all would nearly always miss one."""
    random = np.random.default_rng(0)
    hard = softened(simulator, 1.0)._replace(softness=_THINNING_SOFTNESS)
    for _ in range(int(passes * min(len(plan.stops), _MOST_THINNED) / _THINNED_STOPS)):
        times = np.sort(np.append(plan.stops["end"], simulator.task.time))
        first = int(random.integers(len(times))) - _THINNED_STOPS // 2
        window = (float(times[max(first, 0)]), float(times[min(first + _THINNED_STOPS, len(times) - 1)]))
        tried = plan
        for temperature, price in _THINNING_PRICES.items():
            objective = hard._replace(late_price=hard.late_price * price)
            settings = SweepSettings(objective, _THINNING_TRIALS, temperature, _REPAIR_LOOKAHEAD, window=window)
            tried = simulator.anneal(tried.stops, settings, layout.lap)
            plan = cheapest([plan, tried])
    return plan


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
