"""Several robots on the same model: claims, waiting, the charger's queue, and who comes free next."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from star_gym.core import feasibility, model
from star_gym.core.compiled import Floats, Mask, Records, inlined
from star_gym.core.model import CHARGER
from star_gym.core.robot import ROBOT, robot_in

if TYPE_CHECKING:
    from star_gym.scenarios.scenario import Scenario

IDLE = -1  # the goal of a robot that is not on a visit
NO_TURN, HAS_WAITED, JUST_FREE = range(3)  # a robot's right to act: the highest goes first, and then the lowest number

MEMBER = np.dtype(
    [
        ("location", "i8"),
        ("goal", "i8"),  # the vertex that it is visiting
        ("battery", "f8"),  # as it will be when the visit ends
        ("remaining", "f8"),  # seconds until then
        ("approach", "f8"),  # seconds until it joins the charger's queue; infinite if it will not
        ("queued", "f8"),  # seconds that the queue has added to the visit
        ("plugged", "i8"),  # with `dock_step`: whether it holds a slot
    ]
)

_NOBODY = -1


class Team(NamedTuple):
    robots: Records  # ROBOT: what each is like
    members: Records  # MEMBER: what each is doing
    slots: Floats  # seconds until each of the charger's slots is free; empty if there is no limit


def new_team(scenario: "Scenario") -> Team:
    """Return a scenario's robots, all idle at the charger and full."""
    robots = np.array(scenario.settings.team, ROBOT)
    slots = scenario.settings.charger_slots or math.inf
    team = Team(robots, np.zeros(len(robots), MEMBER), np.zeros(int(slots) if slots < len(robots) else 0))
    for robot in range(len(robots)):
        dock(team, robot)
    return team


@inlined
def dock(team: Team, robot: int) -> None:
    """Put a robot at the charger, idle and full."""
    member = team.members[robot]
    member["location"] = CHARGER
    member["goal"] = IDLE
    member["battery"] = team.robots[robot]["capacity"]
    member["remaining"] = 0.0
    member["approach"] = math.inf
    member["queued"] = 0.0
    member["plugged"] = 0


@inlined
def problem_of(problem: model.Problem, robots: Records, robot: int) -> model.Problem:
    """Return the problem as one robot of a team meets it."""
    return model.with_robot(problem, robot_in(robots[robot]))


@inlined
def is_claimed(team: Team, target: int) -> bool:
    """Return whether some robot is on its way to an area, or at work there."""
    claimed = False
    for member in range(len(team.members)):
        claimed |= team.members[member]["goal"] == target
    return claimed and target != CHARGER


@inlined
def restrict(rules: model.Rules, team: Team, robot: int, others_act: bool, mask: Mask) -> None:
    """Turn a lone robot's mask into that of a team's robot, which has one more action: to wait.

    Waiting needs a visit that will end, or `others_act` who may start one, unless nothing else is feasible.
    """
    member = team.members[robot]
    wait = len(mask) - 1
    for other in range(len(team.members)):
        goal = team.members[other]["goal"]
        mask[max(goal, CHARGER)] = False
        others_act |= goal != IDLE
    mask[CHARGER] = feasibility.may_charge(rules, member["location"], True)  # it can always wait instead
    if member["goal"] != IDLE:
        for action in range(wait):
            mask[action] = False
    mask[wait] = True
    if not others_act:
        for action in range(wait):
            mask[wait] &= not mask[action]


@inlined
def depart(problem: model.Problem, team: Team, robot: int, target: int, drop: float, delay: float) -> None:
    """Start an idle robot on a visit. `problem` is that robot's own."""
    member = team.members[robot]
    duration, use = model.visit(problem, member["location"], target, member["battery"], drop, delay)
    member["goal"] = target
    member["remaining"] = duration
    member["queued"] = 0.0
    queues = target == CHARGER and len(team.slots) > 0
    if problem.rules.dock_step:  # a robot keeps its slot until it is full or leaves, and needs none to rest
        queues &= member["location"] != CHARGER or member["battery"] < problem.robot.capacity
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
    members = team.members
    taken = 0
    for robot in range(len(members)):
        members[robot]["plugged"] &= members[robot]["goal"] == CHARGER
        taken += members[robot]["plugged"]
    while True:
        seconds, first = _soonest(members, dock_step)
        if first == _NOBODY or members[first]["approach"] > seconds or taken == len(team.slots):
            break
        if dock_step:
            members[first]["plugged"] = 1
            taken += 1
        else:
            _book_slot(team.slots, members[first])
        members[first]["approach"] = math.inf
    if seconds < math.inf:
        _pass_time(team, seconds, dock_step)
    return seconds


@inlined
def _soonest(members: Records, dock_step: float) -> tuple[float, int]:
    """Return the seconds until a visit is sure to end, and the next robot to reach the charger's queue."""
    seconds = math.inf
    first = _NOBODY
    approach = math.inf
    for robot in range(len(members)):
        member = members[robot]
        if member["goal"] == IDLE:
            continue
        if not dock_step or member["approach"] == math.inf:
            seconds = min(seconds, member["remaining"])
        if member["approach"] < approach:
            first = robot
            approach = member["approach"]
    return seconds, first


@inlined
def _book_slot(slots: Floats, member: Any) -> None:
    """Give a robot the slot that comes free first, and lengthen its visit by the wait."""
    slot = 0
    for other in range(len(slots)):
        slot = other if slots[other] < slots[slot] else slot
    member["queued"] = max(slots[slot] - member["approach"], 0.0)
    member["remaining"] += member["queued"]
    slots[slot] = member["remaining"]


@inlined
def _pass_time(team: Team, seconds: float, dock_step: float) -> None:
    for robot in range(len(team.members)):
        member = team.members[robot]
        member["remaining"] -= seconds
        member["approach"] -= seconds
        if dock_step and member["approach"] < 0.0:  # its stay has yet to begin
            member["queued"] += dock_step - member["remaining"]
            member["remaining"] = dock_step
    for slot in range(len(team.slots)):
        team.slots[slot] -= seconds


@inlined
def arrive(team: Team, robot: int) -> int:
    """If the robot's visit has just ended, leave it idle there and return the vertex. Otherwise return `IDLE`."""
    member = team.members[robot]
    if member["goal"] == IDLE or member["remaining"] > 0.0:
        return IDLE
    member["location"] = member["goal"]
    member["goal"] = IDLE
    return int(member["location"])
