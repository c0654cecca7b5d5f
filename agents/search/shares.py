"""Dividing the areas among a fleet."""

import numpy as np

from star_gym.agents.search.cycles import shortest_cycle
from star_gym.core import model
from star_gym.core.compiled import Floats, Ints
from star_gym.scenarios.scenario import Scenario

_WORK = 50_000_000  # starting points × robots × areas²


def shares(scenario: Scenario, tour: Ints) -> list[Ints]:
    """Cut a tour of all areas into an arc for each robot, so that the estimated loss is least."""
    count = int(np.clip(_WORK // (scenario.n_robots * len(tour) ** 2), 1, len(tour)))
    options = [_cut(scenario, np.roll(tour, -(start * len(tour) // count))) for start in range(count)]
    return [shortest_cycle(scenario.distances, arc) if len(arc) else arc for arc in min(options, key=lambda o: o[0])[1]]


def _cut(scenario: Scenario, tour: Ints) -> tuple[float, list[Ints]]:
    costs, best, cuts = _arc_costs(scenario, tour), np.append(0.0, np.full(len(tour), np.inf)), []
    for robot in scenario.settings.team:
        problem = scenario.problem._replace(robot=robot)
        beyond = np.cumsum([0, *(not model.can_serve(problem, area) for area in tour)])
        totals = best[:, None] + np.where(beyond[:, None] == beyond, costs * robot.pace**2, np.inf)
        best = totals.min(axis=0)
        cuts.append(totals.argmin(axis=0))
    arcs, end = [], len(tour)
    for cut in reversed(cuts):
        arcs.append(tour[cut[end] : end])
        end = cut[end]
    return float(best[-1]), arcs[::-1]


def _arc_costs(scenario: Scenario, tour: Ints) -> Floats:
    """The cost of touring `tour[i:j]`: loss grows with the square of the lap and of the decay rate."""
    distances, size = scenario.distances, len(tour)
    along = np.append(0.0, np.cumsum(distances[tour[:-1], tour[1:]]))
    laps = along - along[:, None] + distances[np.ix_(tour, tour)].T
    np.fill_diagonal(laps, distances[model.CHARGER, tour] + distances[tour, model.CHARGER])
    stakes = np.append(0.0, np.cumsum((scenario.problem.weights * scenario.decay_rates**2)[tour - 1]))
    costs = np.full((size + 1, size + 1), np.inf)
    costs[:-1, 1:] = np.where(np.tri(size, k=-1, dtype=bool), np.inf, laps**2 * (stakes[1:] - stakes[:-1, None]))
    np.fill_diagonal(costs, 0.0)
    return costs
