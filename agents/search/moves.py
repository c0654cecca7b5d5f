"""Random changes to the front of a robot's route."""

from typing import NamedTuple

from star_gym.agents.search.cycles import exchange, reverse
from star_gym.agents.search.goals import Goal, reading
from star_gym.agents.search.pricing import time_of
from star_gym.agents.search.schedule import AHEAD, NONE, TRIAL, Moment, Search
from star_gym.core import model, randomness
from star_gym.core.compiled import Ints, inlined, internal
from star_gym.core.model import CHARGER

SPAN = 48  # the most stops that a move reaches across, unless it moves a charge


class Move(NamedTuple):
    """The first `old` stops ahead become the first `new` of the trial row. With `old` below 0 there is no move."""

    old: int
    new: int
    dropped: int  # a stop beyond those which goes as well, or NONE
    docks: bool  # it changes a visit to the charger
    reorders: bool  # and does nothing else


@inlined
def draw(search: Search, count: int) -> int:
    search.counts[0]["draws"] += 1
    return randomness.choice(randomness.SEARCH, search.counts[0]["draws"], count)


@inlined
def _take(search: Search, written: int, first: int, last: int) -> int:
    """Append the stops ahead from `first` up to `last` to the trial."""
    for place in range(first, last):
        search.lists[TRIAL, written + place - first] = search.lists[AHEAD, place]
    return written + max(last - first, 0)


@internal
def _make_up(
    problem: model.Problem, goal: Goal, search: Search, now: float, written: int, slot: int, vertex: int, until: float
) -> int:
    """Append a new stop to the trial."""
    stop = search.stops[slot]
    stop["vertex"], stop["until"], stop["work"] = vertex, until, 0.0
    if vertex != CHARGER and problem.rules.dock_step:
        elapsed = reading(problem, goal, vertex - 1, now) - search.areas[vertex - 1]["restored"]
        stop["work"] = model.planned_work(problem, vertex, model.area_drop(problem, vertex - 1, max(elapsed, 0.0)))
    elif vertex != CHARGER:
        stop["work"] = model.planned_work(problem, vertex, 0.0)
    search.lists[TRIAL, written] = slot
    return written + 1


@inlined
def _find(search: Search, vertex: int, first: int, last: int) -> int:
    for place in range(first, last):
        if search.stops[search.lists[AHEAD, place]]["vertex"] == vertex:
            return place
    return NONE


@inlined
def _most_neglected(problem: model.Problem, goal: Goal, search: Search) -> int:
    """Of a few areas, the one that its next visit will find furthest past its threshold."""
    worst, most = 0, -1.0
    for _ in range(6):
        area = draw(search, len(search.areas))
        stop = search.areas[area]["first"]
        elapsed = reading(problem, goal, area, goal.horizon if stop == NONE else time_of(search, stop))
        share = (elapsed - search.areas[area]["restored"]) * problem.rates[area] / problem.traits[area]["threshold_age"]
        if share > most:
            worst, most = area, share
    return worst + 1


@internal
def propose(problem: model.Problem, goal: Goal, search: Search, near: Ints, at: Moment, room: int) -> Move:
    """`room` is how many of the stops ahead may change."""
    stops, ahead, trial, step = search.stops, search.lists[AHEAD], search.lists[TRIAL], problem.rules.dock_step
    # How long the robot stays at the charger depends on the trip after it, so there a move may begin further on.
    here = draw(search, min(room, 14) + 1) if step and draw(search, 2) else 0
    origin = stops[ahead[here - 1]]["vertex"] if here else at.location
    now = time_of(search, ahead[here - 1]) if here else at.time
    vertex, kind, span = stops[ahead[here]]["vertex"], draw(search, 24 if step else 20), min(room, here + SPAN)
    other = near[
        origin if draw(search, 3) else vertex, min(draw(search, near.shape[1]), draw(search, near.shape[1] + 2))
    ]
    if not draw(search, 6):
        other = (
            _most_neglected(problem, goal, search) if goal.late_price and draw(search, 2) else draw(search, len(near))
        )
    new, old, dropped, docks = _take(search, 0, 0, here), here, NONE, False
    if kind < 7 or kind == 20:  # add visits, perhaps in place of this one, perhaps in place of their own next
        if kind == 20:  # on a trip of its own
            rest = now + (1 + draw(search, 64)) / 65.0 * max(stops[ahead[here]]["until"] - now, 0.0)
            if vertex != CHARGER:
                return Move(NONE, 0, NONE, False, False)
            new, other, docks = (
                _make_up(problem, goal, search, now, new, 0, CHARGER, rest),
                1 + draw(search, len(near) - 1),
                True,
            )
        other = CHARGER if kind == 0 and not draw(search, 4) else other
        old += kind >= 5 and kind != 20
        if other in (origin, vertex) or old > room:
            return Move(NONE, 0, NONE, False, False)
        docks |= other == CHARGER or (old > here and vertex == CHARGER)
        new = _make_up(problem, goal, search, now, new, 1, other, 0.0)
        following = NONE if other == CHARGER else search.areas[other - 1]["first"]
        if kind == 1 and following != NONE:  # with those that follow it on its next visit
            for slot in range(2, 3 + draw(search, 3)):
                following = stops[following]["next"]
                if following == NONE or stops[following]["vertex"] == CHARGER:
                    break
                new = _make_up(problem, goal, search, now, new, slot, stops[following]["vertex"], 0.0)
        elif draw(search, 2):
            there = _find(search, other, old, room if other == CHARGER else span)
            if there != NONE:
                new, old = _take(search, new, old, there), there + 1
            elif following != NONE and stops[following]["previous"] != NONE and _find(search, other, 0, old) == NONE:
                dropped = following
    elif kind < 10:  # leave some out
        old += 1 if kind < 9 else 2 + draw(search, 3)
        if old > room:
            return Move(NONE, 0, NONE, False, False)
        docks = _find(search, CHARGER, here, old) != NONE
    elif kind < 20:  # put some in another order
        there = (
            _find(search, other, here + 1, span)
            if draw(search, 4)
            else here + 1 + draw(search, 3 + 9 * draw(search, 2))
        )
        if there == NONE or there >= room:
            return Move(NONE, 0, NONE, False, False)
        block = min(1 + draw(search, 3) * draw(search, 2) + draw(search, 8) * (not draw(search, 6)), there - here)
        old = min(there + block, room) if 13 <= kind < 16 else there + 1
        new = _take(search, new, here, old)
        if kind < 13:
            reverse(trial, here, there)
        elif kind < 16:
            exchange(trial, here, there, old - 1)
        elif kind < 19:
            if draw(search, 2):
                reverse(trial, here, here + block - 1)
            exchange(trial, here, here + block, there)
        else:
            trial[here], trial[there] = trial[there], trial[here]
        docks = _find(search, CHARGER, here, old) != NONE
    else:  # rest for longer or less long
        there = _find(search, CHARGER, here, span)
        if there == NONE:
            return Move(NONE, 0, NONE, False, False)
        leaves = time_of(search, ahead[there])
        steps = (1 + draw(search, 1 << draw(search, 6))) * (2 * draw(search, 2) - 1)
        until = max(leaves + steps * step, 0.0) * (draw(search, 8) > 0)
        new = _make_up(problem, goal, search, now, _take(search, new, here, there), 0, CHARGER, until)
        old, docks = there + 1, True
    return Move(old, new, dropped, docks, 10 <= kind < 20 and not docks)
