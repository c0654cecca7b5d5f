"""A lone robot's step."""

import numpy as np

from star_gym.core import model, randomness
from star_gym.core.compiled import Bools, Ints, inlined, signed, unsigned
from star_gym.core.lanes import WIDTH, load, store, where
from star_gym.envs.engine.batch import Batch, columns_of, constants_of, problem_of, rules_of, unless_plain

LOOK = -1  # an action that only observes


@inlined
def choose(batch: Batch, index: int, action: int) -> int:
    """The visit that an action leads to."""
    mask = batch.masks[index]
    if mask[action] | mask[model.CHARGER]:  # without a branch on the first, which is hard to predict
        return action * bool(mask[action])
    return model.replacement(problem_of(batch, index), batch.missions[index].location, mask)


@inlined
def aim(batch: Batch, block: int, actions: Ints, visits: Ints, replaced: Bools) -> None:
    """Choose the visits of the missions that move, and note in their lanes what `set_off` needs."""
    moment, cells, traits, first = batch.moments[block], batch.areas[block], columns_of(batch, block)[1], block * WIDTH
    missions, vertices, distances = batch.missions[first : first + WIDTH], len(cells) + 1, batch.distances.flat
    for lane in range(len(missions)):
        mission, action = missions[lane], unsigned(actions[lane])
        if not moment.moves[lane]:
            visits[lane], replaced[lane] = 0, False
            continue
        target = unsigned(choose(batch, first + lane, action))
        area, visits[lane], replaced[lane] = max(target - 1, 0), target, target != action
        moment.distance[lane] = distances[np.uint64(moment.row[lane] + target)]
        moment.drop[lane] = cells[area].drop[lane]
        moment.service[lane], moment.span[lane] = traits[area].service[lane], traits[area].span[lane]
        moment.row[lane] += (signed(target) - signed(mission.location)) * vertices
        mission.location, moment.location[lane] = target, target
    store(moment.delay, load(constants_of(batch, block).delay))
    if batch.random_delays:
        _draw_delays(batch, block)


@unless_plain
def _draw_delays(batch: Batch, block: int) -> None:
    moment, missions = batch.moments[block], batch.missions[block * WIDTH : (block + 1) * WIDTH]
    for lane in range(len(missions)):
        site, count = batch.sites[missions[lane].site], int(moment.steps[lane])
        moment.delay[lane] = randomness.sampled_delay(site, site.delay, missions[lane].luck, 0, count)


@inlined
def set_off(batch: Batch, block: int) -> float:
    """The visits' durations. The missions take the batteries that they will have afterwards."""
    (rules, robot), moment = rules_of(batch, block), batch.moments[block]
    target, battery, travel = load(moment.location), load(moment.battery), load(moment.distance) * robot.pace
    restoring = model.restoring_time(robot, load(moment.service), load(moment.span), load(moment.drop))
    work = where(target == model.CHARGER, model.charging_time(rules, robot, battery), restoring)
    moves = load(moment.moves) > 0.0
    left = model.battery_left(rules, robot, target, battery, model.battery_use(robot, target, travel, work))
    store(moment.battery, where(moves, left, battery))
    return where(moves, model.visit_time(rules, target, travel, work, load(moment.delay)), 0.0)
