"""Proofs that a fleet is too small to hold the threshold, whatever its plan. They assume the mean delay and rates."""

import numpy as np
from scipy.sparse import csgraph

from star_gym.core import hours, model
from star_gym.core.times import WEEK, length_text
from star_gym.evaluation.least_work import ROUNDING, best_robot, forced_work, quickest_legs, quickest_travel
from star_gym.scenarios.scenario import Scenario

_MOST_WINDOWS = 24
_MOST_VERTICES = 1000  # for all shortest ways, which cost areas³


def why_hopeless(scenario: Scenario, steady: bool = False) -> str | None:
    """An area that no number of these robots can hold."""
    problem = scenario.problem
    deadlines = scenario.times_to_threshold * ROUNDING
    stretch = 1 + problem.rules.delay
    shortest = (quickest_legs(scenario) + problem.traits["service"]) * stretch
    end = 2 * WEEK if steady else scenario.duration
    for area, (name, deadline, traits) in enumerate(zip(scenario.names, deadlines, problem.traits, strict=True)):
        lasts = f"{name} lasts {length_text(deadline)}"
        if traits["use_first"] == traits["use_last"] and shortest[area] > deadline and (steady or end > deadline):
            return f"{lasts}, and the quickest visit to it takes {length_text(shortest[area])}"
        time = 0.0
        while time < min(end, 2 * WEEK):
            is_open, wait = hours.next_change(problem.windows, traits["access_first"], traits["access_last"], time)
            if not is_open and (used := model.ageing(problem, area, time, min(wait, end - time))) > deadline:
                return f"{lasts}, and is in use for {length_text(used)} while the robot has no access"
            time += wait + 1e-6
    return None


def is_too_small(scenario: Scenario, steady: bool = False) -> bool:
    """For the mission from its fresh start or, if `steady`, for ever."""
    return bool(why_hopeless(scenario, steady)) or _overworked(scenario, steady) or _overstretched(scenario, steady)


def _overworked(scenario: Scenario, steady: bool) -> bool:
    """The visits that the deadlines force, and the charging for those, take more time than the robots have."""
    problem = scenario.problem
    team = scenario.settings.team
    deadlines = scenario.times_to_threshold * ROUNDING
    robot = best_robot(scenario)
    stretch = 1 + problem.rules.delay
    span = WEEK if steady else scenario.duration
    used = np.array([model.ageing(problem, area, 0.0, span) for area in range(scenario.n_areas)])
    visits = used / deadlines if steady else np.maximum(np.ceil(used / deadlines) - 1, 0)
    forced = forced_work(scenario, visits, used if steady else np.maximum(used - deadlines, 0))
    busy = forced.total.sum()
    drained = max(
        robot.travel_drain * forced.travel.sum() + robot.restore_drain * forced.service.sum(),
        min(robot.travel_drain, robot.restore_drain) * busy,
    )
    drained -= 0 if steady else sum(r.capacity - r.reserve for r in team)
    charging = max(drained, 0) / robot.charge_rate * (1 if problem.rules.dock_step else stretch)
    slots = (scenario.settings.charger_slots or len(team)) * max(len(set(scenario.profiles.docks)), 1)
    return bool(busy * stretch + charging > len(team) * span * ROUNDING or charging > slots * span * ROUNDING)


def _overstretched(scenario: Scenario, steady: bool) -> bool:
    """In any span of time the robots must reach all areas that last no longer, and their ways are a forest on those."""
    problem = scenario.problem
    robots = scenario.n_robots
    deadlines = scenario.times_to_threshold * ROUNDING
    always = problem.traits["use_first"] == problem.traits["use_last"]
    spans = np.unique(deadlines[always & (steady | (deadlines < scenario.duration))])
    if scenario.n_areas >= _MOST_VERTICES:
        return False
    ways = csgraph.floyd_warshall(quickest_travel(scenario), directed=False)[1:, 1:]
    for span in spans[np.unique(np.linspace(0, len(spans) - 1, min(len(spans), _MOST_WINDOWS)).astype(int))]:
        due = always & (deadlines <= span)
        if (legs := np.count_nonzero(due) - robots) > 0:
            forest = np.sort(csgraph.minimum_spanning_tree(ways[np.ix_(due, due)]).data)[:legs].sum()
            service = np.sort(problem.traits["service"][due])[:legs].sum()
            if (forest + service) * (1 + problem.rules.delay) > robots * span * ROUNDING:
                return True
    return False
