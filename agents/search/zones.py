"""Zones: some of a building's robots with some of its areas, which can be planned as a site of their own.

A search for all robots together gets slower with the number of areas, and seldom moves a whole wing or floor from one
robot to another. So a building is first planned zone by zone. A zone is a `Part` whose robots have one profile.
"""

from typing import NamedTuple

import numpy as np

from star_gym.agents.search.construct import sharing
from star_gym.agents.search.objective import ObjectiveName
from star_gym.core import fleet_rules
from star_gym.core.compiled import Bools, Floats, Ints
from star_gym.core.model import CHARGER
from star_gym.evaluation.least_work import shares_in_use
from star_gym.scenarios.parts import Part
from star_gym.scenarios.scenario import Scenario

_MOST_AREAS_TOGETHER = 80  # with more, a building or a zone is large
_MOST_VISITS = 1500  # that the deadlines force in a large building; with more, each gets less of the search
_LEAST_EFFORT = 0.1
_BUSIEST = 0.7  # the share of its time that a robot's rounds and charging may take, by estimate, without help
_OVERLOADED = 0.85  # the share beyond which its zone is late, and slow to plan
_LEAST_USE = 1e-3  # the share of the time that an area counts as in use


class Zonings(NamedTuple):
    choices: list[list[Part]]  # the most promising first
    are_independent: bool = False  # there is one, and no robot can help or hinder another zone's
    is_large: bool = False  # its robots are planned together only if their zones do not hold
    effort: float = 1.0  # the share of the usual effort that a search gets


class _Load(NamedTuple):
    """An estimate of what a division asks of the robots, in shares of one's time."""

    work: float  # of all
    busiest: float  # of one, with its delays and its charging


def zonings_of(scenario: Scenario, objective: ObjectiveName) -> Zonings:
    """Return the ways worth trying to divide a building: each area to its nearest dock, and for even loads."""
    has_profiles = len(scenario.profiles.serves) > 1
    is_large = scenario.n_areas > _MOST_AREAS_TOGETHER
    if not (has_profiles or (is_large and scenario.building and scenario.n_robots > 1)):
        return Zonings([])
    frequencies = _frequencies(scenario)
    visits = frequencies / frequencies.mean()
    site = sharing.site_for_loss(scenario) if objective == "loss" else sharing.site_for_deadlines(scenario, visits)
    nearest = sharing.nearest(site)
    balanced = sharing.balanced(site, nearest)
    affordable = _MOST_VISITS / (frequencies.sum() * scenario.duration) if is_large else 1
    effort = float(np.clip(affordable, _LEAST_EFFORT, 1.0))
    by_nearness = _zones(scenario, nearest)
    by_load = _zones(scenario, balanced)
    if _as_lists(by_nearness) == _as_lists(by_load):
        return Zonings([by_load], _are_independent(scenario, site.in_range, by_load), is_large, effort)

    near = _load_of(site, nearest, frequencies.mean())
    even = _load_of(site, balanced, frequencies.mean())
    if objective != "loss" and near.busiest > max(_OVERLOADED, even.busiest):
        choices = [by_load]
    elif objective == "work" and near.work <= even.work and near.busiest <= _BUSIEST:
        choices = [by_nearness, by_load]
    else:
        choices = [by_load, by_nearness]
    return Zonings(choices, is_large=is_large, effort=effort)


def _as_lists(zones: list[Part]) -> list[tuple[list[int], list[int]]]:
    return [(zone.robots.tolist(), zone.vertices.tolist()) for zone in zones]


def _frequencies(scenario: Scenario) -> Floats:
    """Return the visits a second that each area's deadlines force."""
    return np.asarray(np.maximum(shares_in_use(scenario), _LEAST_USE) / scenario.times_to_threshold)


def _load_of(site: sharing.Site, parts: list[Ints], laps_a_second: float) -> _Load:
    shares = np.array([sharing.lap_of(site, robot, part) for robot, part in enumerate(parts)]) * laps_a_second
    stretches = [1 + own.rules.delay + own.robot.restore_drain / own.robot.charge_rate for own in site.problems]
    return _Load(work=float(shares.sum()), busiest=float((shares * stretches).max()))


def _zones(scenario: Scenario, parts: list[Ints]) -> list[Part]:
    """Robots of one profile share a zone, unless that is large and they can do without each other."""
    zones = []
    profiles = np.array(scenario.profiles.of_robots)
    for profile in range(len(scenario.profiles.serves)):
        robots = np.flatnonzero(profiles == profile)
        is_large = sum(len(parts[robot]) for robot in robots) > _MOST_AREAS_TOGETHER
        for group in robots[:, None] if is_large else [robots]:
            vertices = np.sort(np.concatenate([[CHARGER], *(parts[robot] for robot in group)]))
            if len(vertices) > 1:
                zones.append(Part(group, vertices))
    return zones


def _are_independent(scenario: Scenario, in_range: Bools, zones: list[Part]) -> bool:
    robots = fleet_rules.new_team(scenario).robots
    for zone in zones:
        others = np.setdiff1d(np.arange(len(robots)), zone.robots)
        first = robots[zone.robots[0]]
        shares_a_queue = first["slots"] and first["dock"] in robots["dock"][others]
        if shares_a_queue or in_range[np.ix_(others, zone.vertices[1:])].any():
            return False
    return True
