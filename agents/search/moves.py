"""The moves of the local search: random changes to the front of one robot's route.

A move reads `search.ahead`, writes the stops that should stand there into `search.candidate`, and says how many of
each. To add one, write such a function and give it a line in `MOVES`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from star_gym.agents.search.objective import Objective, area_clock
from star_gym.agents.search.schedule import NONE, Search, draw, end_of
from star_gym.agents.search.tours import exchange, reverse
from star_gym.core import feasibility, model
from star_gym.core.compiled import Ints, inlined, switch
from star_gym.core.model import CHARGER, Moment

SPAN = 48  # the most stops that a move reaches across, unless it moves a charge

_LATEST_START = 14  # stops ahead at which a move may begin, where robots rest
_AREAS_SAMPLED = 6  # to find a neglected one
_LONGEST_STRING = 4  # of stops that are inserted or removed together
_REST_PARTS = 65  # a new trip cuts a rest at one of so many equal parts
_REST_DOUBLINGS = 6  # a rest changes by up to 1, 2, 4, … stays

# The records of `Search.stops` in which moves write new stops.
_NEW_CHARGE, _NEW_VISIT, _NEW_FOLLOWERS = range(3)


class Move(NamedTuple):
    """The first `old` stops ahead are to become the first `new` of the candidate."""

    old: int
    new: int
    dropped: int  # a stop beyond those which goes as well, or NONE
    changes_charging: bool
    only_reorders: bool


NO_MOVE = Move(NONE, 0, NONE, False, False)


class Spot(NamedTuple):
    """Where on the route a move begins, and what it might bring there. The candidate has the stops before it."""

    position: int  # among the stops ahead
    origin: int  # the vertex before it
    vertex: int  # the one that is there now
    partner: int  # a vertex, usually near one of those
    time: float
    changeable: int  # how many of the stops ahead may change
    within_span: int  # how many of those a move may reach


# Adding stops.


@inlined
def insert_visit(problem: model.Problem, objective: Objective, search: Search, spot: Spot) -> Move:
    """Insert a stop at the partner. Half the time its next one goes, so that this relocates it."""
    return _insert(problem, objective, search, spot, spot.partner, spot.position, spot.position)


@inlined
def insert_charge(problem: model.Problem, objective: Objective, search: Search, spot: Spot) -> Move:
    """Insert or relocate a stop at the charger. That seldom helps, so three times in four it takes the partner."""
    vertex = CHARGER if _one_in(search, 4) else spot.partner
    return _insert(problem, objective, search, spot, vertex, spot.position, spot.position)


@inlined
def replace_visit(problem: model.Problem, objective: Objective, search: Search, spot: Spot) -> Move:
    """Visit the partner in place of this stop."""
    return _insert(problem, objective, search, spot, spot.partner, spot.position + 1, spot.position)


@inlined
def insert_string(problem: model.Problem, objective: Objective, search: Search, spot: Spot) -> Move:
    """Insert the partner, together with up to three areas that follow it on its next visit."""
    source = NONE if spot.partner == CHARGER else search.areas[spot.partner - 1]["first"]
    if source == NONE or spot.partner in (spot.origin, spot.vertex):
        return insert_visit(problem, objective, search, spot)
    new = _add_stop(problem, objective, search, spot, spot.position, _NEW_VISIT, spot.partner)
    for follower in range(1 + draw(search, _LONGEST_STRING - 1)):
        source = search.stops[source]["next"]
        if source == NONE or search.stops[source]["vertex"] == CHARGER:
            break
        vertex = search.stops[source]["vertex"]
        new = _add_stop(problem, objective, search, spot, new, _NEW_FOLLOWERS + follower, vertex)
    return Move(spot.position, new, NONE, False, False)


@inlined
def insert_trip(problem: model.Problem, objective: Objective, search: Search, spot: Spot) -> Move:
    """Cut this rest in two, with a trip to any one area between the parts."""
    rest = max(search.stops[search.ahead[spot.position]]["rest_until"] - spot.time, 0.0)
    leaves = spot.time + (1 + draw(search, _REST_PARTS - 1)) / _REST_PARTS * rest
    if spot.vertex != CHARGER:
        return NO_MOVE
    new = _add_rest(search, spot.position, leaves)
    return _insert(problem, objective, search, spot, 1 + draw(search, len(search.areas)), spot.position, new)


# Removing stops.


@inlined
def remove_stop(problem: model.Problem, objective: Objective, search: Search, spot: Spot) -> Move:
    """Leave out this stop."""
    return _remove(search, spot, 1)


@inlined
def remove_string(problem: model.Problem, objective: Objective, search: Search, spot: Spot) -> Move:
    """Leave out two to four stops, from this one on."""
    return _remove(search, spot, 2 + draw(search, _LONGEST_STRING - 1))


# Reordering stops. Each takes the stretch from this stop to a later one, which is usually the partner's.


@inlined
def two_opt(problem: model.Problem, objective: Objective, search: Search, spot: Spot) -> Move:
    """Reverse the stretch."""
    last, _ = _draw_stretch(search, spot)
    if last == NONE:
        return NO_MOVE
    move = _reordering(search, spot, last + 1)
    reverse(search.candidate, spot.position, last)
    return move


@inlined
def relocate_earlier(problem: model.Problem, objective: Objective, search: Search, spot: Spot) -> Move:
    """Bring the stretch's last stop to its front, with a few that follow it."""
    last, length = _draw_stretch(search, spot)
    if last == NONE:
        return NO_MOVE
    move = _reordering(search, spot, min(last + length, spot.changeable))
    exchange(search.candidate, spot.position, last, move.old - 1)
    return move


