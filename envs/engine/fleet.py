"""A fleet's step. Robots that must act do so in turn, and then time runs to the next end of a visit."""

from typing import Any, NamedTuple

import numpy as np

from star_gym.core import feasibility, fleet_observation, fleet_rules, model, observation, randomness
from star_gym.core.compiled import Floats, Ints, Mask, Records, Singles, copy, inlined, kernel, signed, unsigned
from star_gym.core.fleet_rules import HAS_WAITED, IDLE, JUST_FREE, NO_TURN, Team
from star_gym.core.lanes import WIDTH
from star_gym.core.model import CHARGER
from star_gym.core.records import record_type
from star_gym.core.robot import robot_in
from star_gym.envs.engine import areas
from star_gym.envs.engine.batch import Batch, constants_of, move_to, problem_of, set_ways_home, write_robot

PASS = -1  # an action for a robot that does not act now

# What the env keeps of a robot, besides what the fleet's rules need.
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


class Fleets(NamedTuple):
    """The robots of all missions."""

    robots: Records  # by site
    members: Records  # this and the rest by mission
    slots: Floats
    notes: Records
    deciders: Ints  # the robot that acts next, or IDLE if time must move first


def new_fleets(robots: Records, missions: int) -> Fleets:
    shape = (missions, robots.shape[1])
    return Fleets(
        robots=robots,
        members=np.zeros(shape, fleet_rules.MEMBER),
        slots=np.zeros(shape),
        notes=np.zeros(shape, NOTES),
        deciders=np.zeros(missions, np.int64),
    )


@inlined
def team_of(batch: Batch, fleets: Fleets, index: int) -> Team:
    site = batch.missions[index].site
    return Team(fleets.robots[site], fleets.members[index], fleets.slots[index, : batch.sites[site].slots])


@kernel
def begin(batch: Batch, fleets: Fleets, index: int) -> None:
    """Put all robots of a mission at their docks, full, and about to act."""
    team = team_of(batch, fleets, index)
    for robot in range(len(team.members)):
        fleet_rules.dock(team, robot)
        fleets.slots[index, robot] = 0.0
        notes = fleets.notes[index, robot]
        notes.expected_battery = team.members[robot]["battery"]
        notes.turn = JUST_FREE
        notes.count = 0
        notes.visit = IDLE
        notes.replaced = False
        notes.fresh = False
        notes.ended = False
    fleets.deciders[index] = 0


# Acting.


@inlined
def decide(batch: Batch, fleets: Fleets, index: int, action: int, mask: Mask, at_once: bool) -> int:
    """Act for the next robot, whose `mask` this is, and return what it really does.

    If the robots chose `at_once`, another may have taken the area that this one wanted.
    """
    team = team_of(batch, fleets, index)
    robot = unsigned(fleets.deciders[index])
    problem = fleet_rules.problem_of(problem_of(batch, index), team.robots, robot)
    target = signed(action)
    if not mask[action]:
        lost_claim = at_once and _was_just_claimed(team, fleets.notes[index], action)
        target = _replacement(problem, team.members[robot]["location"], mask, lost_claim)
    notes = fleets.notes[index, robot]
    notes.turn = NO_TURN
    notes.visit = target
    notes.replaced = target != action
    notes.fresh = True
    wait = len(mask) - 1
    if target != wait:
        _set_off(batch, index, problem, team, robot, notes, target)
    fleets.deciders[index] = _first_to_act(fleets.notes[index])
    return target


@inlined
def _was_just_claimed(team: Team, notes: Records, target: int) -> bool:
    claimed = False
    for other in range(len(notes)):
        claimed |= notes[other].fresh and team.members[other]["goal"] == target
    return claimed and target != CHARGER


@inlined
def _replacement(problem: model.Problem, location: int, mask: Mask, lost_claim: bool) -> int:
    """Return the charger, else the nearest area, else waiting. For a robot that lost a claim the charger is last."""
    nearest = feasibility.nearest_area(problem, location, mask)
    has_area = nearest != feasibility.NO_AREA
    wait = len(mask) - 1
    if mask[CHARGER] and not (lost_claim and (has_area or mask[wait])):
        return CHARGER
    return nearest if has_area else wait


@inlined
def _set_off(batch: Batch, index: int, problem: model.Problem, team: Team, robot: int, notes: Any, target: int) -> None:
    """Start a robot's visit, and note how the robots expect it to go."""
    mission = batch.missions[index]
    site = batch.sites[mission.site]
    member = team.members[robot]
    block = index // WIDTH
    lane = index % WIDTH
    area = max(target - 1, 0)  # the charger ignores its drop
    notes.origin = member["location"]
    notes.departure = batch.progress[block].time[lane]
    notes.battery = member["battery"]

    drop = batch.areas[block, area].drop[lane]
    delay = randomness.sampled_delay(site, site.delay, mission.luck, robot, notes.count)
    fleet_rules.depart(problem, team, robot, target, drop, delay)
    notes.count += 1

    notes.expected_battery = member["battery"]
    notes.expected_remaining = member["remaining"]
    if site.cautious:
        estimated_age = batch.extras[block, area].estimate[lane] * batch.areas[block, area].elapsed[lane]
        drop = model.drop_at(problem.rules, estimated_age)
    if site.cautious or site.delay_spread:
        duration, use = model.visit(problem, notes.origin, target, notes.battery, drop, site.delay)
        notes.expected_remaining = duration
        notes.expected_battery = model.battery_after(problem, target, notes.battery, use)


