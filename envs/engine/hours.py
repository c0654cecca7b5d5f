"""Areas' hours in a block of missions.

Hours seldom change within a step. So each area's are kept with the time of their next change, and only a mission that
comes near one asks the model.
"""

import math

from star_gym.core import feasibility, hours, model
from star_gym.core.compiled import inlined, signed
from star_gym.core.lanes import WIDTH, any_of, load, store
from star_gym.core.records import one_lane_reader
from star_gym.core.robot import Robot
from star_gym.envs.engine.batch import Batch, constants_of, problem_of, unless_plain

_NEAR = 1e-3  # seconds from a change of hours

_robot_in_lane = one_lane_reader(Robot)


@unless_plain
def read_hours(batch: Batch, block: int, lane: int, now: float) -> None:
    """Note for one mission whether each area is in use and open at `now`, and until when."""
    problem = problem_of(batch, block * WIDTH + lane)
    first_change = math.inf
    for area in range(len(problem.rates)):
        traits = problem.traits[area]
        in_use, use_lasts = hours.next_change(problem.windows, traits["use_first"], traits["use_last"], now)
        is_open, access_lasts = hours.next_change(problem.windows, traits["access_first"], traits["access_last"], now)
        extra = batch.extras[block, area]
        extra.in_use[lane] = in_use
        extra.use_until[lane] = now + use_lasts
        extra.open[lane] = is_open
        extra.access_until[lane] = now + access_lasts
        first_change = min(first_change, now + min(use_lasts, access_lasts))
    batch.progress[block].hours_change[lane] = first_change


@unless_plain
def run_clocks(batch: Batch, block: int, seconds: float) -> None:
    """Write into each area's `scratch` how much of the next `seconds` it is in use, and bring its hours up to then."""
    progress = batch.progress[block]
    extras = batch.extras[block]
    for area in range(len(extras)):
        store(extras[area].scratch, seconds * load(extras[area].in_use))
    if not any_of(load(progress.time) + seconds + _NEAR > load(progress.hours_change)):
        return
    store(progress.seconds, seconds)
    for lane in range(min(WIDTH, len(batch.missions) - block * WIDTH)):
        now = progress.time[lane]
        step = progress.seconds[lane]
        if step and now + step + _NEAR > progress.hours_change[lane]:
            problem = problem_of(batch, block * WIDTH + lane)
            for area in range(len(extras)):
                extras[area].scratch[lane] = model.ageing(problem, area, now, step)
            read_hours(batch, block, lane, now + step)


@unless_plain
def accessible(batch: Batch, block: int, area: int, drop: float, seconds: float) -> bool:
    """Return `feasibility.accessible` for each lane, where the visit is planned to take `seconds`."""
    progress = batch.progress[block]
    extra = batch.extras[block, area]
    spare = load(extra.access_until) - load(progress.time) - seconds
    if not any_of(spare < _NEAR):
        return load(extra.open) > 0.0
    store(extra.scratch, spare)
    store(progress.drop, drop)
    for lane in range(WIDTH):
        index = block * WIDTH + lane
        is_near = extra.scratch[lane] < _NEAR
        extra.scratch[lane] = extra.open[lane]
        if is_near and index < len(batch.missions):
            extra.scratch[lane] = feasibility.accessible(
                _problem_of_observer(batch, block, lane),
                batch.missions[index].location,
                area + 1,
                progress.drop[lane],
                progress.time[lane],
            )
    return load(extra.scratch) > 0.0


@inlined
def _problem_of_observer(batch: Batch, block: int, lane: int) -> model.Problem:
    """In a fleet, the robot that observes may not be the first."""
    problem = problem_of(batch, block * WIDTH + lane)
    robot = _robot_in_lane(constants_of(batch, block), lane)
    return model.with_robot(problem, robot, signed(batch.missions[block * WIDTH + lane].profile))
