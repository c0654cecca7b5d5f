"""A step of a whole batch, of lone robots or of fleets."""

from typing import NamedTuple

import numpy as np

from star_gym.core import randomness, rewards
from star_gym.core.compiled import Bools, Floats, Ints, Singles, copy, inlined, raise_atomically, threaded, unsigned
from star_gym.core.lanes import WIDTH, any_of, load, store, where
from star_gym.envs.engine import areas, fleet, single_robot, starting
from star_gym.envs.engine.batch import (
    BELOW,
    COST,
    DISTANCE,
    DURATION,
    LOSS,
    REWARD,
    Batch,
    Draws,
    Hint,
    constants_of,
    rules_of,
    specialised,
)
from star_gym.envs.engine.fleet import Fleets
from star_gym.envs.engine.observing import observe

# What `step_batch` is to do.
STEP = 0  # step the missions, but begin the ended ones anew
RESTART = 1  # only begin those anew
OBSERVE = 2

_FLAG_COUNT = 4
STEPPED, REPLACED, TERMINATED, TRUNCATED = range(_FLAG_COUNT)

CHUNK = 16  # blocks that a thread takes at a time
_FREE, _TAKEN, _DONE = range(3)  # the states of a chunk


class Outputs(NamedTuple):
    observations: Singles
    visits: Ints
    measures: Floats  # a row for each of MEASURES and one for the reward, in whole blocks
    flags: Bools  # a row for each flag, likewise


def new_outputs(count: int, size: int, observations: Singles | None = None) -> Outputs:
    """Return empty arrays for `count` missions with observations of `size`."""
    in_whole_blocks = count + -count % WIDTH
    return Outputs(
        np.empty((count, size), np.float32) if observations is None else observations,
        np.empty(count, np.int64),
        np.empty((REWARD + 1, in_whole_blocks)),
        np.empty((_FLAG_COUNT, in_whole_blocks), np.bool_),
    )


@threaded
def step_batch(
    batch: Batch,
    draws: Draws,
    fleets: Fleets | None,
    task: int,
    most_steps: int,
    actions: Ints,
    outputs: Outputs,
    only_timed: Hint,
    chunk_states: Ints,
    first_chunk: int,
    backwards: bool,
) -> None:
    """Do `task` for every block, a chunk at a time.

    With several threads, each takes the chunks that are still free, and the one that starts at 0 waits for all.
    A lone thread has no `chunk_states`. It goes `backwards` every other time, to begin with what its cache holds.
    """
    known = specialised(batch, only_timed)
    blocks = len(batch.progress)
    chunks = (blocks + CHUNK - 1) // CHUNK
    is_shared = len(chunk_states) > 0
    for number in range(first_chunk, first_chunk + chunks):
        chunk = unsigned(chunks - 1 - number if backwards else number % chunks)
        if is_shared and raise_atomically(chunk_states, chunk, _TAKEN) != _FREE:
            continue
        for block in range(chunk * CHUNK, min(chunk * CHUNK + CHUNK, blocks)):
            _step_block(known, draws, fleets, task, most_steps, actions, outputs, unsigned(block))
        if is_shared:
            raise_atomically(chunk_states, chunk, _DONE)
    if first_chunk == 0:
        for awaited in range(len(chunk_states)):
            while raise_atomically(chunk_states, awaited, _FREE) != _DONE:
                pass


