"""The arrays of a batch of missions. The single env and a fleet's are batches of one.

Missions go in blocks of `lanes.WIDTH`, and a mission's place in its block is its lane. A record of a block has a number
for each lane in every field, which one vector instruction takes. An array that would be the same in all blocks holds
just one.
"""

from typing import Any, NamedTuple

import numpy as np

from star_gym.core import model, randomness
from star_gym.core.compiled import Bools, Floats, Ints, Mask, Records, Singles, inlined, inlined_if
from star_gym.core.lanes import WIDTH
from star_gym.core.records import (
    fields_of,
    in_lanes,
    lane_reader,
    lane_writer,
    numbers_of,
    record_reader,
    record_type,
    replacer,
)
from star_gym.core.robot import Robot, robot_in
from star_gym.scenarios.pools import Pool

SITE = record_type(
    [
        *fields_of(model.Rules),
        *fields_of(Robot),  # the first robot
        *fields_of(randomness.Noise),
        ("windows", np.uint32),  # how many its areas' hours have
        ("has_new_ways", np.uint32),  # since the graph observation last read them
        ("slots", np.uint32),  # at the docks that have too few for all
    ]
)
MISSION = record_type(
    [
        ("luck", int),  # the key of its random draws
        ("location", np.uint32),
        ("site", np.uint32),
        ("profile", np.uint32),  # of the robot in its lane
        ("usual_site", np.uint32),  # where it begins again, unless sites are drawn
    ]
)

# One record for each block.
CONSTANTS = record_type(in_lanes(*numbers_of(model.Rules), *numbers_of(Robot)))
PROGRESS = record_type(
    [
        # The robot. In a fleet, it is the one that observes.
        *in_lanes("time", "battery", "location"),
        *in_lanes("row", of=int),  # where the distances from that location begin
        # The step under way.
        *in_lanes("moves"),  # 0 if no time passes, and else the number of visits that end
        *in_lanes("distance", "drop", "service", "span", "delay"),  # of the visit and its target
        *in_lanes("metres"),  # that are driven
        *in_lanes("seconds"),
        # The mission.
        *in_lanes("steps", "over"),
        *in_lanes("hours_change"),  # the first time at which some area's hours do
    ]
)

# One record for each area of each block.
TRAITS = record_type(in_lanes("weight", "threshold_age", "span", "service"))
PLACEMENT = record_type(in_lanes("rate", "lifetime", "way_home"))  # the true δ, 1/δ, and metres to the charger
AREA = record_type(in_lanes("elapsed", "drop", "integral"))  # the last is of its unit loss, since it was restored
EXTRAS = record_type(
    [
        *in_lanes("in_use", "use_until"),  # whether it is, and when that changes
        *in_lanes("open", "access_until"),
        *in_lanes("scratch"),
        *in_lanes("estimate"),  # of a hidden rate
    ]
)

# The rows of a step's measures.
MEASURES = ("duration", "distance", "opportunity_cost", "accrued_loss", "time_below")
DURATION, DISTANCE, COST, LOSS, BELOW, REWARD = range(len(MEASURES) + 1)

# A truth that is known when compiling: each of the two is a type of its own, and so gets its own machine code.
Hint = tuple[bool, ...]
YES: Hint = (True,)
NO: Hint = ()

SHARED_RULES = ("linear", "convex", "cautious", "timed")  # the truths of `Rules`, on which all sites agree


class Batch(NamedTuple):
    linear: bool
    convex: bool
    cautious: bool
    timed: bool
    random_delays: bool  # on any site
    plain: Hint  # none of the above
    reward: int
    # By site. Missions on the same placement share one.
    sites: Records
    rates: Floats  # the nominal ones
    distances: Floats  # by profile too, as are the next two
    metres: Floats  # that are driven on those ways; empty where that is all of them
    serves: Bools
    site_traits: Records
    windows: Floats
    constant_columns: Singles  # for each robot that is the first `alike`, an observation with what never changes
    # By mission.
    missions: Records
    masks: Mask
    # By block.
    constants: Records
    progress: Records
    traits: Records
    placements: Records
    areas: Records
    extras: Records  # only sites with hours or hidden rates use these


