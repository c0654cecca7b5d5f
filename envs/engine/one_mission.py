"""Steps of a batch of one, for the single env, the fleet's envs and the ROS env.

They return plain tuples, which reach Python several times faster than named ones.
"""

from star_gym.core.compiled import Floats, Ints, Mask, Singles, copy, inlined, kernel, signed, unsigned
from star_gym.core.fleet_rules import IDLE, NO_TURN
from star_gym.core.lanes import load
from star_gym.envs.engine import areas, fleet, single_robot
from star_gym.envs.engine.batch import BELOW, COST, DISTANCE, DURATION, LOSS, NO, REWARD, Batch, specialised
from star_gym.envs.engine.fleet import Fleets
from star_gym.envs.engine.observing import observe
from star_gym.envs.engine.step import REPLACED, Outputs, advance, write_scores

Measures = tuple[float, float, float, float, float, float]  # MEASURES, and the reward
Report = tuple[int, float, float, *Measures]  # the visit made, and the time and the battery after it
FleetReport = tuple[int, bool, float, *Measures]  # the robot that acts next, whether time ran, and the time

STATUS_COLUMNS = 4  # of each robot after a fleet's step
IS_BUSY, MUST_ACT, LAST_VISIT, WAS_REPLACED = range(STATUS_COLUMNS)


@inlined
def _only_block(batch: Batch) -> int:
    """Return 0 as a variable. For a constant, Numba would compile each function that takes it again."""
    return unsigned(len(batch.progress) - 1)


@inlined
def _first_lane(measures: Floats) -> Measures:
    return (
        measures[DURATION, 0],
        measures[DISTANCE, 0],
        measures[COST, 0],
        measures[LOSS, 0],
        measures[BELOW, 0],
        measures[REWARD, 0],
    )


@kernel
def step_robot(batch: Batch, action: int, scratch: Outputs, out: Singles, mask: Mask) -> Report:
    """Make a lone robot's visit, and write its observation and mask."""
    batch = specialised(batch, NO)
    block = _only_block(batch)
    progress = batch.progress[block]
    progress.moves[0] = action != single_robot.OBSERVE
    scratch.visits[0] = action
    single_robot.choose_visits(batch, block, scratch.visits, scratch.visits, scratch.flags[REPLACED])
    progress.steps[0] += progress.moves[0]
    advance(batch, None, block, scratch.measures, 0)
    copy(batch.constant_columns[batch.missions[0].site, 0], out)
    observe(batch, block, out, batch.masks)
    copy(batch.masks[0], mask)
    return scratch.visits[0], progress.time[0], progress.battery[0], *_first_lane(scratch.measures)


@kernel
def spend_time(batch: Batch, seconds: float, visits: int, restored: int, measures: Floats) -> None:
    """For a robot that really drives: let seconds pass that were measured, in which so many visits end."""
    block = _only_block(batch)
    progress = batch.progress[block]
    progress.moves[0] = visits
    progress.seconds[0] = seconds
    loss, below = areas.elapse(batch, block, load(progress.seconds))
    areas.restore(batch, block, signed(block), restored)
    write_scores(batch, block, loss, below, measures, 0)


@kernel
def step_fleet(
    batch: Batch,
    fleets: Fleets,
    actions: Ints,
    time_runs: bool,
    measures: Floats,
    observations: Singles,
    masks: Mask,
    status: Ints,
) -> FleetReport:
    """Let robots act in turn until one is to `PASS`. If all have acted and `time_runs`, go on to the next event.

    It writes every robot's observation, mask and status, and sets the actions back to `PASS`.
    """
    block = _only_block(batch)
    index = signed(block)
    progress = batch.progress[block]
    for acted in range(len(actions)):
        robot = fleets.deciders[index]
        if robot == IDLE or actions[robot] == fleet.PASS:
            break
        _observe_robot(batch, fleets, robot, observations, masks)
        fleet.decide(batch, fleets, index, unsigned(actions[robot]), masks[robot], acted > 0)
    progress.moves[0] = 0.0
    if time_runs:
        fleet.find_next_event(batch, fleets, block, index)
    advance(batch, fleets, block, measures, 0)
    for robot in range(len(actions)):
        actions[robot] = fleet.PASS
        _observe_robot(batch, fleets, robot, observations, masks)
        notes = fleets.notes[index, robot]
        status[robot, IS_BUSY] = fleets.members[index, robot]["goal"] != IDLE
        status[robot, MUST_ACT] = notes.turn != NO_TURN
        status[robot, LAST_VISIT] = notes.visit
        status[robot, WAS_REPLACED] = notes.replaced
    return fleets.deciders[index], progress.moves[0] > 0.0, progress.time[0], *_first_lane(measures)


@kernel
def _observe_robot(batch: Batch, fleets: Fleets, robot: int, observations: Singles, masks: Mask) -> None:
    block = _only_block(batch)
    fleet.make_observer(batch, fleets, block, signed(block), robot, observations[robot])
    observe(batch, block, observations[robot], masks[robot])
    fleet.observe_team(batch, fleets, signed(block), robot, observations[robot], masks[robot])
