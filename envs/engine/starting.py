"""The start of a mission."""

from star_gym.core import fleet_rules, model, observation, randomness
from star_gym.core.compiled import inlined, internal, kernel
from star_gym.core.lanes import WIDTH
from star_gym.core.records import replacer
from star_gym.envs.engine import areas, hours
from star_gym.envs.engine.batch import (
    Batch,
    Draws,
    area_facts,
    constants_of,
    move_to,
    problem_of,
    set_ways_home,
    write_robot,
    write_rules,
)
from star_gym.scenarios.pools import Pool, draw_from_pool

USUAL = -1  # as a site: the one that the mission's luck leads to

_with_weights = replacer(model.Problem, "weights")


@inlined
def chosen_site(choices: int, luck: int) -> int:
    return randomness.choice(luck, randomness.SITE, choices)


@kernel
def begin(batch: Batch, draws: Draws, pool: Pool | None, index: int, luck: int, site: int) -> None:
    """Start a mission at the charger, on a given site or the `USUAL` one. Drops follow when time next passes.

    `pool` is that of `draws`. If that is empty, None saves compiling the drawing of placements.
    """
    mission = batch.missions[index]
    block = index // WIDTH
    lane = index % WIDTH
    is_drawn = site == USUAL and len(draws.pool.positions) > 0
    is_given = site != USUAL or draws.rewritten
    if site == USUAL:
        site = chosen_site(draws.choices, luck) if draws.choices else mission.usual_site
    is_other_site = is_given or site != mission.site
    mission.site = site
    mission.profile = 0
    mission.luck = luck
    if pool is not None and is_drawn:
        _draw_placement(batch, draws, pool, index)
        is_other_site |= len(pool.rooms.traits) > 0
    if is_other_site:
        _copy_site_to_lane(batch, draws, index, block, lane)

    progress = batch.progress[block]
    progress.time[lane] = 0.0
    progress.battery[lane] = batch.sites[site].capacity
    progress.steps[lane] = 0.0
    progress.over[lane] = 0.0
    move_to(batch, block, lane, model.CHARGER)
    for area in range(batch.areas.shape[1]):
        batch.areas[block, area].elapsed[lane] = 0.0
        if batch.sites[site].cautious:
            batch.extras[block, area].estimate[lane] = batch.rates[site, area]
    set_rates_and_hours(batch, index, is_other_site or is_drawn)


@inlined
def _draw_placement(batch: Batch, draws: Draws, pool: Pool, index: int) -> None:
    """Move the areas of a mission's own site to where its luck puts them."""
    site = batch.missions[index].site
    problem = _with_weights(problem_of(batch, index), draws.weights[site])
    draw_from_pool(pool, batch.missions[index].luck, draws.positions[site], problem, draws.spots[index])
    batch.sites[site].has_new_ways = True
    for robot in range(draws.robots.shape[1]):
        if draws.robots[site, robot]["alike"] == robot:
            theirs = fleet_rules.problem_of(problem, draws.robots[site], robot)
            observation.encode_site(theirs, draws.positions[site], batch.constant_columns[site, robot])


@internal
def _copy_site_to_lane(batch: Batch, draws: Draws, index: int, block: int, lane: int) -> None:
    """Copy what a mission's site has whatever its placement."""
    problem = problem_of(batch, index)
    write_rules(constants_of(batch, block), lane, problem.rules)
    write_robot(constants_of(batch, block), lane, problem.robot)
    for area in range(len(problem.rates)):
        given = problem.traits[area]
        traits = area_facts(batch, block).traits[area]
        traits.weight[lane] = draws.weights[batch.missions[index].site, area]
        traits.threshold_age[lane] = given["threshold_age"]
        traits.span[lane] = given["span"]
        traits.service[lane] = given["service"]


@internal
def set_rates_and_hours(batch: Batch, index: int, is_placed_anew: bool) -> None:
    """Work out the true rates and the hours at a mission's first moment."""
    site = batch.missions[index].site
    block = index // WIDTH
    lane = index % WIDTH
    if is_placed_anew:
        set_ways_home(batch, block, lane)
    if is_placed_anew or batch.cautious:
        for area in range(batch.areas.shape[1]):
            placement = area_facts(batch, block).placement[area]
            placement.rate[lane] = batch.rates[site, area]
            placement.lifetime[lane] = 1.0 / batch.rates[site, area]
            if batch.cautious:
                areas.draw_rate(batch, block, lane, area, False)
    if batch.timed:
        hours.read_hours(batch, block, lane, batch.progress[block].time[lane])
