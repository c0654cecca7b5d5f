"""A fleet's step. Robots that must act do so in turn, and then time runs to the next end of a visit."""

import math
from typing import Any, NamedTuple

import numpy as np

from star_gym.core import fleet_observation, fleet_rules, model, observation, randomness
from star_gym.core.compiled import Floats, Ints, Mask, Records, Singles, copy, inlined, kernel, signed, unsigned
from star_gym.core.fleet_rules import IDLE, Team
from star_gym.core.lanes import WIDTH
from star_gym.core.model import CHARGER
from star_gym.envs.engine import areas
from star_gym.envs.engine.batch import Batch, constants_of, equip, problem_of, record_type, stand

NOBODY, WAITED, JUST_FREE = range(3)  # a robot's right to act: those just come free go first
PASS = -1  # an action for a robot that does not act now
NOTES = record_type(
    [
        ("turn", int),
        ("count", int),  # of its visits
        # Its last action.
        ("visit", int),
        ("replaced", bool),
        ("fresh", bool),  # time has not moved since
        # Its last visit.
        ("origin", int),
        ("departure", float),
        ("battery", float),  # on setting off
        ("ended", bool),  # in the last event
        # That visit as the robots expect it to go, which is all that agents may see.
        ("expected_battery", float),
        ("expected_remaining", float),
    ]
)
_FEASIBLE = observation.HEAD + observation.FEASIBLE


class Crews(NamedTuple):
    robots: Floats  # by site
    members: Records  # this and the rest by mission
    slots: Floats
    notes: Records
    deciders: Ints  # the robot that acts next, or IDLE if time must move first


def new_crews(robots: Floats, missions: int) -> Crews:
    shape = (missions, robots.shape[1])
    return Crews(
        robots,
        np.zeros(shape, fleet_rules.MEMBER),
        np.zeros(shape),
        np.zeros(shape, NOTES),
        np.zeros(missions, np.int64),
    )


@inlined
def team_of(batch: Batch, crews: Crews, index: int) -> Team:
    slots = crews.slots[index, : batch.sites[batch.missions[index].site].slots]
    return Team(crews.robots[batch.missions[index].site], crews.members[index], slots)


@kernel
def gather(batch: Batch, crews: Crews, index: int) -> None:
    """All robots at the charger, full, and about to act."""
    team, problem = team_of(batch, crews, index), problem_of(batch, index)
    for robot in range(len(team.members)):
        member, notes = team.members[robot], crews.notes[index, robot]
        member["location"], member["goal"], member["remaining"], member["approach"] = CHARGER, IDLE, 0.0, math.inf
        member["battery"] = notes.expected_battery = fleet_rules.problem_of(problem, team.robots, robot).robot.capacity
        member["queued"], member["plugged"], crews.slots[index, robot] = 0.0, 0, 0.0
        notes.turn = JUST_FREE
        notes.count = 0
        notes.visit = IDLE
        notes.replaced = False
        notes.fresh = False
        notes.ended = False
    crews.deciders[index] = 0


@inlined
def _first_to_act(notes: Records) -> int:
    first, right = IDLE, NOBODY
    for robot in range(len(notes)):
        first, right = (robot, notes[robot].turn) if notes[robot].turn > right else (first, right)
    return first


@inlined
def _replacement(problem: model.Problem, location: int, mask: Mask, lost_claim: bool) -> int:
    nearest, wait = model.nearest_area(problem, location, mask), len(mask) - 1
    if mask[CHARGER] and not (lost_claim and (nearest >= 0 or mask[wait])):
        return CHARGER
    return nearest if nearest >= 0 else wait


@inlined
def decide(batch: Batch, crews: Crews, index: int, action: int, mask: Mask, at_once: bool) -> int:
    """Act for the next robot, whose `mask` this is, and return what it really does. All may have chosen `at_once`."""
    mission, team, robot = batch.missions[index], team_of(batch, crews, index), unsigned(crews.deciders[index])
    problem, member = fleet_rules.problem_of(problem_of(batch, index), team.robots, robot), team.members[robot]
    site, notes, target = batch.sites[mission.site], crews.notes[index, robot], signed(action)
    if not mask[action]:
        lost_claim = False
        for other in range(len(team.members) * at_once):
            lost_claim |= crews.notes[index, other].fresh and team.members[other]["goal"] == action != CHARGER
        target = _replacement(problem, member["location"], mask, lost_claim)
    notes.turn, notes.visit, notes.replaced, notes.fresh = NOBODY, target, target != action, True
    if target < len(mask) - 1:
        block, lane, area = index // WIDTH, index % WIDTH, max(target - 1, 0)
        notes.origin = member["location"]
        notes.departure = batch.moments[block].time[lane]
        notes.battery = member["battery"]
        drop = batch.areas[block, area].drop[lane]
        delay = randomness.sampled_delay(site, site.delay, mission.luck, robot, notes.count)
        fleet_rules.depart(problem, team, robot, target, drop, delay)
        notes.expected_battery = member["battery"]
        notes.expected_remaining = member["remaining"]
        notes.count = notes.count + 1
        if site.cautious or site.delay_spread:
            if site.cautious:
                drop = model.drop_at(
                    problem.rules, batch.extras[block, area].estimate[lane] * batch.areas[block, area].elapsed[lane]
                )
            notes.expected_remaining, use = model.visit(problem, notes.origin, target, notes.battery, drop, site.delay)
            notes.expected_battery = model.battery_after(problem, target, notes.battery, use)
    crews.deciders[index] = _first_to_act(crews.notes[index])
    return target


