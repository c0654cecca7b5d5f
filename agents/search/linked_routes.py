"""The stops still to come, linked along each robot's route and along each area's visits."""

import math

from star_gym.agents.search.following import need_after
from star_gym.agents.search.moves import Move
from star_gym.agents.search.objective import area_clock
from star_gym.agents.search.schedule import NEW_STOPS, NONE, UNUSED, Search, Task, end_of
from star_gym.core import model
from star_gym.core.compiled import Records, inlined, internal, kernel
from star_gym.core.model import CHARGER

# Seconds by which a stop is set apart from its neighbour, so that the ends along a route always increase.
_JUST_AFTER = 1e-6
_JUST_BEFORE = 1e-7


@kernel
def link(task: Task, search: Search, schedule: Records, padding: int) -> int:
    """Copy a schedule into the linked stops, and return how many those are.

    Each route gets a repeat of its last `padding` stops, for when it becomes quicker, and ends at the charger.
    """
    stops = search.stops
    _clear(task, search)
    for index in range(len(schedule)):
        stops[NEW_STOPS + index] = schedule[index]
        _append(search, NEW_STOPS + index)
    used = NEW_STOPS + len(schedule)
    for robot in range(len(search.routes)):
        used = _pad(search, robot, padding, used)
        last = search.routes[robot]["last"]
        final = stops[used]
        final["vertex"] = CHARGER
        final["robot"] = robot
        final["rest_until"] = task.objective.horizon + task.problem.rules.dock_step
        final["rested"] = False
        final["work"] = 0.0
        final["end"] = max(final["rest_until"], 0.0 if last == NONE else stops[last]["end"]) + _JUST_AFTER
        _append(search, used)
        used += 1
    for index in range(used, len(stops)):
        stops[index]["stays"] = UNUSED
        stops[index]["next"] = index + 1 if index + 1 < len(stops) else NONE
    search.status[0]["free"] = used
    return used - NEW_STOPS


@inlined
def _clear(task: Task, search: Search) -> None:
    """Empty the routes, and put the areas in the task's state."""
    for number in range(len(search.areas)):
        area = search.areas[number]
        area["restored"] = area_clock(task.problem, task.objective, number, task.time) - task.elapsed[number]
        area["busy_until"] = -math.inf
        area["first"] = NONE
        area["cursor"] = NONE
        area["owner"] = NONE
    for robot in range(len(search.routes)):
        route = search.routes[robot]
        route["first"] = NONE
        route["last"] = NONE
        route["offset"] = 0.0
        member = task.team.members[robot]
        if member["goal"] > CHARGER:
            area = search.areas[member["goal"] - 1]
            area["busy_until"] = task.time + member["remaining"]
            area["restored"] = area_clock(task.problem, task.objective, member["goal"] - 1, area["busy_until"])


@inlined
def _pad(search: Search, robot: int, padding: int, used: int) -> int:
    """Repeat the end of a route in the records from `used` on, and return the first that is still free."""
    stops = search.stops
    last = search.routes[robot]["last"]
    source = last
    repeated = 0
    while source != NONE and stops[source]["previous"] != NONE and repeated < padding:
        source = stops[source]["previous"]
        repeated += 1
    if not repeated:
        return used
    period = stops[last]["end"] - stops[source]["end"]
    for index in range(used, used + padding):
        source = stops[source]["next"]
        stops[index] = stops[source]
        stops[index]["end"] += period
        stops[index]["rest_until"] = 0.0
        _append(search, index)
    return used + padding


@internal
def _append(search: Search, index: int) -> None:
    """Link a stop to the end of its route and of its area's visits. An area's `cursor` is its last so far."""
    stop = search.stops[index]
    route = search.routes[stop["robot"]]
    stop["next"] = NONE
    stop["previous"] = route["last"]
    stop["next_visit"] = NONE
    stop["previous_visit"] = NONE
    if route["last"] == NONE:
        route["first"] = index
    else:
        search.stops[route["last"]]["next"] = index
    route["last"] = index
    if stop["vertex"] == CHARGER:
        return
    area = search.areas[stop["vertex"] - 1]
    if area["cursor"] == NONE:
        area["first"] = index
        area["owner"] = stop["robot"]
    else:
        area["owner"] = stop["robot"] if area["owner"] == stop["robot"] else NONE
        search.stops[area["cursor"]]["next_visit"] = index
        stop["previous_visit"] = area["cursor"]
    area["cursor"] = index


