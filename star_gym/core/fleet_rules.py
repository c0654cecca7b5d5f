"""Several robots on the same model: claims, waiting, the charger's queue, and who comes free next."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from star_gym.core import model
from star_gym.core.compiled import Bools, Floats, Records, inlined

if TYPE_CHECKING:
    from star_gym.scenarios.scenario import Scenario

IDLE = -1  # the goal of a robot that is not on a visit

MEMBER = np.dtype(
    [
        ("location", "i8"),
        ("goal", "i8"),
        ("battery", "f8"),  # as it will be when the visit ends
        ("remaining", "f8"),  # seconds until then
        ("approach", "f8"),  # seconds until it joins the charger's queue; infinite if it will not
        ("queued", "f8"),  # seconds that the queue has added to the visit
        ("plugged", "i8"),  # with `dock_step`: whether it holds a slot
    ]
)


class Team(NamedTuple):
    robots: Floats  # a row of `model.Robot` for each
    members: Records
    slots: Floats  # seconds until each of the charger's slots is free; empty if there is no limit


def new_team(scenario: "Scenario") -> Team:
    """All robots idle at the charger, full."""
    robots, slots = scenario.settings.team, scenario.settings.charger_slots or math.inf
    members = np.array([(model.CHARGER, IDLE, robot.capacity, 0.0, math.inf, 0.0, 0) for robot in robots], MEMBER)
    return Team(np.array(robots), members, np.zeros(int(slots) if slots < len(robots) else 0))


@inlined
def problem_of(problem: model.Problem, robots: Floats, robot: int) -> model.Problem:
    row = robots[robot]
    own = model.Robot(row[0], row[1], row[2], row[3], row[4], row[5], row[6])
    return model.recast(problem, own, problem.distances, problem.rates)


@inlined
def is_claimed(team: Team, target: int) -> bool:
    claimed = False
    for member in range(len(team.members)):
        claimed |= team.members[member]["goal"] == target
    return claimed and target != model.CHARGER


@inlined
def restrict(rules: model.Rules, team: Team, robot: int, others_act: bool, mask: Bools) -> None:
    """Turn a lone robot's mask into that of a team's. The last action is to wait, and needs a visit that will end."""
    member, wait = team.members[robot], len(mask) - 1
    for other in range(len(team.members)):
        goal = team.members[other]["goal"]
        mask[max(goal, model.CHARGER)], others_act = False, others_act | (goal != IDLE)
    mask[model.CHARGER] = model.may_charge(rules, member["location"], False)
    if member["goal"] != IDLE:
        for action in range(wait):
            mask[action] = False
    mask[wait] = True
    if not others_act:
        for action in range(wait):
            mask[wait] &= not mask[action]


@inlined
def depart(problem: model.Problem, team: Team, robot: int, target: int, drop: float, delay: float) -> None:
    """`problem` is the robot's own."""
    member = team.members[robot]
    duration, use = model.visit(problem, member["location"], target, member["battery"], drop, delay)
    member["goal"], member["remaining"], member["queued"] = target, duration, 0.0
    queues = target == model.CHARGER and len(team.slots) > 0
    if problem.rules.dock_step:  # a robot keeps its slot until it is full or leaves, and needs none to rest
        queues &= member["location"] != model.CHARGER or member["battery"] < problem.robot.capacity
        member["plugged"] &= queues
        queues &= not member["plugged"]
    member["battery"] = model.battery_after(problem, target, member["battery"], use)
    if queues:
        member["approach"] = min(model.travel_time(problem, member["location"], target) * (1.0 + delay), duration)


@inlined
def next_event(team: Team, dock_step: float) -> float:
    """Move on to the end of the next visit, and return the seconds that took; infinite if all are idle.

    Robots that reach the charger by then take its slots, first come first served. A whole charge books
    its slot ahead. With `dock_step` nobody knows how long others will stay, so a robot waits for a free one.
    """
    members, slots, taken = team.members, team.slots, 0
    for robot in range(len(members)):
        members[robot]["plugged"] &= members[robot]["goal"] == model.CHARGER
        taken += members[robot]["plugged"]
    while True:
        seconds, first, soonest = math.inf, -1, math.inf
        for robot in range(len(members)):
            if members[robot]["goal"] != IDLE:
                if not dock_step or members[robot]["approach"] == math.inf:
                    seconds = min(seconds, members[robot]["remaining"])
                if members[robot]["approach"] < soonest:
                    first, soonest = robot, members[robot]["approach"]
        if first < 0 or soonest > seconds or taken == len(slots):
            break
        member, slot = members[first], 0
        member["approach"] = math.inf
        if dock_step:
            member["plugged"], taken = 1, taken + 1
            continue
        for other in range(len(slots)):
            slot = other if slots[other] < slots[slot] else slot
        member["queued"] = max(slots[slot] - soonest, 0.0)
        member["remaining"] += member["queued"]
        slots[slot] = member["remaining"]
    if seconds < math.inf:
        for robot in range(len(members)):
            member = members[robot]
            member["remaining"] -= seconds
            member["approach"] -= seconds
            if dock_step and member["approach"] < 0.0:  # its stay has yet to begin
                member["queued"] += dock_step - member["remaining"]
                member["remaining"] = dock_step
        for slot in range(len(slots)):
            slots[slot] -= seconds
    return seconds


@inlined
def arrive(team: Team, robot: int) -> int:
    """If the robot's visit has just ended, leave it idle there and return the vertex; else IDLE."""
    member = team.members[robot]
    if member["goal"] == IDLE or member["remaining"] > 0.0:
        return IDLE
    member["location"], member["goal"] = member["goal"], IDLE
    return int(member["location"])
