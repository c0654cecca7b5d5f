"""A step of a whole batch, of lone robots or of fleets."""

from typing import NamedTuple

import numpy as np

from star_gym.core import randomness, rewards
from star_gym.core.compiled import (
    Bools,
    Floats,
    Ints,
    Mask,
    Singles,
    copy,
    inlined,
    kernel,
    raise_atomically,
    signed,
    threaded,
    unsigned,
)
from star_gym.core.fleet_rules import IDLE
from star_gym.core.lanes import WIDTH, any_of, load, store, where
from star_gym.envs.engine import alone, areas, starting, together
from star_gym.envs.engine.batch import (
    BELOW,
    COST,
    DISTANCE,
    DURATION,
    LOSS,
    NO,
    REWARD,
    Batch,
    Draws,
    Hint,
    Report,
    constants_of,
    rules_of,
    specialised,
)
from star_gym.envs.engine.together import Crews

STEP, RESTART, LOOK = range(3)  # step, but begin ended missions anew; only begin those anew; only observe
STEPPED, REPLACED, TERMINATED, TRUNCATED = range(_FLAGS := 4)

CHUNK = 16  # blocks that a thread takes at a time
_FREE, _TAKEN, _DONE = range(3)


class Outputs(NamedTuple):
    observations: Singles
    visits: Ints
    measures: Floats  # a row for each of MEASURES and one for the reward, in whole blocks
    flags: Bools


def new_outputs(count: int, size: int, observations: Singles | None = None) -> Outputs:
    rows = np.empty((count, size), np.float32) if observations is None else observations
    whole = count + -count % WIDTH
    return Outputs(rows, np.empty(count, np.int64), np.empty((REWARD + 1, whole)), np.empty((_FLAGS, whole), np.bool_))


@threaded
def sweep(
    batch: Batch,
    draws: Draws,
    crews: Crews | None,
    task: int,
    limit: int,
    actions: Ints,
    outputs: Outputs,
    only_timed: Hint,
    claims: Ints,
    start: int,
    backwards: bool,
) -> None:
    """Each thread takes the chunks that are still free in `claims`. The one that starts at 0 waits for all.

    A lone thread goes `backwards` every other time, and so begins with what its cache still holds.
    """
    blocks, fixed = len(batch.moments), specialised(batch, only_timed)
    chunks = (blocks + CHUNK - 1) // CHUNK
    for number in range(start, start + chunks):
        chunk = unsigned(chunks - 1 - number if backwards else number % chunks)
        if not len(claims) or raise_atomically(claims, chunk, _TAKEN) == _FREE:
            for block in range(chunk * CHUNK, min(chunk * CHUNK + CHUNK, blocks)):
                _step_block(fixed, draws, crews, task, limit, actions, outputs, unsigned(block))
            if len(claims):
                raise_atomically(claims, chunk, _DONE)
    for waited in range(0 if start else len(claims)):
        while raise_atomically(claims, waited, _FREE) != _DONE:
            pass


@inlined
def _step_block(
    batch: Batch, draws: Draws, crews: Crews | None, task: int, limit: int, actions: Ints, outputs: Outputs, block: int
) -> None:
    first, moment, flags = block * WIDTH, batch.moments[block], outputs.flags
    last, over = min(first + WIDTH, len(batch.missions)), load(moment.over) > 0.0
    steps = where(over, 0.0, task == STEP)
    if any_of(over) and task != LOOK:
        for index in range(first, last):
            if moment.over[index - first]:
                luck = randomness.next_luck(batch.missions[index].luck)
                starting.begin(batch, draws, draws.pool, index, luck, starting.USUAL)
                if crews is not None:
                    together.gather(batch, crews, index)
    elif task == RESTART:
        return
    store(moment.moves, steps)
    for lane in range(last - first, WIDTH):
        moment.moves[lane] = 0.0
    if crews is None:
        alone.aim(batch, block, actions[first:], outputs.visits[first:], flags[REPLACED, first:])
    else:
        for lane in range(last - first):
            index, action, target = first + lane, unsigned(actions[first + lane]), 0
            moved = moment.moves[lane] > 0.0
            if moved:
                target = together.decide(batch, crews, index, action, batch.masks[index], False)
                together.aim(batch, crews, block, lane)
            outputs.visits[index], flags[REPLACED, index] = target, moved & (target != action)
    advance(batch, crews, block, outputs.measures, first)
    count, terminates = load(moment.steps) + steps, rewards.end_terminates(batch.reward)
    ended, cut = load(moment.time) >= load(constants_of(batch, block).duration), count >= limit
    store(moment.steps, count)
    store(moment.over, where(ended | cut, 1.0, 0.0))
    store(flags[STEPPED, first:], steps > 0.0)
    store(flags[TERMINATED, first:], ended & terminates)
    store(flags[TRUNCATED, first:], cut | (ended & (not terminates)))
    for lane in range(last - first):
        if crews is None:
            copy(batch.backdrops[batch.missions[first + lane].site, 0], outputs.observations[first + lane])
        else:
            together.face(batch, crews, block, lane, crews.deciders[first + lane], outputs.observations[first + lane])
    areas.look(batch, block, outputs.observations[first:last], batch.masks[first:last])
    if crews is not None:
        for index in range(first, last):
            together.show_team(
                batch, crews, index, crews.deciders[index], outputs.observations[index], batch.masks[index]
            )


