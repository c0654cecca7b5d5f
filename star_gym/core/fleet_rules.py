"""Several robots on the same model: claims, waiting, the docks' queues, and who comes free next."""

import math
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from star_gym.core import feasibility, model
from star_gym.core.compiled import Bools, Floats, Mask, Records, inlined
from star_gym.core.model import CHARGER
from star_gym.core.records import fields_of, record_type
from star_gym.core.robot import Robot, robot_in

if TYPE_CHECKING:
    from star_gym.scenarios.scenario import Scenario

IDLE = -1  # the goal of a robot that is not on a visit
OUT = 1e18  # seconds until a robot that has failed is expected back
NO_TURN, HAS_WAITED, JUST_FREE = range(3)  # a robot's right to act: the highest goes first, and then the lowest number

ROBOT = record_type(
    [
        *fields_of(Robot),
        ("profile", int),
        ("alike", int),  # the first robot with the same travel times
        # Its dock.
        ("dock", int),  # the first robot that docks there
        ("dock_x", float),
        ("dock_y", float),
        ("first_slot", int),  # among those of all docks
        ("slots", int),  # 0 if nobody has to queue there
    ]
)
MEMBER = np.dtype(
    [
        ("location", "i8"),
        ("goal", "i8"),  # the vertex that it is visiting
        ("battery", "f8"),  # as it will be when the visit ends
        ("remaining", "f8"),  # seconds until then
        ("approach", "f8"),  # seconds until it joins the charger's queue; infinite if it will not
        ("queued", "f8"),  # seconds that the queue has added to the visit
        ("plugged", "i8"),  # with `dock_step`: whether it holds a slot
        ("taken", "i8"),  # scratch, in the record of a dock's first robot: how many hold one there
    ]
)

_NOBODY = -1


class Team(NamedTuple):
    robots: Records  # ROBOT: what each is like
    members: Records  # MEMBER: what each is doing
    slots: Floats  # seconds until each slot is free, at the docks that have too few for all


def new_team(scenario: "Scenario") -> Team:
    """Return a scenario's robots, all idle at their docks and full."""
    robots = np.zeros(scenario.n_robots, ROBOT)
    for key, values in zip(Robot._fields, zip(*scenario.settings.team, strict=True), strict=True):
        robots[key] = values
    robots["profile"] = scenario.profiles.of_robots
    robots["alike"] = _firsts(list(zip(robots["profile"].tolist(), robots["pace"].tolist(), strict=True)))
    if docks := scenario.profiles.docks:
        robots["dock"] = _firsts(docks)
        robots["dock_x"] = [spot.x for spot in docks]
        robots["dock_y"] = [spot.y for spot in docks]

    limit = scenario.settings.charger_slots or len(robots)
    slots = 0
    for first in np.flatnonzero(np.bincount(robots["dock"]) > limit):
        robots["first_slot"][robots["dock"] == first] = slots
        robots["slots"][robots["dock"] == first] = limit
        slots += limit
    team = Team(robots, np.zeros(len(robots), MEMBER), np.zeros(slots))
    for robot in range(len(robots)):
        dock(team, robot)
    return team


def _firsts(items: Sequence[Hashable]) -> list[int]:
    """Return for each item the place of the first that equals it."""
    firsts = dict[Hashable, int]()
    return [firsts.setdefault(item, place) for place, item in enumerate(items)]


def plug_in(team: Team, wanted: Bools) -> None:
    """Give a slot to the first robots at each dock that want one, and to no others."""
    team.members["plugged"] = 0
    for robot in np.flatnonzero(wanted):
        taken = team.members["plugged"][team.robots["dock"] == team.robots["dock"][robot]].sum()
        team.members["plugged"][robot] = taken < team.robots["slots"][robot]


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
    return model.with_robot(problem, robot_in(robots[robot]), robots[robot]["profile"])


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
    queues = target == CHARGER and team.robots[robot]["slots"] > 0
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

    Robots that reach their dock by then take its slots, first come first served. A whole charge books
    its slot ahead. With `dock_step` nobody knows how long others will stay, so a robot waits for a free one.
    """
    members = team.members
    for robot in range(len(members) if len(team.slots) else 0):
        members[robot]["taken"] = 0
        members[robot]["plugged"] &= members[robot]["goal"] == CHARGER
        members[team.robots[robot]["dock"]]["taken"] += members[robot]["plugged"]
    while True:
        seconds, first = _soonest(team, dock_step)
        if first == _NOBODY or members[first]["approach"] > seconds:
            break
        if dock_step:
            members[first]["plugged"] = 1
            members[team.robots[first]["dock"]]["taken"] += 1
        else:
            _book_slot(team.slots, team.robots[first], members[first])
        members[first]["approach"] = math.inf
    if seconds < math.inf:
        _pass_time(team, seconds, dock_step)
    return seconds


@inlined
def _soonest(team: Team, dock_step: float) -> tuple[float, int]:
    """Return the seconds until a visit is sure to end, and the next robot to reach a dock that has a slot for it."""
    members = team.members
    seconds = math.inf
    first = _NOBODY
    approach = math.inf
    for robot in range(len(members)):
        member = members[robot]
        if member["goal"] == IDLE:
            continue
        if not dock_step or member["approach"] == math.inf:
            seconds = min(seconds, member["remaining"])
        own = team.robots[robot]
        if member["approach"] < approach and members[own["dock"]]["taken"] < own["slots"]:
            first = robot
            approach = member["approach"]
    return seconds, first


@inlined
def _book_slot(slots: Floats, robot: Any, member: Any) -> None:
    """Give a robot the slot of its dock that comes free first, and lengthen its visit by the wait."""
    slot = robot["first_slot"]
    for other in range(robot["first_slot"], robot["first_slot"] + robot["slots"]):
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
