"""Giving one area all its visits of a period at once, at the least cost.

An *option* is a place for a visit: in a round, or as a round of its own. The cheapest cycle of options that leaves no
gap too long is a shortest path.
"""

import math
from typing import NamedTuple

import numpy as np

from star_gym.agents.timetables import costs
from star_gym.agents.timetables.costs import FAULT, NO_ROUND, VISIT, Draft, Outing, Task
from star_gym.core import feasibility, model
from star_gym.core.compiled import Floats, Ints, Records, inlined, internal, kernel
from star_gym.core.model import CHARGER

_OPTION = np.dtype(
    [
        ("cost", "f8"),
        ("robot", "i8"),
        ("round", "i8"),
        ("place", "i8"),  # the visit that it goes before
        ("leave", "f8"),  # of the round, with this visit in it
        ("ready", "f8"),  # for the next round
        ("depart", "f8"),  # as in VISIT
        ("soonest", "f8"),
        ("latest", "f8"),
    ]
)

_PLACES = 3  # tried in each round, besides its cheapest
_MOST_TRIED_LEAVES = 2000  # of a new round, for each robot
_LEAVES_PER_GAP = 16  # that are kept of those
_PASSES = 2  # of the shortest path, each through a visit that the last one chose
_NOISE = 0.1  # on the options' costs


class _Clocks(NamedTuple):
    """What the area's own clock shows at each option's end: by option, and by period."""

    soonest: Floats
    latest: Floats


def with_area(task: Task, draft: Draft, vertex: int, random: np.random.Generator) -> Draft:
    """Return the draft with visits to an area that it lacks, if there is any place for one."""
    options = np.empty(2 * (_PLACES + 1) * len(draft.rounds) + len(task.robots) * (_MOST_TRIED_LEAVES + 1), _OPTION)
    count = _options_in_rounds(task, draft, vertex, random.random(len(draft.rounds)), options)
    count += _new_rounds(task, draft, vertex, random.random(), options[count:])
    if not count:
        return draft
    options = options[np.argsort(options["soonest"][:count], kind="stable")]
    options["cost"] += _NOISE * np.abs(options["cost"]) * random.random(count)
    chosen = options[_cheapest_cycle(task, vertex, options, random)]

    visits = draft.visits.copy()
    for option in chosen[chosen["round"] != NO_ROUND]:
        trip = draft.rounds[option["round"]]
        visits["leave"][trip["first"] : trip["end"]] = option["leave"]
    added = np.zeros(len(chosen), VISIT)
    added["vertex"] = vertex
    added["robot"] = chosen["robot"]
    added["leave"] = chosen["leave"]
    places = np.concatenate([np.arange(len(visits)), chosen["place"] - 0.5])
    visits = np.concatenate([visits, added], dtype=VISIT)
    return costs.lay_out(task, visits[np.lexsort((places, visits["leave"], visits["robot"]))])


