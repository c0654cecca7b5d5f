"""The visits that an area's deadlines force, and so a lower bound on the work of any plan that holds.

All of this assumes the mean delay and the scenario's decay rates.
"""

import math
from typing import NamedTuple

import numpy as np

from star_gym.core import hours, model
from star_gym.core.compiled import Floats, Ints
from star_gym.core.robot import Robot
from star_gym.core.times import WEEK
from star_gym.scenarios.scenario import Scenario

ROUNDING = 1 + 1e-6  # times a time to threshold, so that rounding never makes a bound too high

_MOST_FOLLOWED = 2000  # visits to one area that are followed through its access hours
_JUST_AFTER = 1e-6  # seconds


class ForcedWork(NamedTuple):
    """Seconds for each area, without the delay."""

    travel: Floats
    service: Floats
    total: Floats  # with the work that its decay causes


def least_work(
    scenario: Scenario, elapsed: Floats | None = None, now: float = 0.0, claimed: Ints | None = None
) -> float:
    """Return a working time that no plan which holds from this state to the scenario's `duration` can go below.

    It counts nothing for the first visit to the `claimed` vertices, which is under way.
    """
    elapsed = np.zeros(scenario.n_areas) if elapsed is None else elapsed
    areas = range(scenario.n_areas)
    visits = np.array([forced_visits(scenario, area, float(elapsed[area]), now) for area in areas])
    in_use = np.array([model.ageing(scenario.problem, area, now, scenario.duration - now) for area in areas])
    lasts = scenario.times_to_threshold * ROUNDING
    to_undo = np.maximum(np.minimum(elapsed, lasts) + in_use - lasts, 0)
    if claimed is not None:
        visits[claimed - 1] = np.maximum(visits[claimed - 1] - 1, 0)
        to_undo[claimed - 1] = 0.0
    return float(forced_work(scenario, visits, to_undo).total.sum() * (1 + scenario.settings.delay))


def forced_work(scenario: Scenario, visits: Floats, to_undo: Floats) -> ForcedWork:
    """Return the least time that so many visits take, if they must undo so many seconds of each area's decay."""
    problem = scenario.problem
    travel = visits * quickest_legs(scenario)
    service = visits * problem.traits["service"]
    # Decay is concave, so each second in use before the robot sets off causes at least this much work.
    thresholds = np.array([level.drop_of(level.threshold) for level in scenario.area_levels])
    load = (
        thresholds
        / (scenario.times_to_threshold * ROUNDING)
        * best_robot(scenario).restore_time
        * problem.traits["span"]
    )
    with_decay = (travel + service + load * to_undo) / (1 + load * (1 + problem.rules.delay))
    return ForcedWork(travel, service, np.maximum(travel + service, with_decay))


def shares_in_use(scenario: Scenario) -> Floats:
    """Return the share of a week in which each area is in use."""
    return np.array([model.ageing(scenario.problem, area, 0.0, WEEK) / WEEK for area in range(scenario.n_areas)])


def best_robot(scenario: Scenario) -> Robot:
    """Return a robot that works, drains and charges as well as the best one at each."""
    team = scenario.settings.team
    return team[0]._replace(
        restore_time=min(robot.restore_time for robot in team),
        travel_drain=min(robot.travel_drain for robot in team),
        restore_drain=min(robot.restore_drain for robot in team),
        charge_rate=max(robot.charge_rate for robot in team),
    )


def quickest_travel(scenario: Scenario) -> Floats:
    """Return the seconds between vertices for the quickest robot that may go there. Vertex 0 stands for every dock."""
    profiles = scenario.profiles
    paces = np.full(len(profiles.serves), np.inf)
    np.minimum.at(paces, list(profiles.of_robots), [robot.pace for robot in scenario.settings.team])
    seconds = np.full(profiles.distances.shape[1:], np.inf)
    for distances, serves, pace in zip(profiles.distances, profiles.serves, paces, strict=True):
        np.minimum(seconds, distances * pace, out=seconds, where=serves)
    return seconds


def quickest_legs(scenario: Scenario) -> Floats:
    """Return the seconds of the quickest leg into each area."""
    seconds = quickest_travel(scenario)
    np.fill_diagonal(seconds, np.inf)
    return np.asarray(seconds.min(axis=0)[1:])


def forced_visits(scenario: Scenario, area: int, elapsed: float, now: float) -> int:
    """Return how many visits an area needs before the scenario's `duration`, if each comes as late as it can."""
    problem = scenario.problem
    lasts = float(scenario.times_to_threshold[area]) * ROUNDING
    left = max(lasts - elapsed, 0.0)
    visits = 0
    has_access_hours = problem.traits[area]["access_first"] < problem.traits[area]["access_last"]
    while has_access_hours and visits < _MOST_FOLLOWED:
        deadline = time_after_use(problem, area, now, left, scenario.duration)
        latest = _latest_end(problem, area, now, deadline)
        if deadline >= scenario.duration or latest <= now:  # it needs no more, or no plan holds it
            break
        visits += 1
        now = latest
        left = lasts
    in_use = model.ageing(problem, area, now, scenario.duration - now)
    return visits + max(math.ceil((in_use - left) / lasts), 0)


def time_after_use(problem: model.Problem, area: int, now: float, seconds: float, latest: float) -> float:
    """Return the last time at which an area has been in use for just `seconds` since `now`, or at most `latest`."""
    traits = problem.traits[area]
    while now < latest:
        in_use, change = hours.next_change(problem.windows, traits["use_first"], traits["use_last"], now)
        if in_use and change > seconds:
            return min(now + seconds, latest)
        seconds -= change * in_use
        now += max(change, _JUST_AFTER)
    return latest


def _latest_end(problem: model.Problem, area: int, now: float, deadline: float) -> float:
    """Return the last time after `now` and by `deadline` at which an area's access hours let its work end."""
    traits = problem.traits[area]
    work = traits["service"] * (1 + problem.rules.delay) / ROUNDING
    latest = now
    time = now - work
    while time < deadline:
        is_open, change = hours.next_change(problem.windows, traits["access_first"], traits["access_last"], time)
        end = min(time + change + 2 * _JUST_AFTER, deadline)
        latest = end if is_open and end - time >= work - 2 * _JUST_AFTER else latest
        time += max(change, _JUST_AFTER)
    return float(latest if latest > now + work else now)