@inlined
def relocate_later(problem: model.Problem, objective: Objective, search: Search, spot: Spot) -> Move:
    """Put the stretch's first few stops at its end, half the time in reverse."""
    last, length = _draw_stretch(search, spot)
    if last == NONE:
        return NO_MOVE
    move = _reordering(search, spot, last + 1)
    if draw(search, 2):
        reverse(search.candidate, spot.position, spot.position + length - 1)
    exchange(search.candidate, spot.position, spot.position + length, last)
    return move


@inlined
def swap(problem: model.Problem, objective: Objective, search: Search, spot: Spot) -> Move:
    """Swap the stretch's first stop with its last."""
    last, _ = _draw_stretch(search, spot)
    if last == NONE:
        return NO_MOVE
    move = _reordering(search, spot, last + 1)
    search.candidate[spot.position] = search.ahead[last]
    search.candidate[last] = search.ahead[spot.position]
    return move


# Resting.


@inlined
def shift_rest(problem: model.Problem, objective: Objective, search: Search, spot: Spot) -> Move:
    """End the next rest some stays earlier or later, or one time in eight cut it to what charging needs."""
    place = _find(search, CHARGER, spot.position, spot.within_span)
    if place == NONE:
        return NO_MOVE
    stays = 1 + draw(search, 1 << draw(search, _REST_DOUBLINGS))
    stays = stays if draw(search, 2) else -stays
    leaves = max(end_of(search, search.ahead[place]) + stays * problem.rules.dock_step, 0.0)
    new = _keep(search, spot.position, spot.position, place)
    return Move(place + 1, _add_rest(search, new, 0.0 if _one_in(search, 8) else leaves), NONE, True, False)


class Weighted(NamedTuple):
    move: Callable[[model.Problem, Objective, Search, Spot], Move]
    weight: int  # how often it is drawn
    needs_rests: bool = False  # it is drawn only where the scenario has a `dock_step`


MOVES = (
    Weighted(insert_charge, 1),
    Weighted(insert_string, 1),
    Weighted(insert_visit, 3),
    Weighted(replace_visit, 2),
    Weighted(remove_stop, 2),
    Weighted(remove_string, 1),
    Weighted(two_opt, 3),
    Weighted(relocate_earlier, 3),
    Weighted(relocate_later, 3),
    Weighted(swap, 1),
    Weighted(insert_trip, 1, needs_rests=True),
    Weighted(shift_rest, 3, needs_rests=True),
)

_make_move = switch("make_move", [entry.move for entry in MOVES])


def new_lottery(can_rest: bool) -> Ints:
    """Return each move's number in `MOVES`, as often as its weight."""
    weights = [entry.weight if can_rest or not entry.needs_rests else 0 for entry in MOVES]
    return np.repeat(np.arange(len(MOVES)), weights)


@inlined
def propose(problem: model.Problem, objective: Objective, search: Search, at: Moment, changeable: int) -> Move:
    """Draw a move for a robot that is free, and write its candidate."""
    position = 0
    if problem.rules.dock_step and draw(search, 2):  # a rest's length depends on the trip after it
        position = draw(search, min(changeable, _LATEST_START) + 1)
    number = search.lottery[draw(search, len(search.lottery))]
    origin = search.stops[search.ahead[position - 1]]["vertex"] if position else at.location
    vertex = search.stops[search.ahead[position]]["vertex"]
    spot = Spot(
        position=position,
        origin=origin,
        vertex=vertex,
        partner=_draw_partner(problem, objective, search, origin, vertex),
        time=end_of(search, search.ahead[position - 1]) if position else at.time,
        changeable=changeable,
        within_span=min(changeable, position + SPAN),
    )
    _keep(search, 0, 0, position)
    move: Move = _make_move(number, problem, objective, search, spot)
    return move


# Random choices.


@inlined
def _one_in(search: Search, count: int) -> bool:
    return draw(search, count) == 0


@inlined
def _draw_partner(problem: model.Problem, objective: Objective, search: Search, origin: int, vertex: int) -> int:
    """Return a neighbour of either vertex, the nearer the likelier; or one time in six, a vertex from anywhere."""
    vertices, known = search.neighbours.shape
    beside = vertex if _one_in(search, 3) else origin
    partner = search.neighbours[beside, min(draw(search, known), draw(search, known + 2))]
    if not _one_in(search, 6):
        return int(partner)
    if objective.late_price and draw(search, 2):
        return _most_neglected(problem, objective, search)
    return draw(search, vertices)


