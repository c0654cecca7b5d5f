"""Dividing the areas among a fleet: route first, and cluster second."""

from typing import NamedTuple

import numpy as np

from star_gym.agents.search.construct.sharing import balanced, nearest, site_for_loss
from star_gym.agents.search.tours import shortest_cycle
from star_gym.core import feasibility, model
from star_gym.core.compiled import Floats, Ints
from star_gym.scenarios.scenario import Scenario

_WORK = 50_000_000  # starting points × robots × areas²


class _Cut(NamedTuple):
    cost: float
    arcs: list[Ints]  # each robot's


def common_tour(scenario: Scenario) -> Ints:
    """Return the shortest cycle through all areas. It is empty if the robots have ways or areas of their own."""
    if len(scenario.profiles.serves) > 1:
        return np.empty(0, np.int64)
    return shortest_cycle(scenario.problem.distances, np.arange(1, scenario.n_areas + 1))


def partition(scenario: Scenario, tour: Ints) -> list[Ints]:
    """Return a cycle for each robot, with the least estimated loss. They are arcs of the `common_tour`, if any."""
    if not len(tour):
        site = site_for_loss(scenario)
        return balanced(site, nearest(site))
    count = int(np.clip(_WORK // (scenario.n_robots * len(tour) ** 2), 1, len(tour)))
    cuts = [_best_cut(scenario, np.roll(tour, -(start * len(tour) // count))) for start in range(count)]
    arcs = min(cuts, key=lambda cut: cut.cost).arcs
    return [shortest_cycle(scenario.problem.distances, arc) if len(arc) else arc for arc in arcs]


def _best_cut(scenario: Scenario, tour: Ints) -> _Cut:
    """Give the robots arcs in their order, from the tour's first area on, by dynamic programming."""
    costs = _arc_costs(scenario, tour)
    least = np.append(0.0, np.full(len(tour), np.inf))  # of serving the first so many areas with the robots so far
    beginnings = []
    for problem in map(scenario.problem_for, range(scenario.n_robots)):
        out_of_range = np.cumsum([0, *(not feasibility.can_serve(problem, area) for area in tour)])
        totals = least[:, None] + np.where(out_of_range[:, None] == out_of_range, costs * problem.robot.pace**2, np.inf)
        least = totals.min(axis=0)
        beginnings.append(totals.argmin(axis=0))
    arcs = []
    end = len(tour)
    for beginning in reversed(beginnings):
        arcs.append(tour[beginning[end] : end])
        end = beginning[end]
    return _Cut(float(least[-1]), arcs[::-1])


def _arc_costs(scenario: Scenario, tour: Ints) -> Floats:
    """Return the cost of touring `tour[i:j]`. Loss grows with the square of the lap and of the decay rate."""
    distances = scenario.problem.distances
    size = len(tour)
    along = np.append(0.0, np.cumsum(distances[tour[:-1], tour[1:]]))
    laps = along - along[:, None] + distances[np.ix_(tour, tour)].T
    np.fill_diagonal(laps, distances[model.CHARGER, tour] + distances[tour, model.CHARGER])
    stakes = np.append(0.0, np.cumsum((scenario.problem.weights * scenario.decay_rates**2)[tour - 1]))
    costs = np.full((size + 1, size + 1), np.inf)
    costs[:-1, 1:] = np.where(np.tri(size, k=-1, dtype=bool), np.inf, laps**2 * (stakes[1:] - stakes[:-1, None]))
    np.fill_diagonal(costs, 0.0)
    return costs
