"""Dividing the areas among robots that have docks, ways or areas of their own, and so no tour in common.

A robot's *part* is a cycle from its dock and back, and its *lap* the seconds that this takes. For the loss, a part
costs its lap squared, times the stakes of its areas. For deadlines it costs its lap, and much more past a fair share.
"""

from itertools import permutations
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from star_gym.agents.search.tours import shortest_cycle, shortest_distances
from star_gym.core import feasibility, fleet_rules, model
from star_gym.core.compiled import Bools, Floats, Ints, Records
from star_gym.core.model import CHARGER
from star_gym.scenarios.buildings.profiles import NO_WAY
from star_gym.scenarios.scenario import Scenario

_MOST_TRIALS = 5000  # of a giver and a taker
_MOST_PAIRS = 500_000  # of a string and a place for it, in one trial
_STRING_LENGTHS = 16  # that are tried
_LEAST_GAIN = 1e-6  # of the two robots' cost
_KICKS = 30  # for a part's cycle, which the search will improve
_VISITS_IN_A_TRIP = 8
_FAIR_SHARE = 1.15  # times the mean lap
_OVERLOAD_PRICE = 10.0  # of a second, at twice the fair lap
_LEAST_STAKE = 1e-3  # of the largest, so that no area is given away for nothing


class Site(NamedTuple):
    problems: list[model.Problem]  # by robot
    in_range: Bools  # by robot and vertex
    services: Floats  # likewise: the seconds that an area adds to a lap, besides the way through it
    floors: Ints  # by vertex
    stakes: Floats | None  # likewise; None for deadlines
    fair_lap: float = 0.0  # for deadlines


class _Transfer(NamedTuple):
    """A string of one robot's part, from `first` up to `end`, goes into another's before `place`."""

    first: int
    end: int
    place: int


def site_for_loss(scenario: Scenario) -> Site:
    """Every area is visited once in a lap."""
    problem = scenario.problem
    spots = scenario.building.areas if scenario.building else ()
    stakes = problem.weights * problem.rates**2
    services = np.append(0.0, problem.traits["service"])
    return Site(
        problems=list(map(scenario.problem_for, range(scenario.n_robots))),
        in_range=within_range(problem, fleet_rules.new_team(scenario).robots),
        services=np.tile(services, (scenario.n_robots, 1)),
        floors=np.array([0, *(spot.floor for spot in spots)] if spots else [0] * len(services)),
        stakes=np.append(0.0, np.maximum(stakes / (stakes.max() or 1.0), _LEAST_STAKE)),
    )


def site_for_deadlines(scenario: Scenario, visits: Floats) -> Site:
    """Each area gets so many `visits` in a lap, and each of those has a share of a trip from the dock."""
    site = site_for_loss(scenario)
    trips = np.where(site.in_range, _round_trips(site), 0.0)
    site = site._replace(services=(site.services + trips / _VISITS_IN_A_TRIP) * np.append(0.0, visits), stakes=None)
    laps = [lap_of(site, robot, part) for robot, part in enumerate(_cut_evenly(site))]
    return site._replace(fair_lap=_FAIR_SHARE * float(np.mean(laps)))


def within_range(problem: model.Problem, robots: Records) -> Bools:
    """Return by robot and vertex whether it can serve there. Loading has made sure that some robot can."""
    vertices = len(problem.distances)
    serves = np.ones((len(robots), vertices), np.bool_)
    if (robots != robots[0]).any():
        for robot in range(len(robots)):
            own = fleet_rules.problem_of(problem, robots, robot)
            serves[robot, 1:] = [feasibility.can_serve(own, vertex) for vertex in range(1, vertices)]
    return serves


def nearest(site: Site) -> list[Ints]:
    """Return the parts in which each area goes to the robot that is there and back soonest."""
    return _parts_of(site, np.where(site.in_range, _round_trips(site), np.inf).argmin(axis=0))


def _round_trips(site: Site) -> Floats:
    """Return by robot and vertex the seconds from its dock and back."""
    return np.array([(own.distances[CHARGER] + own.distances[:, CHARGER]) * own.robot.pace for own in site.problems])


def _parts_of(site: Site, owners: Ints) -> list[Ints]:
    """`owners` has a robot for each vertex."""
    return [_in_order(site, robot, np.flatnonzero(owners[1:] == robot) + 1) for robot in range(len(site.problems))]


def balanced(site: Site, nearest_parts: list[Ints]) -> list[Ints]:
    """Return the parts of least cost, starting from the `nearest` and from an even cut."""
    found = [_improved(site, parts) for parts in (nearest_parts, _cut_evenly(site))]
    return min(found, key=lambda parts: sum(float(_cost(site, robot, part)) for robot, part in enumerate(parts)))


def _cut_evenly(site: Site) -> list[Ints]:
    """Cut a tour that goes floor by floor into equal stretches, and give each to the robot that it suits best.

    Where docks stand side by side, nearness to them says nothing about which areas belong together.
    """
    distances = shortest_distances(site.problems[0])
    areas = np.arange(1, len(distances))
    floors = site.floors[areas]
    tour = np.concatenate([shortest_cycle(distances, areas[floors == floor], _KICKS) for floor in np.unique(floors)])
    stretches = np.array_split(tour, len(site.problems))
    trips = np.where(site.in_range, _round_trips(site), NO_WAY)
    costs = np.array([trips[:, stretch].sum(axis=1) for stretch in stretches])
    owners = trips.argmin(axis=0)  # of the areas that their stretch's robot cannot serve
    for stretch, robot in zip(stretches, linear_sum_assignment(costs)[1], strict=True):
        owners[stretch[site.in_range[robot, stretch]]] = robot
    return _parts_of(site, owners)