@inlined
def _most_neglected(problem: model.Problem, objective: Objective, search: Search) -> int:
    """Return the vertex that, of a few, its next visit will find furthest past its threshold."""
    worst = 0
    largest = -1.0
    for _ in range(_AREAS_SAMPLED):
        area = draw(search, len(search.areas))
        stop = search.areas[area]["first"]
        visited = area_clock(problem, objective, area, objective.horizon if stop == NONE else end_of(search, stop))
        share = (visited - search.areas[area]["restored"]) * problem.rates[area] / problem.traits[area]["threshold_age"]
        if share > largest:
            worst = area
            largest = share
    return worst + 1


@inlined
def _draw_stretch(search: Search, spot: Spot) -> tuple[int, int]:
    """Return the place of a later stop or NONE, and a length for the part that is relocated, which is mostly 1."""
    if _one_in(search, 4):
        farthest = 12 if draw(search, 2) else 3
        last = spot.position + 1 + draw(search, farthest)
    else:
        last = _find(search, spot.partner, spot.position + 1, spot.within_span)
    if last == NONE or last >= spot.changeable:
        return NONE, 0
    a_little = draw(search, 3) * draw(search, 2)
    seldom_more = draw(search, 8) * _one_in(search, 6)
    return last, min(1 + a_little + seldom_more, last - spot.position)


# Writing the candidate. `written` is its length so far.


@inlined
def _find(search: Search, vertex: int, first: int, last: int) -> int:
    """Return the place of a vertex among the stops ahead from `first` up to `last`, or NONE."""
    for place in range(first, last):
        if search.stops[search.ahead[place]]["vertex"] == vertex:
            return place
    return NONE


@inlined
def _keep(search: Search, written: int, first: int, last: int) -> int:
    """Append the stops ahead from `first` up to `last`, and return the new length."""
    for place in range(first, last):
        search.candidate[written + place - first] = search.ahead[place]
    return written + max(last - first, 0)


@inlined
def _add_rest(search: Search, written: int, until: float) -> int:
    """Append a new stop at the charger, and return the new length."""
    stop = search.stops[_NEW_CHARGE]
    stop["vertex"] = CHARGER
    stop["rest_until"] = until
    stop["work"] = 0.0
    search.candidate[written] = _NEW_CHARGE
    return written + 1


@inlined
def _add_stop(
    problem: model.Problem, objective: Objective, search: Search, spot: Spot, written: int, record: int, vertex: int
) -> int:
    """Append a new stop without a rest, and return the new length."""
    stop = search.stops[record]
    stop["vertex"] = vertex
    stop["rest_until"] = 0.0
    stop["work"] = 0.0
    if vertex != CHARGER:
        drop = 0.0
        if problem.rules.dock_step:  # only then does the robot charge by what its trip will take
            gap = area_clock(problem, objective, vertex - 1, spot.time) - search.areas[vertex - 1]["restored"]
            drop = model.area_drop(problem, vertex - 1, max(gap, 0.0))
        stop["work"] = feasibility.planned_work(problem, vertex, drop)
    search.candidate[written] = record
    return written + 1


@inlined
def _insert(
    problem: model.Problem, objective: Objective, search: Search, spot: Spot, vertex: int, old: int, written: int
) -> Move:
    """Append a stop at `vertex`, after which the route goes on from place `old`. Half the time, its next stop goes."""
    if vertex in (spot.origin, spot.vertex) or old > spot.changeable:
        return NO_MOVE
    replaces_charge = old > spot.position and spot.vertex == CHARGER
    splits_rest = written > spot.position
    changes_charging = vertex == CHARGER or replaces_charge or splits_rest
    new = _add_stop(problem, objective, search, spot, written, _NEW_VISIT, vertex)
    if not draw(search, 2):
        return Move(old, new, NONE, changes_charging, False)
    place = _find(search, vertex, old, spot.changeable if vertex == CHARGER else spot.within_span)
    if place != NONE:
        return Move(place + 1, _keep(search, new, old, place), NONE, changes_charging, False)
    # Its next stop is further on, or another robot's. That can go unless it is a route's first.
    later = NONE if vertex == CHARGER else search.areas[vertex - 1]["first"]
    can_go = later != NONE and search.stops[later]["previous"] != NONE and _find(search, vertex, 0, old) == NONE
    return Move(old, new, later if can_go else NONE, changes_charging, False)


@inlined
def _remove(search: Search, spot: Spot, count: int) -> Move:
    old = spot.position + count
    if old > spot.changeable:
        return NO_MOVE
    return Move(old, spot.position, NONE, _find(search, CHARGER, spot.position, old) != NONE, False)


@inlined
def _reordering(search: Search, spot: Spot, count: int) -> Move:
    """Fill the candidate with the first `count` stops ahead, for the caller to reorder."""
    _keep(search, spot.position, spot.position, count)
    changes_charging = _find(search, CHARGER, spot.position, count) != NONE
    return Move(count, count, NONE, changes_charging, not changes_charging)