@inlined
def _first_to_act(notes: Records) -> int:
    first = IDLE
    highest = NO_TURN
    for robot in range(len(notes)):
        first = robot if notes[robot].turn > highest else first
        highest = max(highest, notes[robot].turn)
    return first


# Time.


@inlined
def find_next_event(batch: Batch, fleets: Fleets, block: int, lane: int) -> None:
    """If all have acted: move the robots on to the next end of a visit, and note the seconds until then."""
    index = block * WIDTH + lane
    progress = batch.progress[block]
    all_have_acted = fleets.deciders[index] == IDLE
    progress.moves[lane] = all_have_acted
    if all_have_acted:
        dock_step = batch.sites[batch.missions[index].site].dock_step
        progress.seconds[lane] = fleet_rules.next_event(team_of(batch, fleets, index), dock_step)


@inlined
def arrive(batch: Batch, fleets: Fleets, block: int, lane: int, seconds: float) -> None:
    """After those seconds: end the visits that are done, and note their number and distance."""
    index = block * WIDTH + lane
    team = team_of(batch, fleets, index)
    visits = 0
    distance = 0.0
    for robot in range(len(team.members)):
        vertex = fleet_rules.arrive(team, robot)
        notes = fleets.notes[index, robot]
        notes.ended = vertex != IDLE
        notes.fresh = False
        notes.expected_remaining -= seconds
        notes.turn = HAS_WAITED if team.members[robot]["goal"] == IDLE else NO_TURN
        if vertex != IDLE:
            areas.restore(batch, block, lane, unsigned(vertex))
            notes.turn = JUST_FREE
            notes.expected_battery = team.members[robot]["battery"]
            visits += 1
            way = (batch.missions[index].site, team.robots[robot]["profile"], notes.origin, vertex)
            distance += batch.metres[way] if len(batch.metres) else batch.distances[way]
    fleets.deciders[index] = _first_to_act(fleets.notes[index])
    batch.progress[block].moves[lane] = visits
    batch.progress[block].metres[lane] = distance


@inlined
def expected_arrival(member: Any, notes: Any) -> Any:
    """Return the seconds until a robot should be free. In Python it also takes arrays of robots."""
    seconds = notes["expected_remaining"] + member["queued"]
    return seconds * ((seconds > 0.0) & (member["goal"] != IDLE)) + 0.0  # the sum turns -0 into 0


# Observing.


@inlined
def make_observer(batch: Batch, fleets: Fleets, block: int, lane: int, robot: int, out: Singles) -> None:
    """Put a robot in its mission's lane, and its constant columns in `out`. On a visit it sees from its goal."""
    index = block * WIDTH + lane
    member = fleets.members[index, robot]
    mission = batch.missions[index]
    own = fleets.robots[mission.site, robot]
    write_robot(constants_of(batch, block), lane, robot_in(own))
    if batch.serves.shape[1] > 1:
        mission.profile = own["profile"]
        set_ways_home(batch, block, lane)
    move_to(batch, block, lane, unsigned(member["location"] if member["goal"] == IDLE else member["goal"]))
    batch.progress[block].battery[lane] = fleets.notes[index, robot].expected_battery
    copy(batch.constant_columns[mission.site, own["alike"]], out)


@inlined
def observe_team(batch: Batch, fleets: Fleets, index: int, robot: int, out: Singles, mask: Mask) -> None:
    """Turn what a robot would see alone into what it sees in its team."""
    team = team_of(batch, fleets, index)
    problem = fleet_rules.problem_of(problem_of(batch, index), team.robots, robot)
    notes = fleets.notes[index]
    others_act = (notes[robot].turn != NO_TURN) & (robot != fleets.deciders[index])
    has_profiles = len(problem.serves) > 1  # or else every robot serves every area
    for vertex in range(1, len(mask) - 1 if has_profiles else 0):
        mask[vertex] &= feasibility.may_serve(problem, vertex)
    fleet_rules.restrict(problem.rules, team, robot, others_act, mask)
    # The observation repeats the mask. For most robots that changed only at claims and the charger.
    is_busy = team.members[robot]["goal"] != IDLE
    for vertex in range(len(mask) - 1 if is_busy or has_profiles else 1):
        out[_FEASIBLE + observation.COLUMNS * vertex] = mask[vertex]
    for other in range(len(notes)):
        member = team.members[other]
        claimed = max(member["goal"], CHARGER)
        out[_FEASIBLE + observation.COLUMNS * claimed] = mask[claimed]
        arrival = expected_arrival(member, notes[other])
        seen = fleet_observation.Teammate(member["location"], member["goal"], notes[other].expected_battery, arrival)
        fleet_observation.encode_member(problem, team.robots, robot, other, seen, out)