@inlined
def advance(batch: Batch, crews: Crews | None, block: int, measures: Floats, column: int) -> None:
    """Let the time pass that a block's missions have aimed at, and write the measures from `column`."""
    moment = batch.moments[block]
    moves = load(moment.moves) > 0.0
    seconds = alone.set_off(batch, block) if crews is None else where(moves, load(moment.delay), 0.0)
    store(measures[DURATION, column:], seconds)
    loss, below = areas.elapse(batch, block, seconds)
    for lane in range(WIDTH):
        if moment.moves[lane]:
            if crews is None:
                areas.restore(batch, block, lane, batch.missions[block * WIDTH + lane].location)
            else:
                together.arrive(batch, crews, block, lane, measures[DURATION, column + lane])
    store(measures[DISTANCE, column:], where(moves, load(moment.distance), 0.0))
    _score(batch, block, where(moves, loss, 0.0), below, measures, column)


@inlined
def _score(batch: Batch, block: int, loss: float, below: float, measures: Floats, column: int) -> None:
    cost = load(batch.moments[block].moves) * areas.opportunity_cost(batch, block)
    store(measures[COST, column:], cost)
    store(measures[LOSS, column:], loss)
    store(measures[BELOW, column:], below)
    store(measures[REWARD, column:], 0.0 + rewards.reward(batch.reward, rules_of(batch, block)[0], cost, loss, below))


@kernel
def spend(batch: Batch, seconds: float, visits: int, restored: int, measures: Floats) -> None:
    """For a robot that really drives, in a batch of one: seconds that were measured, in which so many visits end."""
    block = unsigned(len(batch.moments) - 1)
    moment = batch.moments[block]
    moment.moves[0], moment.delay[0] = visits, seconds
    loss, below = areas.elapse(batch, block, load(moment.delay))
    areas.restore(batch, block, signed(block), restored)
    _score(batch, block, loss, below, measures, 0)


@kernel
def step_one(batch: Batch, action: int, scratch: Outputs, out: Singles, mask: Mask) -> Report:
    """For a lone robot in a batch of one."""
    batch, block = specialised(batch, NO), unsigned(len(batch.moments) - 1)
    moment = batch.moments[block]
    moment.moves[0], scratch.visits[0] = action != alone.LOOK, action
    alone.aim(batch, block, scratch.visits, scratch.visits, scratch.flags[REPLACED])
    moment.steps[0] += moment.moves[0]
    advance(batch, None, block, scratch.measures, 0)
    copy(batch.backdrops[batch.missions[0].site, 0], out)
    areas.look(batch, block, out, batch.masks)
    copy(batch.masks[0], mask)
    return scratch.visits[0], moment.time[0], moment.battery[0], *_of_first(scratch.measures)


@inlined
def _of_first(measures: Floats) -> tuple[float, float, float, float, float, float]:
    return measures[0, 0], measures[1, 0], measures[2, 0], measures[3, 0], measures[4, 0], measures[5, 0]


@kernel
def play(
    batch: Batch, crews: Crews, actions: Ints, moves: bool, measures: Floats, outs: Singles, masks: Mask, news: Ints
) -> tuple[int, bool, float, float, float, float, float, float, float]:
    """For a fleet in a batch of one: robots act until one is to `PASS`; if all have acted and it `moves`, time runs on.

    Writes every robot's view. Returns who acts next, whether time ran, the time, MEASURES and the reward.
    """
    block = unsigned(len(batch.moments) - 1)
    moment, index = batch.moments[block], signed(block)
    for acted in range(len(actions)):
        robot = crews.deciders[index]
        if robot == IDLE or actions[robot] == together.PASS:
            break
        _view(batch, crews, robot, outs, masks)
        together.decide(batch, crews, index, unsigned(actions[robot]), masks[robot], acted > 0)
    moment.moves[0] = 0.0
    if moves:
        together.aim(batch, crews, block, index)
    advance(batch, crews, block, measures, 0)
    for robot in range(len(actions)):
        notes, actions[robot] = crews.notes[index, robot], together.PASS
        _view(batch, crews, robot, outs, masks)
        news[robot, 0], news[robot, 1] = crews.members[index, robot]["goal"] != IDLE, notes.turn
        news[robot, 2], news[robot, 3] = notes.visit, notes.replaced
    return crews.deciders[index], moment.moves[0] > 0.0, moment.time[0], *_of_first(measures)


@kernel
def _view(batch: Batch, crews: Crews, robot: int, outs: Singles, masks: Mask) -> None:
    block = unsigned(len(batch.moments) - 1)
    together.face(batch, crews, block, signed(block), robot, outs[robot])
    areas.look(batch, block, outs[robot : robot + 1], masks[robot : robot + 1])
    together.show_team(batch, crews, signed(block), robot, outs[robot], masks[robot])
