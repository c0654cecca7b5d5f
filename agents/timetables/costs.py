"""A timetable in the making, and what it costs in the worst case.

A round leaves up to a stay late, and work takes longer the more an area has decayed. So each time is known only to lie
between a *soonest* and a *latest*. If every round starts full, and no area is late even from the soonest end of one
visit to the latest end of the next, then the timetable holds in every period.
"""

import math
from typing import NamedTuple

import numpy as np

from star_gym.core import fleet_rules, hours, model
from star_gym.core.compiled import Floats, Ints, Records, inlined, internal, kernel
from star_gym.core.model import CHARGER

# Visits stand in the order of robot, `leave` and place in the round. `lay_out` fills in the other fields.
VISIT = np.dtype(
    [
        ("vertex", "i8"),
        ("robot", "i8"),
        ("leave", "f8"),  # of its round
        ("depart", "f8"),  # the soonest
        ("begin", "f8"),  # of its work, the soonest
        ("soonest", "f8"),  # of its end
        ("latest", "f8"),
        ("previous", "i8"),  # the area's visit before this one, which for its first is its last
        ("next", "i8"),
        ("is_first", "?"),  # of the area in the period
    ],
    align=True,
)
ROUND = np.dtype(
    [
        ("robot", "i8"),
        ("leave", "f8"),
        ("soonest", "f8"),  # back at the charger
        ("latest", "f8"),
        ("use", "f8"),  # of the battery, at most
        ("first", "i8"),  # of its visits
        ("end", "i8"),  # one past the last
        ("is_overdrawn", "?"),  # the way home from some area would eat into the reserve
    ],
    align=True,
)

NO_ROUND = -1
NO_SLOT = -1
FAULT = 1e9  # the cost of anything that the robots cannot do

_LATE_PRICE = 20.0  # of a second late, in seconds of work
_ROUND_PRICE = 0.1  # stays, so that fewer rounds are preferred
_JUST_AFTER = 1e-3  # seconds


class Task(NamedTuple):
    problem: model.Problem
    robots: Records
    period: float
    repeats: int  # periods until the site's hours repeat too
    tick: float  # rounds leave at multiples of this
    slots: Ints  # the one that each robot charges at, or NO_SLOT if it need not queue
    longest_gaps: Floats  # between two visits to each area, on its own clock
    thresholds: Floats  # each area's drop there, which is the most that a visit finds
    late_fee: float  # for being late at all, so that another round is cheaper


class Draft(NamedTuple):
    visits: Records
    rounds: Records


class Outing(NamedTuple):
    """A round as it is, or as it might be."""

    robot: int
    leave: float
    soonest: float
    latest: float
    use: float


class Leg(NamedTuple):
    """What it takes to reach a vertex and work there. The seconds include the delay."""

    travel: float
    least_work: float
    most_work: float
    use: float


def lay_out(task: Task, visits: Records) -> Draft:
    """Work out the visits' times and their rounds."""
    rounds = np.zeros(len(visits), ROUND)
    rounds = rounds[: _fill_times(task, visits, rounds)]
    order = np.lexsort((visits["soonest"], visits["vertex"]))
    is_first = np.diff(visits["vertex"][order], prepend=CHARGER) > 0
    previous = np.roll(order, 1)
    previous[is_first] = order[np.roll(is_first, -1)]
    visits["is_first"][order] = is_first
    visits["previous"][order] = previous
    visits["next"][previous] = order
    return Draft(visits, rounds)


@internal
def leg_of(task: Task, robot: int, origin: int, target: int) -> Leg:
    problem = problem_of(task, robot)
    stretch = 1.0 + problem.rules.delay
    travel = model.travel_time(problem, origin, target)
    least = 0.0 if target == CHARGER else problem.traits[target - 1]["service"]
    most = 0.0 if target == CHARGER else model.work_time(problem, target, 0.0, task.thresholds[target - 1])
    return Leg(
        travel * stretch, least * stretch, most * stretch, model.battery_use(problem.robot, target, travel, most)
    )


@inlined
def problem_of(task: Task, robot: int) -> model.Problem:
    return fleet_rules.problem_of(task.problem, task.robots, robot)


@kernel
def _fill_times(task: Task, visits: Records, rounds: Records) -> int:
    """Return the number of rounds."""
    count = 0
    index = 0
    while index < len(visits):
        trip = rounds[count]
        robot = visits[index]["robot"]
        trip["robot"] = robot
        trip["leave"] = visits[index]["leave"]
        trip["first"] = index
        soonest = trip["leave"]
        latest = soonest + task.problem.rules.dock_step
        use = 0.0
        origin = CHARGER
        while index < len(visits) and visits[index]["robot"] == robot and visits[index]["leave"] == trip["leave"]:
            visit = visits[index]
            leg = leg_of(task, robot, origin, visit["vertex"])
            visit["depart"] = soonest
            visit["begin"] = soonest + leg.travel
            soonest += leg.travel + leg.least_work
            latest += leg.travel + leg.most_work
            visit["soonest"] = soonest
            visit["latest"] = latest
            use += leg.use
            origin = visit["vertex"]
            home = leg_of(task, robot, origin, CHARGER)
            trip["is_overdrawn"] |= use + home.use >= _usable(task, robot) or leg.travel == 0.0
            trip["soonest"] = soonest + home.travel
            trip["latest"] = latest + home.travel
            trip["use"] = use + home.use
            index += 1
        trip["end"] = index
        count += 1
    return count