@inlined
def aim(batch: Batch, crews: Crews, block: int, lane: int) -> None:
    """If all have acted: move the robots on to the next end of a visit, and note the seconds until then."""
    index, moment = block * WIDTH + lane, batch.moments[block]
    moment.moves[lane] = crews.deciders[index] == IDLE
    if crews.deciders[index] == IDLE:
        dock_step = batch.sites[batch.missions[index].site].dock_step
        moment.delay[lane] = fleet_rules.next_event(team_of(batch, crews, index), dock_step)


@inlined
def arrive(batch: Batch, crews: Crews, block: int, lane: int, seconds: float) -> None:
    """After those seconds: note how many visits end, and their distance."""
    index, moment, visits, distance = block * WIDTH + lane, batch.moments[block], 0, 0.0
    team = team_of(batch, crews, index)
    for robot in range(len(team.members)):
        notes, vertex = crews.notes[index, robot], fleet_rules.arrive(team, robot)
        notes.ended, notes.fresh, notes.expected_remaining = vertex != IDLE, False, notes.expected_remaining - seconds
        notes.turn = WAITED * (team.members[robot]["goal"] == IDLE)
        if vertex != IDLE:
            areas.restore(batch, block, lane, unsigned(vertex))
            notes.turn, notes.expected_battery, visits = JUST_FREE, team.members[robot]["battery"], visits + 1
            distance += batch.distances[batch.missions[index].site, notes.origin, vertex]
    crews.deciders[index] = _first_to_act(crews.notes[index])
    moment.moves[lane] = visits
    moment.distance[lane] = distance


@inlined
def expected_arrival(member: Any, notes: Any) -> Any:
    """Of one robot, or in Python of an array of them."""
    seconds = notes["expected_remaining"] + member["queued"]
    return seconds * ((seconds > 0.0) & (member["goal"] != IDLE)) + 0.0


@inlined
def face(batch: Batch, crews: Crews, block: int, lane: int, robot: int, out: Singles) -> None:
    """Make a robot the one that looks. One on a visit sees the site from its goal."""
    index = block * WIDTH + lane
    member, site = crews.members[index, robot], batch.missions[index].site
    equip(
        constants_of(batch, block),
        lane,
        fleet_rules.problem_of(problem_of(batch, index), crews.robots[site], robot).robot,
    )
    stand(batch, block, lane, unsigned(member["location"] if member["goal"] == IDLE else member["goal"]))
    batch.moments[block].battery[lane] = crews.notes[index, robot].expected_battery
    copy(batch.backdrops[site, robot], out)


@inlined
def show_team(batch: Batch, crews: Crews, index: int, robot: int, out: Singles, mask: Mask) -> None:
    """Turn what a robot would see alone into what it sees in its team."""
    team, shared, notes = team_of(batch, crews, index), problem_of(batch, index), crews.notes[index]
    others_act = (notes[robot].turn != NOBODY) & (robot != crews.deciders[index])
    fleet_rules.restrict(shared.rules, team, robot, others_act, mask)
    for vertex in range(len(mask) - 1 if team.members[robot]["goal"] != IDLE else 1):
        out[_FEASIBLE + observation.COLUMNS * vertex] = mask[vertex]
    for other in range(len(notes)):
        member, theirs = team.members[other], fleet_rules.problem_of(shared, team.robots, other)
        vertex = max(member["goal"], CHARGER)
        out[_FEASIBLE + observation.COLUMNS * vertex] = mask[vertex]
        rank, arrival = other - robot + len(notes) * (other < robot), expected_arrival(member, notes[other])
        fleet_observation.encode_member(
            theirs, rank, member["location"], member["goal"], notes[other].expected_battery, arrival, out
        )
