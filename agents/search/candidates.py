"""Annealing at one point of a schedule: propose a move, screen it quickly, evaluate it, and perhaps apply it."""

import math
from typing import NamedTuple

from star_gym.agents.search.linked_routes import apply_move, look_ahead
from star_gym.agents.search.move_cost import estimate, evaluate, removal_saving
from star_gym.agents.search.moves import SPAN, Move, propose
from star_gym.agents.search.objective import Objective
from star_gym.agents.search.schedule import NEW_STOPS, NONE, Search, draw
from star_gym.core import fleet_rules, model
from star_gym.core.compiled import Records, inlined, internal
from star_gym.core.model import CHARGER, Moment

_MOST_AREAS_SUMMED = 400  # with more, the slope of the open gaps prices a shift well enough
_FARTHEST_REST = 30  # stops
_USUAL_VIEW = SPAN + 16  # stops ahead that are listed for a move
_FULL_VIEW_EVERY = 32  # moves, on average; only then can a far charge be relocated
_RESOLUTION = 1 << 30  # of the draw that accepts a move

# How far a screen gives a move the benefit of the doubt.
_REORDERING_TEMPERATURES = 4.0
_TIMING_AREAS = 12.0  # with so many areas to a robot, better timing may win back half of the added travel
_SLOPE_AREAS = 2.0  # with so many, the slope may be out by half


class SweepSettings(NamedTuple):
    objective: Objective  # that moves are judged by
    trials: int = 0  # moves proposed whenever a robot comes free
    temperature: float = 0.0
    lookahead: int = 0  # stops beyond a move that are simulated before it is accepted
    trades: bool = False  # a robot may take a visit to an area that another serves
    window: tuple[float, float] = (0.0, math.inf)  # moves are tried only between these times
    until: float = math.inf  # the sweep stops at this time


@internal
def try_moves(
    shared: model.Problem, search: Search, robots: Records, settings: SweepSettings, robot: int, at: Moment
) -> None:
    """Anneal the front of a robot's route."""
    problem = fleet_rules.problem_of(shared, robots, robot)
    objective = settings.objective
    exact = len(search.areas) <= _MOST_AREAS_SUMMED
    known = 0  # stops ahead that are listed
    for _ in range(settings.trials):
        if not known:
            for length in range(len(search.baselines)):
                search.baselines[length]["cost"] = math.nan
        known = look_ahead(search, robot, known, _USUAL_VIEW if draw(search, _FULL_VIEW_EVERY) else len(search.ahead))
        move = propose(problem, objective, search, at, known - 1)
        if move.old == NONE or move.dropped == search.ahead[move.old]:
            continue
        if not settings.trades and _takes_anothers_area(search, move, robot):
            continue
        search.candidate[move.new] = search.ahead[move.old]
        allowed = -settings.temperature * math.log((draw(search, _RESOLUTION) + 1) / _RESOLUTION)

        doubt = _REORDERING_TEMPERATURES * settings.temperature
        if move.only_reorders and _added_travel(problem, objective, search, move, at) > allowed + doubt:
            continue
        if not (problem.rules.dock_step or move.changes_charging):
            least = _least_rise(problem, objective, search, move, at)
            if least - removal_saving(shared, objective, search, robots, move.dropped, robot, 0.0) > allowed:
                continue

        old, new, known = _extend(problem, search, move, settings.lookahead, robot, known)
        before = evaluate(problem, objective, search, search.ahead, old, at, NONE, exact)
        rise = evaluate(problem, objective, search, search.candidate, new, at, move.dropped, exact).cost - before.cost
        if old - new == move.old - move.new:  # else the dropped stop was among those simulated
            rise -= removal_saving(shared, objective, search, robots, move.dropped, robot, before.shift)
        if rise < allowed:
            shift = evaluate(problem, objective, search, search.candidate, move.new + 1, at, move.dropped, False).shift
            apply_move(problem, search, move, search.routes[robot]["offset"] + shift)
            known = 0


@inlined
def _takes_anothers_area(search: Search, move: Move, robot: int) -> bool:
    found = False
    for place in range(move.new):
        stop = search.candidate[place]
        if stop < NEW_STOPS and search.stops[stop]["vertex"] != CHARGER:
            owner = search.areas[search.stops[stop]["vertex"] - 1]["owner"]
            found |= owner != robot and owner != NONE
    return found


@inlined
def _added_travel(problem: model.Problem, objective: Objective, search: Search, move: Move, at: Moment) -> float:
    """Return the price of the travel that a new order adds, less what better timing could win back."""
    stops = search.stops
    metres = 0.0
    old_origin = at.location
    new_origin = at.location
    for place in range(move.old + 1):
        old_target = stops[search.ahead[place]]["vertex"]
        new_target = stops[search.candidate[place]]["vertex"]
        metres = metres + problem.distances[new_origin, new_target] - problem.distances[old_origin, old_target]
        old_origin = old_target
        new_origin = new_target
    second = stops[search.ahead[move.old]]["time_price"] + objective.work_price
    return float(metres * problem.robot.pace * second / (1.0 + _TIMING_AREAS * len(search.routes) / len(search.areas)))


@inlined
def _least_rise(problem: model.Problem, objective: Objective, search: Search, move: Move, at: Moment) -> float:
    """Return the rise in cost by the slope alone, less what the slope may be out by."""
    baseline = search.baselines[min(move.old, SPAN)]
    if move.old >= SPAN or math.isnan(baseline["cost"]):
        before = estimate(problem, objective, search, search.ahead, move.old + 1, at, NONE)
        baseline["cost"] = before.cost
        baseline["shift"] = before.shift
    after = estimate(problem, objective, search, search.candidate, move.new + 1, at, move.dropped)
    shift = after.shift - baseline["shift"]
    second = search.stops[search.ahead[move.old]]["time_price"]
    doubt = abs(shift * second) / (1.0 + len(search.areas) / _SLOPE_AREAS / len(search.routes))
    doubt += max(-shift, 0.0) * objective.late_price
    return float(after.cost - baseline["cost"] - doubt)


@inlined
def _extend(
    problem: model.Problem, search: Search, move: Move, lookahead: int, robot: int, known: int
) -> tuple[int, int, int]:
    """Append to the candidate the stops that must be simulated to judge it.

    A change to the battery shows at the next charge, and a delay ends at the next rest.
    Return the lengths of the old route and the new, and how many stops ahead are then listed.
    """
    old = move.old + 1
    new = move.new + 1
    can_rest = problem.rules.dock_step > 0.0
    while True:
        known = look_ahead(search, robot, known, old + 2)
        last = search.stops[search.ahead[old - 1]]
        battery_shows = last["vertex"] == CHARGER or not (can_rest or move.changes_charging)
        delay_ends = not can_rest or last["rested"] > 0 or old > move.old + _FARTHEST_REST
        following = old + int(old < known and search.ahead[old] == move.dropped)
        if following >= known or (battery_shows and delay_ends and old > move.old + lookahead):
            return old, new, known
        search.candidate[new] = search.ahead[following]
        old = following + 1
        new += 1
