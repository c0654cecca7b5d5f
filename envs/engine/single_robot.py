"""A lone robot's step: from its action to the duration of its visit."""

import numpy as np

from star_gym.core import feasibility, model, randomness
from star_gym.core.compiled import Bools, Ints, inlined, signed, unsigned
from star_gym.core.lanes import WIDTH, load, store, where
from star_gym.envs.engine.batch import Batch, area_facts, constants_of, problem_of, robot_of, rules_of, unless_plain

OBSERVE = -1  # an action that makes no visit


@inlined
def choose(batch: Batch, index: int, action: int) -> int:
    """Return the visit that an action leads to."""
    mask = batch.masks[index]
    if mask[action] | mask[model.CHARGER]:
        return action * bool(mask[action])  # or else the charger, without a branch that is hard to predict
    return feasibility.replacement(problem_of(batch, index), batch.missions[index].location, mask)


@inlined
def choose_visits(batch: Batch, block: int, actions: Ints, visits: Ints, replaced: Bools) -> None:
    """Choose the visits of the missions that move, and note in their lanes what `set_off` needs."""
    progress = batch.progress[block]
    areas = batch.areas[block]
    traits = area_facts(batch, block).traits
    first = block * WIDTH
    missions = batch.missions[first : first + WIDTH]
    vertices = len(areas) + 1
    distances = batch.distances.flat
    for lane in range(len(missions)):
        if not progress.moves[lane]:
            visits[lane] = 0
            replaced[lane] = False
            continue
        action = unsigned(actions[lane])
        target = unsigned(choose(batch, first + lane, action))
        visits[lane] = target
        replaced[lane] = target != action

        area = max(target - 1, 0)  # the charger ignores these numbers
        way = np.uint64(progress.row[lane] + target)
        progress.distance[lane] = distances[way]
        progress.metres[lane] = batch.metres.flat[way] if len(batch.metres) else distances[way]
        progress.drop[lane] = areas[area].drop[lane]
        progress.service[lane] = traits[area].service[lane]
        progress.span[lane] = traits[area].span[lane]

        mission = missions[lane]
        progress.row[lane] += (signed(target) - signed(mission.location)) * vertices
        progress.location[lane] = target
        mission.location = target
    store(progress.delay, load(constants_of(batch, block).delay))
    if batch.random_delays:
        _draw_delays(batch, block)


@unless_plain
def _draw_delays(batch: Batch, block: int) -> None:
    progress = batch.progress[block]
    missions = batch.missions[block * WIDTH : (block + 1) * WIDTH]
    for lane in range(len(missions)):
        site = batch.sites[missions[lane].site]
        count = int(progress.steps[lane])
        progress.delay[lane] = randomness.sampled_delay(site, site.delay, missions[lane].luck, 0, count)


@inlined
def set_off(batch: Batch, block: int) -> float:
    """Return the visits' durations, and give the robots the batteries that they will have afterwards."""
    rules = rules_of(batch, block)
    robot = robot_of(batch, block)
    progress = batch.progress[block]
    target = load(progress.location)
    battery = load(progress.battery)
    moves = load(progress.moves) > 0.0

    travel = load(progress.distance) * robot.pace
    restoring = model.restoring_time(robot, load(progress.service), load(progress.span), load(progress.drop))
    work = where(target == model.CHARGER, model.charging_time(rules, robot, battery), restoring)
    left = model.battery_left(rules, robot, target, battery, model.battery_use(robot, target, travel, work))
    store(progress.battery, where(moves, left, battery))
    return where(moves, model.visit_time(rules, target, travel, work, load(progress.delay)), 0.0)