class Draws(NamedTuple):
    """What only the start of a mission needs."""

    # By site.
    weights: Floats
    positions: Floats
    robots: Records
    # How a mission gets its site.
    choices: int  # if not 0, it takes one of the first so many
    rewritten: bool  # Python loads each mission's site anew
    pool: Pool  # empty unless each mission draws its own site from it
    spots: Ints  # by mission: scratch for that draw


# For functions that a plain batch never calls. Its machine code leaves them out.
unless_plain = inlined_if(lambda batch_type: len(batch_type[Batch._fields.index("plain")]) == 0)

write_rules = lane_writer(model.Rules)
write_robot = lane_writer(Robot)

_rules_in = record_reader(model.Rules)
_load_rules = lane_reader(model.Rules)
_load_robot = lane_reader(Robot)
_with_shared_rules = replacer(Batch, *SHARED_RULES)


@inlined
def _own_or_shared(array: Records, block: int) -> np.uint64:
    return min(np.uint64(block), np.uint64(len(array) - 1))


@inlined
def constants_of(batch: Batch, block: int) -> Any:
    """Return a block's record of `CONSTANTS`."""
    return batch.constants[_own_or_shared(batch.constants, block)]


class AreaFacts(NamedTuple):
    """A block's records of what is given about each area."""

    placement: Records
    traits: Records


@inlined
def area_facts(batch: Batch, block: int) -> AreaFacts:
    """Return them as a pair, since Numba lets a function without reference counts return no lone view."""
    placement = batch.placements[_own_or_shared(batch.placements, block)]
    return AreaFacts(placement, batch.traits[_own_or_shared(batch.traits, block)])


@inlined
def rules_of(batch: Batch, block: int) -> model.Rules:
    """Return a block's rules, as lanes."""
    return _load_rules(constants_of(batch, block), batch)


@inlined
def robot_of(batch: Batch, block: int) -> Robot:
    """Return a block's robots, as lanes."""
    return _load_robot(constants_of(batch, block), batch)


@inlined
def problem_of(batch: Batch, index: int) -> model.Problem:
    """Return a mission's problem, for the rules that take one mission at a time. None of those reads the weights."""
    number = batch.missions[index].site
    site = batch.sites[number]
    return model.Problem(
        rules=_rules_in(site),
        robot=robot_in(site),
        distances=batch.distances[number, 0],
        rates=batch.rates[number],
        weights=batch.rates[number],
        traits=batch.site_traits[number],
        windows=batch.windows[number, : site.windows],
        profile=0,
        all_distances=batch.distances[number],
        serves=batch.serves[number],
    )


@inlined
def move_to(batch: Batch, block: int, lane: int, location: int) -> None:
    """Put a mission's robot at a vertex."""
    mission = batch.missions[block * WIDTH + lane]
    progress = batch.progress[block]
    _, profiles, vertices, _ = batch.distances.shape
    mission.location = location
    progress.location[lane] = location
    progress.row[lane] = ((np.int64(mission.site) * profiles + mission.profile) * vertices + location) * vertices


@inlined
def set_ways_home(batch: Batch, block: int, lane: int) -> None:
    """Note how far each area is from the dock of the robot in a mission's lane."""
    mission = batch.missions[block * WIDTH + lane]
    distances = batch.distances[mission.site, mission.profile]
    placement = area_facts(batch, block).placement
    for area in range(len(placement)):
        placement[area].way_home[lane] = distances[area + 1, model.CHARGER]


def is_only_timed(batch: Batch) -> Hint:
    """Return whether `timed` is the only one of `SHARED_RULES` that holds, which is usual on real sites."""
    return YES if [name for name in SHARED_RULES if getattr(batch, name)] == ["timed"] else NO


@inlined
def specialised(batch: Batch, only_timed: Hint) -> Batch:
    """Return the same batch with what the hints say as constants, so that the compiler drops the branches."""
    unknown = len(batch.plain) + len(only_timed) == 0
    return _with_shared_rules(
        batch,
        linear=unknown & batch.linear,
        convex=unknown & batch.convex,
        cautious=unknown & batch.cautious,
        timed=batch.timed if unknown else len(only_timed) > 0,
    )
