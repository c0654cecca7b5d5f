"""The stops still to come, linked along each robot's route and each area's visits."""

import math

from star_gym.agents.search.goals import reading
from star_gym.agents.search.moves import Move
from star_gym.agents.search.pricing import need_after, time_of
from star_gym.agents.search.schedule import AHEAD, NONE, SCRATCH, TRIAL, Search, Task
from star_gym.core import model
from star_gym.core.compiled import Records, inlined, internal, kernel
from star_gym.core.model import CHARGER


@kernel
def link(task: Task, search: Search, schedule: Records, count: int, padding: int) -> int:
    """Copy a schedule into the linked stops, and return their number.

    Each route gets a repeat of its last `padding` stops, for when it becomes quicker, and ends at the charger.
    """
    stops, robots, areas, total = search.stops, search.robots, search.areas, SCRATCH + count
    for area in range(len(areas)):
        areas[area]["restored"] = reading(task.problem, task.goal, area, task.time) - task.elapsed[area]
        areas[area]["busy"], areas[area]["first"], areas[area]["cursor"] = -math.inf, NONE, NONE
        areas[area]["keeper"] = NONE
    for robot in range(len(robots)):
        robots[robot]["first"], robots[robot]["last"], robots[robot]["offset"] = NONE, NONE, 0.0
        member = task.team.members[robot]
        if member["goal"] > CHARGER:
            areas[member["goal"] - 1]["busy"] = task.time + member["remaining"]
            areas[member["goal"] - 1]["restored"] = reading(
                task.problem, task.goal, member["goal"] - 1, task.time + member["remaining"]
            )
    for index in range(count):
        stops[SCRATCH + index] = schedule[index]
        _append(search, SCRATCH + index)
    for robot in range(len(robots)):
        last, copies = robots[robot]["last"], 0
        source = last
        while source != NONE and stops[source]["previous"] != NONE and copies < padding:
            source, copies = stops[source]["previous"], copies + 1
        period = stops[last]["end"] - stops[source]["end"] if copies else 0.0
        for _ in range(padding if copies else 0):
            source = stops[source]["next"]
            stops[total] = stops[source]
            stops[total]["end"], stops[total]["until"] = stops[source]["end"] + period, 0.0
            _append(search, total)
            total += 1
        final, last = stops[total], robots[robot]["last"]
        final["vertex"], final["robot"], final["until"], final["work"] = (
            CHARGER,
            robot,
            task.goal.horizon + task.problem.rules.dock_step,
            0.0,
        )
        final["end"] = max(final["until"], 0.0 if last == NONE else stops[last]["end"]) + 1e-6
        _append(search, total)
        total += 1
    for index in range(total, len(stops)):
        stops[index]["stays"] = NONE
        stops[index]["next"] = index + 1 if index + 1 < len(stops) else NONE
    search.counts[0]["free"] = total
    return total - SCRATCH


@internal
def _append(search: Search, index: int) -> None:
    stop = search.stops[index]
    robot = search.robots[stop["robot"]]
    stop["next"], stop["previous"], stop["later"], stop["earlier"] = NONE, robot["last"], NONE, NONE
    if robot["last"] == NONE:
        robot["first"] = index
    else:
        search.stops[robot["last"]]["next"] = index
    robot["last"] = index
    if stop["vertex"] != CHARGER:
        area = search.areas[stop["vertex"] - 1]
        if area["cursor"] == NONE:
            area["first"], area["keeper"] = index, stop["robot"]
        else:
            area["keeper"] = stop["robot"] if area["keeper"] == stop["robot"] else NONE
            search.stops[area["cursor"]]["later"], stop["earlier"] = index, area["cursor"]
        area["cursor"] = index


@internal
def unlink(search: Search, index: int) -> None:
    """Take a stop out of its route and its area's visits."""
    stops, stop = search.stops, search.stops[index]
    if stop["previous"] == NONE:
        search.robots[stop["robot"]]["first"] = stop["next"]
    else:
        stops[stop["previous"]]["next"] = stop["next"]
    stops[stop["next"]]["previous"] = stop["previous"]
    if stop["vertex"] != CHARGER:
        if stop["earlier"] == NONE:
            search.areas[stop["vertex"] - 1]["first"] = stop["later"]
        else:
            stops[stop["earlier"]]["later"] = stop["later"]
        if stop["later"] != NONE:
            stops[stop["later"]]["earlier"] = stop["earlier"]


@inlined
def release(search: Search, index: int) -> None:
    search.stops[index]["stays"] = NONE
    search.stops[index]["next"], search.counts[0]["free"] = search.counts[0]["free"], index


@internal
def accept(problem: model.Problem, search: Search, move: Move, offset: float) -> None:
    """Put the trial in place. `search.ends` holds its times, and `offset` is the robot's from now on."""
    stops, ahead, trial = search.stops, search.lists[AHEAD], search.lists[TRIAL]
    last, following = stops[ahead[move.old]], ahead[move.old]
    search.robots[last["robot"]]["offset"] = offset
    if move.dropped != NONE:
        unlink(search, move.dropped)
        release(search, move.dropped)
    for place in range(move.old):
        unlink(search, ahead[place])
        stops[ahead[place]]["stays"] = NONE  # unless the trial has it too, it is released below
    for place in range(move.new - 1, -1, -1):
        index = trial[place]
        if math.isnan(search.ends[place]) or (index < SCRATCH and search.counts[0]["free"] == NONE):
            continue
        if index < SCRATCH:
            index, search.counts[0]["free"] = search.counts[0]["free"], stops[search.counts[0]["free"]]["next"]
            stops[index] = last
            for_trial, made = stops[trial[place]], stops[index]
            made["vertex"], made["until"], made["work"] = for_trial["vertex"], for_trial["until"], for_trial["work"]
        stop = stops[index]
        stop["stays"], stop["end"] = 1, min(search.ends[place] - offset, stops[following]["end"] - 1e-7)
        stop["previous"], stop["next"], stops[following]["previous"] = NONE, following, index
        stop["need"] = need_after(problem, search, index)
        search.robots[stop["robot"]]["first"] = following = index
        if stop["vertex"] != CHARGER:
            area = search.areas[stop["vertex"] - 1]
            earlier, later = NONE, area["first"]
            while later != NONE and time_of(search, later) < stop["end"] + offset:
                earlier, later = later, stops[later]["later"]
            stop["earlier"], stop["later"] = earlier, later
            if earlier == NONE:
                area["first"] = index
            else:
                stops[earlier]["later"] = index
            if later != NONE:
                stops[later]["earlier"] = index
    for place in range(move.old):
        if stops[ahead[place]]["stays"] == NONE:
            release(search, ahead[place])


@inlined
def look_ahead(search: Search, robot: int, known: int, wanted: int) -> int:
    """List a robot's next stops, of which `known` are listed already. Returns how many are."""
    ahead = search.lists[AHEAD]
    stop = search.stops[ahead[known - 1]]["next"] if known else search.robots[robot]["first"]
    while known < min(wanted, len(ahead) - SCRATCH) and stop != NONE:
        ahead[known], known, stop = stop, known + 1, search.stops[stop]["next"]
    return known
