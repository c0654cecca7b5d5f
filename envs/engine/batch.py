"""The arrays of a batch of missions. The single env and a fleet's are batches of one.

Missions go in blocks of `lanes.WIDTH`. A record of a block has a number for each of them in every field, which one
vector instruction takes. An array that would be the same in all blocks holds just one.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from star_gym.core import model, randomness
from star_gym.core.compiled import Floats, Ints, Mask, Records, Singles, inlined, inlined_if
from star_gym.core.lanes import WIDTH, load
from star_gym.scenarios.placement import Pool


def record_type(fields: Iterable[tuple[Any, ...]]) -> np.dtype[Any]:
    """Records whose fields are attributes, in kernels and in Python."""
    return np.dtype((np.record, np.dtype(list(fields), align=True)))


def _lanes(*names: str) -> list[tuple[Any, ...]]:
    return [(name, float, (WIDTH,)) for name in names]


# A site's `Rules`, its first `Robot` and its `Noise`.
SITE = record_type(
    [
        *(field for part in (model.Rules, model.Robot, randomness.Noise) for field in part.__annotations__.items()),
        ("windows", np.uint32),  # how many it has
        ("slots", np.uint32),  # of the charger; 0 if there is no limit
    ]
)
MISSION = record_type([("luck", int), ("location", np.uint32), ("site", np.uint32), ("usual_site", np.uint32)])

# For a block.
CONSTANTS = record_type(_lanes("loss_scale", "delay", "duration", "dock_step", "start", *model.Robot._fields))
MOMENT = record_type(
    [
        *_lanes("time", "battery", "location"),  # in a fleet, of the robot that looks
        ("row", int, (WIDTH,)),  # where the distances from there begin
        *_lanes("moves", "distance", "drop", "service", "span", "delay"),  # of the visit under way
        *_lanes("steps", "over"),
        *_lanes("calm_until"),  # no area's hours change before this time
    ]
)
# For each area of a block.
TRAITS = record_type(_lanes("weight", "threshold_age", "span", "service"))
PLACE = record_type(_lanes("rate", "lifetime", "way_home"))  # the true δ, and 1/δ
AREA = record_type(_lanes("elapsed", "drop", "integral"))
EXTRA = record_type(_lanes("in_use", "use_until", "open", "access_until", "scratch", "estimate"))

MEASURES = ("duration", "distance", "opportunity_cost", "accrued_loss", "time_below")
DURATION, DISTANCE, COST, LOSS, BELOW, REWARD = range(len(MEASURES) + 1)
# The visit made, the time and the battery after it, MEASURES, and the reward.
Report = tuple[int, float, float, float, float, float, float, float, float]


# A truth that is known when compiling: each of the two is a type of its own, and so gets its own machine code.
Hint = tuple[bool, ...]
YES, NO = (True,), ()


class Batch(NamedTuple):
    # True or false of all sites.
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
    distances: Floats
    site_traits: Records
    windows: Floats
    backdrops: Singles  # for each robot, the part of the observation that does not change
    # By mission.
    missions: Records
    masks: Mask
    # By block.
    constants: Records
    moments: Records
    traits: Records
    places: Records
    areas: Records
    extras: Records  # only sites with hours or hidden rates use these


unless_plain = inlined_if(lambda batch: not len(batch[Batch._fields.index("plain")]))


class Draws(NamedTuple):
    """What only the start of a mission needs."""

    weights: Floats  # by site
    positions: Floats
    robots: Floats  # a row of `model.Robot` for each
    choices: int  # if not 0, a mission takes one of the first so many sites
    rewritten: bool  # Python loads each mission's site anew
    pool: Pool  # empty unless each mission draws its own placement
    spots: Ints  # by mission


@inlined
def _part(array: Records, block: int) -> np.uint64:
    return min(np.uint64(block), np.uint64(len(array) - 1))


@inlined
def constants_of(batch: Batch, block: int) -> Any:
    return batch.constants[_part(batch.constants, block)]


@inlined
def columns_of(batch: Batch, block: int) -> tuple[Records, Records]:
    """A block's PLACE and TRAITS of each area."""
    return batch.places[_part(batch.places, block)], batch.traits[_part(batch.traits, block)]


@inlined
def problem_of(batch: Batch, index: int) -> model.Problem:
    """One mission's, for the rules that take one mission at a time. None of those reads the weights."""
    number = batch.missions[index].site
    site, rates = batch.sites[number], batch.rates[number]
    rules = model.Rules(
        site.linear,
        site.convex,
        site.loss_scale,
        site.delay,
        site.duration,
        site.cautious,
        site.dock_step,
        site.start,
        site.timed,
    )
    robot = model.Robot(
        site.pace,
        site.capacity,
        site.reserve,
        site.travel_drain,
        site.restore_drain,
        site.restore_time,
        site.charge_rate,
    )
    windows = batch.windows[number, : site.windows]
    return model.Problem(rules, robot, batch.distances[number], rates, rates, batch.site_traits[number], windows)


@inlined
def rules_of(batch: Batch, block: int) -> tuple[model.Rules, model.Robot]:
    """A block's, as lanes."""
    kept = constants_of(batch, block)
    scale = load(kept.loss_scale)
    delay = load(kept.delay)
    duration = load(kept.duration)
    step = load(kept.dock_step)
    start = load(kept.start)
    rules = model.Rules(batch.linear, batch.convex, scale, delay, duration, batch.cautious, step, start, batch.timed)
    return rules, model.Robot(
        load(kept.pace),
        load(kept.capacity),
        load(kept.reserve),
        load(kept.travel_drain),
        load(kept.restore_drain),
        load(kept.restore_time),
        load(kept.charge_rate),
    )


@inlined
def stand(batch: Batch, block: int, lane: int, location: int) -> None:
    """Put the robot that looks at a vertex."""
    mission, moment, vertices = batch.missions[block * WIDTH + lane], batch.moments[block], batch.distances.shape[1]
    mission.location, moment.location[lane] = location, location
    moment.row[lane] = (np.int64(mission.site) * vertices + location) * vertices


@inlined
def equip(kept: Any, lane: int, robot: model.Robot) -> None:
    kept.pace[lane], kept.capacity[lane], kept.reserve[lane], kept.travel_drain[lane] = robot[:4]
    kept.restore_drain[lane], kept.restore_time[lane], kept.charge_rate[lane] = robot[4:]


def only_timed(batch: Batch) -> Hint:
    return YES if batch.timed and not (batch.linear or batch.convex or batch.cautious) else NO


@inlined
def specialised(batch: Batch, only_timed: Hint) -> Batch:
    """The same batch, with what the hints say as constants, so that the compiler drops the branches."""
    free = len(batch.plain) + len(only_timed) == 0
    timed = batch.timed if free else len(only_timed) > 0
    return Batch(free & batch.linear, free & batch.convex, free & batch.cautious, timed, *batch[4:])