@internal
def unlink(search: Search, index: int) -> None:
    """Take a stop out of its route and its area's visits."""
    stops = search.stops
    stop = stops[index]
    if stop["previous"] == NONE:
        search.routes[stop["robot"]]["first"] = stop["next"]
    else:
        stops[stop["previous"]]["next"] = stop["next"]
    stops[stop["next"]]["previous"] = stop["previous"]
    if stop["vertex"] == CHARGER:
        return
    if stop["previous_visit"] == NONE:
        search.areas[stop["vertex"] - 1]["first"] = stop["next_visit"]
    else:
        stops[stop["previous_visit"]]["next_visit"] = stop["next_visit"]
    if stop["next_visit"] != NONE:
        stops[stop["next_visit"]]["previous_visit"] = stop["previous_visit"]


@inlined
def release(search: Search, index: int) -> None:
    """Make an unlinked stop's record free for another."""
    search.stops[index]["stays"] = UNUSED
    search.stops[index]["next"] = search.status[0]["free"]
    search.status[0]["free"] = index


@internal
def apply_move(problem: model.Problem, search: Search, move: Move, offset: float) -> None:
    """Put the candidate in place. `search.ends` holds its times, and `offset` is the robot's from now on."""
    stops = search.stops
    unchanged = search.ahead[move.old]  # the first stop that stays as it is
    route = search.routes[stops[unchanged]["robot"]]
    route["offset"] = offset
    if move.dropped != NONE:
        unlink(search, move.dropped)
        release(search, move.dropped)
    for place in range(move.old):
        unlink(search, search.ahead[place])
        stops[search.ahead[place]]["stays"] = UNUSED  # unless the candidate has it too, it is released below
    following = unchanged
    for place in range(move.new - 1, -1, -1):
        index = search.candidate[place]
        is_new = index < NEW_STOPS
        if math.isnan(search.ends[place]) or (is_new and search.status[0]["free"] == NONE):
            continue
        if is_new:
            index = _allocate(search, index, unchanged)
        stop = stops[index]
        stop["stays"] = 1
        stop["end"] = min(search.ends[place] - offset, stops[following]["end"] - _JUST_BEFORE)
        stop["previous"] = NONE
        stop["next"] = following
        stop["need"] = need_after(problem, stops, index)
        stops[following]["previous"] = index
        route["first"] = index
        following = index
        if stop["vertex"] != CHARGER:
            _link_visit(search, index)
    for place in range(move.old):
        if stops[search.ahead[place]]["stays"] == UNUSED:
            release(search, search.ahead[place])


@inlined
def _allocate(search: Search, new_stop: int, neighbour: int) -> int:
    """Copy a move's new stop into a free record, with its robot and prices from a neighbour. Return that record."""
    stops = search.stops
    index = search.status[0]["free"]
    search.status[0]["free"] = stops[index]["next"]
    stops[index] = stops[neighbour]
    stops[index]["vertex"] = stops[new_stop]["vertex"]
    stops[index]["rest_until"] = stops[new_stop]["rest_until"]
    stops[index]["work"] = stops[new_stop]["work"]
    stops[index]["rested"] = False
    return int(index)


@inlined
def _link_visit(search: Search, index: int) -> None:
    """Put a stop among its area's visits, by its time."""
    stops = search.stops
    area = search.areas[stops[index]["vertex"] - 1]
    earlier = NONE
    later = area["first"]
    while later != NONE and end_of(search, later) < end_of(search, index):
        earlier = later
        later = stops[later]["next_visit"]
    stops[index]["previous_visit"] = earlier
    stops[index]["next_visit"] = later
    if earlier == NONE:
        area["first"] = index
    else:
        stops[earlier]["next_visit"] = index
    if later != NONE:
        stops[later]["previous_visit"] = index


@inlined
def look_ahead(search: Search, robot: int, known: int, wanted: int) -> int:
    """List a robot's next stops in `search.ahead`, which has `known` of them already. Return how many it has then."""
    ahead = search.ahead
    stop = search.stops[ahead[known - 1]]["next"] if known else search.routes[robot]["first"]
    while known < min(wanted, len(ahead) - NEW_STOPS) and stop != NONE:
        ahead[known] = stop
        known += 1
        stop = search.stops[stop]["next"]
    return known