@inlined
def _step_block(
    batch: Batch,
    draws: Draws,
    fleets: Fleets | None,
    task: int,
    most_steps: int,
    actions: Ints,
    outputs: Outputs,
    block: int,
) -> None:
    progress = batch.progress[block]
    first = block * WIDTH
    last = min(first + WIDTH, len(batch.missions))
    over = load(progress.over) > 0.0
    steps = where(over, 0.0, task == STEP)
    if any_of(over) and task != OBSERVE:
        _restart_ended(batch, draws, fleets, block, first, last)
    elif task == RESTART:
        return
    store(progress.moves, steps)
    for unused_lane in range(last - first, WIDTH):
        progress.moves[unused_lane] = 0.0

    if fleets is None:
        single_robot.choose_visits(
            batch, block, actions[first:], outputs.visits[first:], outputs.flags[REPLACED, first:]
        )
    else:
        _act_in_fleets(batch, fleets, block, first, last, actions, outputs)
    advance(batch, fleets, block, outputs.measures, first)

    count = load(progress.steps) + steps
    has_ended = load(progress.time) >= load(constants_of(batch, block).duration)
    is_cut = count >= most_steps
    terminates = rewards.end_terminates(batch.reward)
    store(progress.steps, count)
    store(progress.over, where(has_ended | is_cut, 1.0, 0.0))
    store(outputs.flags[STEPPED, first:], steps > 0.0)
    store(outputs.flags[TERMINATED, first:], has_ended & terminates)
    store(outputs.flags[TRUNCATED, first:], is_cut | (has_ended & (not terminates)))
    _observe_block(batch, fleets, block, first, last, outputs.observations)


# These take a block, and the numbers of its missions from `first` up to `last`.


@inlined
def _restart_ended(batch: Batch, draws: Draws, fleets: Fleets | None, block: int, first: int, last: int) -> None:
    for index in range(first, last):
        if batch.progress[block].over[index - first]:
            luck = randomness.next_luck(batch.missions[index].luck)
            starting.begin(batch, draws, draws.pool, index, luck, starting.USUAL)
            if fleets is not None:
                fleet.begin(batch, fleets, index)


@inlined
def _act_in_fleets(
    batch: Batch, fleets: Fleets, block: int, first: int, last: int, actions: Ints, outputs: Outputs
) -> None:
    for lane in range(last - first):
        index = first + lane
        action = unsigned(actions[index])
        acts = batch.progress[block].moves[lane] > 0.0
        target = 0
        if acts:
            target = fleet.decide(batch, fleets, index, action, batch.masks[index], False)
            fleet.find_next_event(batch, fleets, block, lane)
        outputs.visits[index] = target
        outputs.flags[REPLACED, index] = acts & (target != action)


@inlined
def _observe_block(batch: Batch, fleets: Fleets | None, block: int, first: int, last: int, out: Singles) -> None:
    for lane in range(last - first):
        index = first + lane
        if fleets is None:
            copy(batch.constant_columns[batch.missions[index].site, 0], out[index])
        else:
            fleet.make_observer(batch, fleets, block, lane, fleets.deciders[index], out[index])
    observe(batch, block, out[first:last], batch.masks[first:last])
    if fleets is not None:
        for index in range(first, last):
            fleet.observe_team(batch, fleets, index, fleets.deciders[index], out[index], batch.masks[index])


@inlined
def advance(batch: Batch, fleets: Fleets | None, block: int, measures: Floats, column: int) -> None:
    """Let time pass until the visits end that a block's missions have chosen. Write the measures from `column`."""
    progress = batch.progress[block]
    moves = load(progress.moves) > 0.0
    seconds = single_robot.set_off(batch, block) if fleets is None else where(moves, load(progress.seconds), 0.0)
    store(measures[DURATION, column:], seconds)
    loss, below = areas.elapse(batch, block, seconds)
    for lane in range(WIDTH):
        if progress.moves[lane]:
            if fleets is None:
                areas.restore(batch, block, lane, batch.missions[block * WIDTH + lane].location)
            else:
                fleet.arrive(batch, fleets, block, lane, measures[DURATION, column + lane])
    store(measures[DISTANCE, column:], where(moves, load(progress.metres), 0.0))
    write_scores(batch, block, where(moves, loss, 0.0), below, measures, column)


@inlined
def write_scores(batch: Batch, block: int, loss: float, below: float, measures: Floats, column: int) -> None:
    """Write a step's scores and its reward. Each visit that ends pays the opportunity cost."""
    cost = load(batch.progress[block].moves) * areas.opportunity_cost(batch, block)
    reward = rewards.reward(batch.reward, rules_of(batch, block), cost, loss, below)
    store(measures[COST, column:], cost)
    store(measures[LOSS, column:], loss)
    store(measures[BELOW, column:], below)
    store(measures[REWARD, column:], 0.0 + reward)  # the sum turns -0 into 0