@kernel
def total_cost(task: Task, draft: Draft, troubles: Floats) -> float:
    """Return the work of a period, with fees for all that goes wrong. Write each area's fees to `troubles`."""
    for area in range(len(troubles)):
        troubles[area] = FAULT / 2  # until it is visited
    for index in range(len(draft.visits)):
        troubles[draft.visits[index]["vertex"] - 1] = 0.0
    for index in range(len(draft.visits)):
        visit = draft.visits[index]
        closed = access_cost(task, visit["vertex"], visit["begin"], visit["latest"])
        troubles[visit["vertex"] - 1] += closed + _gap_cost(task, draft.visits, index, 0.0, 0.0)
    cost = 0.0
    for area in range(len(troubles)):
        cost += troubles[area]
    for number in range(len(draft.rounds)):
        cost += round_cost(task, draft.rounds, number, outing_of(draft.rounds, number))
        cost += FAULT * draft.rounds[number]["is_overdrawn"]
    return cost


# Visits.


@inlined
def late_cost(task: Task, vertex: int, gap: float) -> float:
    late = gap - task.longest_gaps[vertex - 1]
    return float(task.late_fee + _LATE_PRICE * late) if late > 0.0 else 0.0


@internal
def access_cost(task: Task, vertex: int, begin: float, end: float) -> float:
    """Return a fault unless the area is open all that time, in every period."""
    traits = task.problem.traits[vertex - 1]
    for repeat in range(task.repeats):
        offset = repeat * task.period
        first = traits["access_first"]
        if not hours.cover(task.problem.windows, first, traits["access_last"], begin + offset, end + offset):
            return FAULT
    return 0.0


@internal
def _gap_cost(task: Task, visits: Records, index: int, shift: float, previous_shift: float) -> float:
    """Return the cost of the gap that a visit ends, if it and the area's previous visit came so much later."""
    visit = visits[index]
    previous = visits[visit["previous"]]
    offset = previous_shift - task.period * visit["is_first"]
    since = previous["soonest"] + offset
    gap = 0.0
    for repeat in range(task.repeats):
        now = since + repeat * task.period
        gap = max(gap, model.ageing(task.problem, visit["vertex"] - 1, now, visit["latest"] + shift - since))
    is_claimed = previous["robot"] != visit["robot"] and previous["latest"] + offset > visit["depart"] + shift
    return float(late_cost(task, visit["vertex"], gap) + FAULT * is_claimed)


@internal
def shifted_cost(task: Task, visits: Records, first: int, end: int, shift: float) -> float:
    """Return the fees that depend on these visits, if they came so much later."""
    cost = 0.0
    for index in range(first, end):
        visit = visits[index]
        cost += access_cost(task, visit["vertex"], visit["begin"] + shift, visit["latest"] + shift)
        if visit["next"] != index:
            cost += _gap_cost(task, visits, index, shift, 0.0)
            cost += _gap_cost(task, visits, visit["next"], 0.0, shift)
    return cost


# Rounds.


@inlined
def outing_of(rounds: Records, number: int) -> Outing:
    trip = rounds[number]
    return Outing(trip["robot"], trip["leave"], trip["soonest"], trip["latest"], trip["use"])


@inlined
def _usable(task: Task, robot: int) -> float:
    return float(task.robots[robot]["capacity"] - task.robots[robot]["reserve"])


@inlined
def ready_time(task: Task, outing: Outing) -> float:
    """Return the first `leave` for which the robot is sure to be full again: the start of the stay that fills it."""
    stay = task.problem.rules.dock_step
    stays = max(math.ceil(outing.use / (task.robots[outing.robot]["charge_rate"] * stay)), 1)
    return float(outing.latest + (stays - 1) * stay + _JUST_AFTER)


@internal
def round_cost(task: Task, rounds: Records, number: int, outing: Outing) -> float:
    """Return the work of an outing in the place of this round, or of `NO_ROUND`, with a fault for each clash."""
    stay = task.problem.rules.dock_step
    ready = ready_time(task, outing)
    faults = 0
    faults += outing.leave < task.tick or outing.latest > task.period or ready > outing.leave + task.period
    faults += outing.use >= _usable(task, outing.robot)
    for other in range(len(rounds)):
        theirs = outing_of(rounds, other)
        if theirs.robot == outing.robot and other != number:
            faults += _overlap(task, outing.leave, ready, theirs.leave, ready_time(task, theirs))
        elif other != number and task.slots[theirs.robot] == task.slots[outing.robot] != NO_SLOT:
            faults += _overlap(task, outing.soonest, ready + stay, theirs.soonest, ready_time(task, theirs) + stay)
    return outing.latest - outing.leave - stay + _ROUND_PRICE * stay + FAULT * faults


@inlined
def _overlap(task: Task, begin: float, end: float, other_begin: float, other_end: float) -> bool:
    """Return whether two stretches meet. Either may reach into the next period."""
    wraps = end - task.period > other_begin or other_end - task.period > begin
    return wraps or (begin < other_end and other_begin < end)


@kernel
def shift_rounds(task: Task, draft: Draft, shifts: Floats) -> None:
    """Make each round so much later, where that costs nothing. The draft must then be laid out again."""
    for number in range(len(draft.rounds)):
        trip = draft.rounds[number]
        shift = shifts[number]
        now = outing_of(draft.rounds, number)
        then = Outing(now.robot, now.leave + shift, now.soonest + shift, now.latest + shift, now.use)
        change = shifted_cost(task, draft.visits, trip["first"], trip["end"], shift)
        change -= shifted_cost(task, draft.visits, trip["first"], trip["end"], 0.0)
        if change > 0.0 or round_cost(task, draft.rounds, number, then) >= FAULT:
            continue
        trip["leave"] = then.leave
        trip["soonest"] = then.soonest
        trip["latest"] = then.latest
        for index in range(trip["first"], trip["end"]):
            visit = draft.visits[index]
            visit["leave"] = then.leave
            visit["depart"] += shift
            visit["begin"] += shift
            visit["soonest"] += shift
            visit["latest"] += shift
