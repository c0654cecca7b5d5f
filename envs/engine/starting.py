"""The start of a mission."""

from star_gym.core import fleet_rules, model, observation, randomness
from star_gym.core.compiled import inlined, internal, kernel
from star_gym.core.lanes import WIDTH
from star_gym.envs.engine import areas
from star_gym.envs.engine.batch import Batch, Draws, columns_of, constants_of, equip, problem_of, stand
from star_gym.scenarios.placement import Pool, draw_from_pool

USUAL = -1


@inlined
def chosen_site(choices: int, luck: int) -> int:
    return randomness.choice(luck, randomness.SITE, choices)


@kernel
def begin(batch: Batch, draws: Draws, pool: Pool | None, index: int, luck: int, site: int) -> None:
    """Start a mission at the charger, on a given site or the `USUAL` one. Drops follow when time next passes.

    `pool` is that of `draws`. If that is empty, None saves compiling the drawing of placements.
    """
    mission, block, lane = batch.missions[index], index // WIDTH, index % WIDTH
    drawn, moment = site == USUAL and len(draws.pool.positions) > 0, batch.moments[block]
    given = site != USUAL or draws.rewritten
    if site == USUAL:
        site = chosen_site(draws.choices, luck) if draws.choices else mission.usual_site
    moved, mission.site = given or site != mission.site, site
    if pool is not None and drawn:
        shared = problem_of(batch, index)
        problem = model.Problem(*shared[:4], draws.weights[site], shared.traits, shared.windows)
        draw_from_pool(pool, luck, draws.positions[site], problem, draws.spots[index])
        for robot in range(draws.robots.shape[1]):
            theirs = fleet_rules.problem_of(problem, draws.robots[site], robot)
            observation.encode_site(theirs, draws.positions[site], batch.backdrops[site, robot])
    if moved:
        adopt(batch, draws, index, block, lane)
    moment.time[lane], moment.battery[lane] = 0.0, batch.sites[site].capacity
    mission.luck, moment.steps[lane], moment.over[lane] = luck, 0.0, 0.0
    stand(batch, block, lane, model.CHARGER)
    for area in range(batch.areas.shape[1]):
        batch.areas[block, area].elapsed[lane] = 0.0
        if batch.sites[site].cautious:
            batch.extras[block, area].estimate[lane] = batch.rates[site, area]
    settle(batch, index, moved or drawn)


@internal
def adopt(batch: Batch, draws: Draws, index: int, block: int, lane: int) -> None:
    """Copy into a lane what a mission's site has, whatever its placement."""
    number, kept, problem = batch.missions[index].site, constants_of(batch, block), problem_of(batch, index)
    rules = problem.rules
    kept.loss_scale[lane], kept.delay[lane], kept.duration[lane] = rules.loss_scale, rules.delay, rules.duration
    kept.dock_step[lane], kept.start[lane] = rules.dock_step, rules.start
    equip(kept, lane, problem.robot)
    for area in range(len(problem.rates)):
        given, traits = problem.traits[area], columns_of(batch, block)[1][area]
        traits.weight[lane], traits.threshold_age[lane] = draws.weights[number, area], given["threshold_age"]
        traits.span[lane], traits.service[lane] = given["span"], given["service"]


@internal
def settle(batch: Batch, index: int, placed_anew: bool) -> None:
    """Work out the true rates and the hours at a mission's first moment."""
    mission, block, lane = batch.missions[index], index // WIDTH, index % WIDTH
    for area in range(batch.areas.shape[1] * (placed_anew or batch.cautious)):
        place, rate = columns_of(batch, block)[0][area], batch.rates[mission.site, area]
        place.rate[lane], place.lifetime[lane] = rate, 1.0 / rate
        place.way_home[lane] = batch.distances[mission.site, area + 1, model.CHARGER]
        if batch.cautious:
            areas.draw_rate(batch, block, lane, area, False)
    if batch.timed:
        areas.read_hours(batch, block, lane)