def _improved(site: Site, parts: list[Ints]) -> list[Ints]:
    """Return the parts after handing strings of areas from robot to robot, for as long as that lowers their cost."""
    parts = list(parts)
    pairs = list(permutations(range(len(parts)), 2))
    unsettled = set(pairs)
    trials = 0
    while unsettled and trials < _MOST_TRIALS:
        for giver, taker in (pair for pair in pairs if pair in unsettled):
            unsettled.remove((giver, taker))
            if trials >= _MOST_TRIALS or not site.in_range[taker, parts[giver]].any():
                continue
            trials += 1
            if transfer := _best_transfer(site, parts, giver, taker):
                string = slice(transfer.first, transfer.end)
                parts[taker] = np.insert(parts[taker], transfer.place, parts[giver][string])
                parts[giver] = np.delete(parts[giver], string)
                unsettled.update(pair for pair in pairs if giver in pair or taker in pair)
    return [_in_order(site, robot, part) for robot, part in enumerate(parts)]


def lap_of(site: Site, robot: int, part: Ints) -> float:
    """Return the seconds of travel and service, from the dock and back."""
    stops = _from_dock(part)
    return float(_seconds(site, robot, stops[:-1], stops[1:]).sum() + site.services[robot, part].sum())


def _cost(site: Site, robot: int, part: Ints, more_lap: ArrayLike = 0.0, more_stake: ArrayLike = 0.0) -> Floats:
    lap = np.add(lap_of(site, robot, part), more_lap)
    if site.stakes is None:
        return np.asarray(lap + _OVERLOAD_PRICE * np.maximum(lap - site.fair_lap, 0.0) ** 2 / site.fair_lap)
    return np.asarray(lap**2 * np.add(site.stakes[part].sum(), more_stake))


def _from_dock(part: Ints) -> Ints:
    return np.concatenate([[CHARGER], part, [CHARGER]])


def _seconds(site: Site, robot: int, origins: Ints, targets: Ints) -> Floats:
    return site.problems[robot].distances[origins, targets] * site.problems[robot].robot.pace


def _in_order(site: Site, robot: int, vertices: Ints) -> Ints:
    cycle = shortest_cycle(site.problems[robot].distances, np.append(CHARGER, vertices), _KICKS)
    return np.roll(cycle, -int(cycle.argmin()))[1:]


def _best_transfer(site: Site, parts: list[Ints], giver: int, taker: int) -> _Transfer | None:
    """Try strings of many lengths, each at its cheapest place."""
    part = parts[giver]
    firsts, ends = _strings(len(part), len(parts[taker]) + 1)

    def within(values: Floats, skipped: int = 0) -> Floats:
        """Return each string's sum. Of the legs along it there is one fewer."""
        sums = np.append(0.0, np.cumsum(values))
        return np.asarray(sums[ends - skipped] - sums[firsts])

    stakes = 0.0 if site.stakes is None else within(site.stakes[part])
    heads = part[firsts]
    tails = part[ends - 1]

    befores = _from_dock(part)[firsts]
    afters = _from_dock(part)[ends + 1]
    joins = _seconds(site, giver, befores, heads) + _seconds(site, giver, tails, afters)
    along = within(_seconds(site, giver, part[:-1], part[1:]), skipped=1)
    saved = joins - _seconds(site, giver, befores, afters) + along + within(site.services[giver, part])

    stops = _from_dock(parts[taker])
    detours = _seconds(site, taker, stops[:-1], heads[:, None]) + _seconds(site, taker, tails[:, None], stops[1:])
    detours -= _seconds(site, taker, stops[:-1], stops[1:])
    along = within(_seconds(site, taker, part[:-1], part[1:]), skipped=1)
    added = detours.min(axis=1) + along + within(site.services[taker, part])

    before = _cost(site, giver, part) + _cost(site, taker, parts[taker])
    after = _cost(site, giver, part, -saved, -stakes) + _cost(site, taker, parts[taker], added, stakes)
    after[within(1.0 * ~site.in_range[taker, part]) > 0] = np.inf
    best = int(after.argmin())
    if after[best] >= before * (1 - _LEAST_GAIN):
        return None
    return _Transfer(int(firsts[best]), int(ends[best]), int(detours[best].argmin()))


def _strings(count: int, places: int) -> tuple[Ints, Ints]:
    """Return where the strings to try begin and end, in a part of so many areas."""
    lengths = np.unique(np.geomspace(1, count, _STRING_LENGTHS).round().astype(np.int64))
    stride = 1 + count * len(lengths) * places // _MOST_PAIRS
    firsts, sizes = (grid.ravel() for grid in np.meshgrid(np.arange(0, count, stride), lengths))
    return firsts, np.minimum(firsts + sizes, count)
