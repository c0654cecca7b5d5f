"""Total losses that no plan can go below, for a mission from the fresh start. docs/benchmark.md gives the proofs."""

import math
from itertools import permutations

import numpy as np
from scipy import optimize
from scipy.sparse import csgraph

from star_gym.core import hours, model
from star_gym.core.compiled import Floats, Ints, inlined, kernel
from star_gym.evaluation.least_work import ROUNDING, best_robot, quickest_legs
from star_gym.scenarios.scenario import Scenario

_MOST_ORDERED = 9  # areas whose orders are all tried
_MOMENTS = 24  # at which the loss is bounded while the mission is young
_LOG_PRICES = (-30.0, 30.0)  # the range that is searched for the price of a second
_JUST_AFTER = 1e-6  # seconds


def least_loss(scenario: Scenario) -> float | None:
    """Return the better of two bounds. With random delays or rates, luck could beat either, so there is none."""
    uncertainty = scenario.settings.uncertainty
    if uncertainty.rates_vary or uncertainty.delay_spread:
        return None
    return max(_by_visits(scenario), _by_order(scenario)) / ROUNDING


def _by_visits(scenario: Scenario) -> float:
    """The robots have time for only so many visits, and an area loses least if its visits are evenly spaced.

    Any price on that time gives a bound (the Lagrangian one), and the search takes the highest.
    """
    problem = scenario.problem
    team = scenario.settings.team
    robot = best_robot(scenario)
    travel = quickest_legs(scenario)
    service = problem.traits["service"]
    drained = robot.travel_drain * travel + robot.restore_drain * service
    visit_times = (travel + service) * (1 + problem.rules.delay) + drained / robot.charge_rate
    budget = len(team) * scenario.duration + sum(one.capacity for one in team) / robot.charge_rate
    closed = np.array([_loss_while_closed(problem, area) for area in range(scenario.n_areas)])

    def negated(log_price: float) -> float:
        price = math.exp(log_price)
        return price * budget - _cheapest_visits(problem, closed, visit_times, budget, price)

    best = optimize.minimize_scalar(negated, bounds=_LOG_PRICES, method="bounded")
    return max(-float(best.fun), float(closed.sum()))


def _loss_while_closed(problem: model.Problem, area: int) -> float:
    """Return what an area loses outside its access hours, even if it is restored as each spell begins."""
    traits = problem.traits[area]
    loss = 0.0
    time = 0.0
    while (left := problem.rules.duration - time) > 0:
        is_open, lasts = hours.next_change(problem.windows, traits["access_first"], traits["access_last"], time)
        if not is_open:
            loss += model.area_scores(problem, area, model.ageing(problem, area, time, min(lasts, left)))[0]
        time += lasts + _JUST_AFTER
    return loss


@kernel
def _cheapest_visits(problem: model.Problem, closed: Floats, visit_times: Floats, budget: float, price: float) -> float:
    """Return the least sum of the loss and the price of the visits' time. It is convex in each area's visits."""
    total = 0.0
    for area in range(len(closed)):
        each = price * visit_times[area]
        fewest = 0
        most = int(budget / visit_times[area])
        while fewest < most:
            visits = (fewest + most) // 2
            if _loss_with(problem, closed, area, visits) - _loss_with(problem, closed, area, visits + 1) > each:
                fewest = visits + 1
            else:
                most = visits
        total += _loss_with(problem, closed, area, fewest) + each * fewest
    return total


@inlined
def _loss_with(problem: model.Problem, closed: Floats, area: int, visits: int) -> float:
    in_use = model.ageing(problem, area, 0.0, problem.rules.duration)
    gaps = visits + 1
    return max(gaps * model.area_scores(problem, area, in_use / gaps)[0], float(closed[area]))


def _by_order(scenario: Scenario) -> float:
    """At any moment, an area has waited at least as long as the robot took to visit those that are fresher.

    It tries every order of the areas, and so takes one robot, a few areas and no hours. Otherwise it gives 0.
    """
    problem = scenario.problem
    if scenario.n_robots > 1 or scenario.n_areas > _MOST_ORDERED or len(problem.windows):
        return 0.0
    ways = csgraph.floyd_warshall(problem.distances)[1:, 1:]
    legs = (ways * problem.robot.pace + problem.traits["service"]) * (1 + problem.rules.delay)
    orders = np.array(list(permutations(range(scenario.n_areas))), np.int64)  # the freshest area first
    waits = np.zeros(orders.shape)
    waits[:, 1:] = legs[orders[:, 1:], orders[:, :-1]].cumsum(axis=1)
    # No area has waited for longer than the mission has run. The bound grows with time, so each span takes its first.
    young = min(float(np.median(waits[:, -1])), scenario.duration)
    moments = np.linspace(0.0, young, _MOMENTS)
    spans = np.diff(moments, append=scenario.duration)
    return float(sum(span * _least_rate(problem, orders, waits, now) for now, span in zip(moments, spans, strict=True)))


@kernel
def _least_rate(problem: model.Problem, orders: Ints, waits: Floats, now: float) -> float:
    """Return the least loss of all areas together, at a time of the mission, over these orders."""
    least = math.inf
    for order in range(len(orders)):
        total = 0.0
        for rank in range(orders.shape[1] - 1, -1, -1):
            total += model.area_loss(problem, orders[order, rank], min(waits[order, rank], now))
            if total >= least:
                break
        least = min(least, total)
    return least