def _cheapest_cycle(task: Task, vertex: int, options: Records, random: np.random.Generator) -> Ints:
    shape = (len(options), task.repeats + 1)
    clocks = _Clocks(np.empty(shape), np.empty(shape))
    _read_clocks(task, vertex, options, clocks)
    totals = np.empty(len(options) + 1)
    origins = np.empty(len(options) + 1, np.int64)
    anchor = int(random.integers(len(options)))
    for _ in range(_PASSES):
        _shortest_path(task, vertex, options, clocks, anchor, totals, origins)
        steps = [origins[-1]]
        while steps[-1]:
            steps.append(origins[steps[-1]])
        cycle = (anchor + np.array(steps)) % len(options)
        anchor = int(cycle[(len(cycle) - 1) // 2])
    return np.asarray(cycle)


@kernel
def _options_in_rounds(task: Task, draft: Draft, vertex: int, draws: Floats, options: Records) -> int:
    """Write the options at each round's cheapest place, both its ends and a drawn place. Return how many."""
    count = 0
    for number in range(len(draft.rounds)):
        if not feasibility.may_serve(costs.problem_of(task, draft.rounds[number]["robot"]), vertex):
            continue
        first = draft.rounds[number]["first"]
        end = draft.rounds[number]["end"]
        cheapest = first
        for place in range(first, end + 1):
            is_shorter = _detour(task, draft, number, place, vertex) < _detour(task, draft, number, cheapest, vertex)
            cheapest = place if is_shorter else cheapest
        drawn = first + int(draws[number] * (end - first))
        for place in range(first, end + 1):
            if place in (first, end, cheapest, drawn):
                count += _try_place(task, draft, number, place, vertex, options[count:])
    return count


@inlined
def _neighbours(draft: Draft, number: int, place: int) -> tuple[int, int]:
    trip = draft.rounds[number]
    before = draft.visits[place - 1]["vertex"] if place > trip["first"] else CHARGER
    after = draft.visits[place]["vertex"] if place < trip["end"] else CHARGER
    return before, after


@internal
def _detour(task: Task, draft: Draft, number: int, place: int, vertex: int) -> float:
    before, after = _neighbours(draft, number, place)
    distances = costs.problem_of(task, draft.rounds[number]["robot"]).distances
    return float(distances[before, vertex] + distances[vertex, after] - distances[before, after])


@internal
def _try_place(task: Task, draft: Draft, number: int, place: int, vertex: int, options: Records) -> int:
    """Write the options at one place: the round ends later, or it leaves earlier. Return how many are possible."""
    trip = draft.rounds[number]
    was = costs.outing_of(draft.rounds, number)
    before, after = _neighbours(draft, number, place)
    there = costs.leg_of(task, was.robot, before, vertex)
    onward = costs.leg_of(task, was.robot, vertex, after)
    direct = costs.leg_of(task, was.robot, before, after)
    detour = there.travel + onward.travel - direct.travel
    added = detour + there.most_work
    use = was.use + there.use + onward.use - direct.use
    stay = task.problem.rules.dock_step
    depart = draft.visits[place - 1]["soonest"] if before != CHARGER else was.leave
    latest = (draft.visits[place - 1]["latest"] if before != CHARGER else was.leave + stay) + there.travel
    count = 0
    for shift in (0.0, -task.tick * math.ceil(added / task.tick)):
        if costs.access_cost(task, vertex, depart + there.travel + shift, latest + there.most_work + shift):
            continue
        soonest_back = was.soonest + shift + detour + there.least_work
        outing = Outing(was.robot, was.leave + shift, soonest_back, was.latest + shift + added, use)
        if costs.round_cost(task, draft.rounds, number, outing) >= FAULT:
            continue
        cost = added - costs.shifted_cost(task, draft.visits, trip["first"], trip["end"], 0.0)
        cost += costs.shifted_cost(task, draft.visits, trip["first"], place, shift)
        cost += costs.shifted_cost(task, draft.visits, place, trip["end"], shift + added)
        option = options[count]
        option["cost"] = cost
        option["robot"] = was.robot
        option["round"] = number
        option["place"] = place
        option["leave"] = outing.leave
        option["ready"] = costs.ready_time(task, outing)
        option["depart"] = depart + shift
        option["soonest"] = depart + shift + there.travel + there.least_work
        option["latest"] = latest + shift + there.most_work
        count += cost < FAULT / 2
    return count


@kernel
def _new_rounds(task: Task, draft: Draft, vertex: int, draw: float, options: Records) -> int:
    """Write options for rounds to this area alone, all through the period. Return how many."""
    stay = task.problem.rules.dock_step
    apart = min(task.longest_gaps[vertex - 1], task.period) / _LEAVES_PER_GAP
    step = task.tick * math.ceil(max(min(apart, stay / 2), task.period / _MOST_TRIED_LEAVES) / task.tick)
    count = 0
    for robot in range(len(task.robots)):
        if not feasibility.may_serve(costs.problem_of(task, robot), vertex):
            continue
        there = costs.leg_of(task, robot, CHARGER, vertex)
        home = costs.leg_of(task, robot, vertex, CHARGER)
        leave = task.tick * math.floor(draw * step / task.tick) - step
        last_kept = -math.inf
        while leave + step < task.period:
            leave += step
            soonest = leave + there.travel + there.least_work
            latest = leave + stay + there.travel + there.most_work
            if leave < last_kept + apart or costs.access_cost(task, vertex, leave + there.travel, latest):
                continue
            outing = Outing(robot, leave, soonest + home.travel, latest + home.travel, there.use + home.use)
            cost = costs.round_cost(task, draft.rounds, NO_ROUND, outing)
            if cost >= FAULT:
                continue
            option = options[count]
            option["cost"] = cost
            option["robot"] = robot
            option["round"] = NO_ROUND
            option["place"] = 0
            option["leave"] = leave
            option["ready"] = costs.ready_time(task, outing)
            option["depart"] = leave
            option["soonest"] = soonest
            option["latest"] = latest
            last_kept = leave - apart * draw / 2
            count += 1
    return count


@kernel
def _read_clocks(task: Task, vertex: int, options: Records, clocks: _Clocks) -> None:
    for index in range(len(options)):
        for repeat in range(task.repeats + 1):
            offset = repeat * task.period
            option = options[index]
            clocks.soonest[index, repeat] = model.own_clock(task.problem, vertex - 1, option["soonest"] + offset)
            clocks.latest[index, repeat] = model.own_clock(task.problem, vertex - 1, option["latest"] + offset)


@kernel
def _shortest_path(
    task: Task, vertex: int, options: Records, clocks: _Clocks, anchor: int, totals: Floats, origins: Ints
) -> None:
    """Go once round the period from an option. For each step on from it, write the least cost and the step before."""
    count = len(options)
    totals[0] = 0.0
    for step in range(1, count + 1):
        turn = int(anchor + step >= count)
        index = anchor + step - turn * count
        option = options[index]
        totals[step] = math.inf
        origins[step] = 0
        for origin in range(step - 1, -1, -1):
            earlier_turn = int(anchor + origin >= count)
            earlier_index = anchor + origin - earlier_turn * count
            earlier = options[earlier_index]
            offset = (turn - earlier_turn) * task.period
            if earlier["robot"] == option["robot"]:
                is_free = earlier["ready"] <= option["leave"] + offset
            else:
                is_free = earlier["latest"] <= option["depart"] + offset
            if not is_free or totals[origin] == math.inf:
                continue
            gap = 0.0
            for repeat in range(task.repeats):
                gap = max(
                    gap, clocks.latest[index, repeat + turn] - clocks.soonest[earlier_index, repeat + earlier_turn]
                )
            late = costs.late_cost(task, vertex, gap)
            if totals[origin] + late + option["cost"] < totals[step]:
                totals[step] = totals[origin] + late + option["cost"]
                origins[step] = origin
            if late:  # from any earlier option it would be later still
                break
