"""The compiled core of `Star-v0`: a batch of missions. The single env is a batch of one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from star_gym.core import model, observation, randomness, rewards
from star_gym.core.compiled import Bools, Floats, Ints, Records, Singles, copy, inlined, kernel, threaded
from star_gym.core.state import State
from star_gym.scenarios.placement import Pool, draw_from_pool
from star_gym.scenarios.scenario import Scenario

MISSION = np.dtype(
    [("time", "f8"), ("battery", "f8"), ("location", "i8"), ("luck", "i8"), ("count", "i8"), ("site", "i8")]
)
TRUE_RATES, ESTIMATES, INFERRED_DROPS = range(3)  # the last two are what the robot knows
STEPPED, REPLACED, OVER = range(3)
MEASURES = ("duration", "distance", "opportunity_cost", "accrued_loss", "time_below")
# The visit made, the time and the battery after it, MEASURES, and the reward.
Report = tuple[int, float, float, float, float, float, float, float, float]
NO_POOL = Pool(np.empty((0, 2)), np.empty((0, 0)), np.empty(0, np.int64), np.empty((0, 2)))


class Batch(NamedTuple):
    rules: model.Rules
    robot: model.Robot
    noise: randomness.Noise
    reward: int
    weights: Floats
    traits: Records
    windows: Floats
    # By site. Missions on the same placement share one.
    distances: Floats
    nominal_rates: Floats
    backdrops: Singles  # the part of the observation that does not change
    # By mission.
    missions: Records
    masks: Bools
    elapsed: Floats
    drops: Floats
    beliefs: Floats  # where rates vary: the rows TRUE_RATES, ESTIMATES and INFERRED_DROPS


class Sites(NamedTuple):
    """What only the start of a mission needs."""

    positions: Floats
    pool: Pool  # empty unless each mission draws its own placement
    spots: Ints


class Outputs(NamedTuple):
    observations: Singles
    masks: Bools
    visits: Ints
    measures: Floats  # a row for each of MEASURES, and one for the reward
    flags: Bools  # the rows STEPPED, REPLACED and OVER


def allocate(scenarios: Sequence[Scenario], count: int, reward: str, random: bool) -> tuple[Batch, Sites]:
    """`count` missions on the placements of one scenario, which they take in turn."""
    first, pool = scenarios[0], NO_POOL
    if random and first.placer:
        scenarios, pool = [first] * count, first.placer.pool()
    areas, problem = first.n_areas, first.new_problem()
    missions = np.zeros(count, MISSION)
    missions["site"] = np.arange(count) % len(scenarios)
    batch = Batch(
        problem.rules,
        problem.robot,
        first.settings.noise,
        rewards.reward_kind(reward),
        problem.weights,
        problem.traits,
        problem.windows,
        distances=np.array([scenario.distances for scenario in scenarios]),
        nominal_rates=np.array([scenario.decay_rates for scenario in scenarios]),
        backdrops=np.zeros((len(scenarios), observation.size(areas, first.is_timed)), np.float32),
        missions=missions,
        masks=np.zeros((count, areas + 1), np.bool_),
        elapsed=np.zeros((count, areas)),
        drops=np.zeros((count, areas)),
        beliefs=np.zeros((count, 3, areas)),
    )
    positions = np.array([scenario.layout for scenario in scenarios])
    for site, scenario in enumerate(scenarios):
        observation.encode_site(scenario.new_problem(), positions[site], batch.backdrops[site])
    return batch, Sites(positions, pool, np.zeros((count, areas + 1), np.int64))


def site_of(scenario: Scenario, batch: Batch, sites: Sites, index: int) -> Scenario:
    """The scenario that a mission with a placement of its own has drawn."""
    return scenario.moved(sites.positions[index], batch.distances[index], batch.nominal_rates[index])


def checked_start(scenario: Scenario, sites: Sites, luck: int, state: object) -> State:
    """Check a start against the placement that a mission would draw, so that a refused reset changes nothing."""
    if len(sites.pool.positions):
        problem, positions = scenario.new_problem(), scenario.layout.copy()
        draw_from_pool(sites.pool, luck, positions, problem, sites.spots[0].copy())
        scenario = scenario.moved(positions, problem.distances, problem.rates)
    return scenario.check_start(state)


def put(batch: Batch, index: int, state: State) -> None:
    """Move a mission that has just begun to `state`."""
    for key in ("time", "battery", "location"):
        batch.missions[key][index] = getattr(state, key)
    batch.elapsed[index] = state.elapsed
    if state.decay_rates is not None:
        batch.beliefs[index, ESTIMATES] = state.decay_rates
    settle(batch, index)


@inlined
def _problem(batch: Batch, site: int, rates: Floats) -> model.Problem:
    return model.Problem(
        batch.rules, batch.robot, batch.distances[site], rates, batch.weights, batch.traits, batch.windows
    )


@kernel
def look(batch: Batch, index: int, out: Singles, mask: Bools) -> None:
    """Write the observation and the mask from what the robot knows. Every change to a mission ends with this."""
    _look(batch, index, out, mask)


@inlined
def _look(batch: Batch, index: int, out: Singles, mask: Bools) -> None:
    mission, known = batch.missions[index], batch.masks[index]
    site, drops = mission["site"], batch.drops[index]
    problem = belief(batch, index)
    copy(batch.backdrops[site], out)
    if batch.rules.cautious:
        drops = batch.beliefs[index, INFERRED_DROPS]
        model.fill_drops(problem, batch.elapsed[index], drops)
        observation.encode_rates(problem.rates, out)
    model.fill_mask(problem, mission["location"], mission["battery"], mission["time"], drops, known)
    copy(known, mask)
    observation.encode_moment(problem, mission["time"], mission["location"], mission["battery"], drops, known, out)
    if batch.rules.timed:
        observation.encode_hours(problem, mission["time"], batch.elapsed[index], out)


@kernel
def begin(batch: Batch, sites: Sites, index: int, luck: int) -> None:
    """Start a mission at the charger."""
    mission = batch.missions[index]
    site = mission["site"]
    if len(sites.pool.positions):
        problem = _problem(batch, site, batch.nominal_rates[site])
        draw_from_pool(sites.pool, luck, sites.positions[site], problem, sites.spots[index])
        observation.encode_site(problem, sites.positions[site], batch.backdrops[site])
    mission["time"], mission["battery"], mission["location"] = 0.0, batch.robot.capacity, model.CHARGER
    mission["luck"], mission["count"] = luck, 0
    for area in range(len(batch.weights)):
        batch.elapsed[index, area] = 0.0
        batch.beliefs[index, ESTIMATES, area] = batch.nominal_rates[site, area]
    settle(batch, index)


@kernel
def settle(batch: Batch, index: int) -> None:
    """Work out the rest of a mission's first moment from its record and `elapsed`."""
    mission, rates = batch.missions[index], batch.beliefs[index, TRUE_RATES]
    randomness.first_rates(batch.noise, batch.nominal_rates[mission["site"]], mission["luck"], mission["time"], rates)
    model.fill_drops(_problem(batch, mission["site"], rates), batch.elapsed[index], batch.drops[index])


@inlined
def truth(batch: Batch, index: int) -> model.Problem:
    site = batch.missions[index]["site"]
    return _problem(
        batch, site, batch.beliefs[index, TRUE_RATES] if batch.rules.cautious else batch.nominal_rates[site]
    )


@inlined
def belief(batch: Batch, index: int) -> model.Problem:
    return _problem(batch, batch.missions[index]["site"], batch.beliefs[index, ESTIMATES])


@inlined
def elapse(batch: Batch, index: int, seconds: float) -> tuple[float, float]:
    """Move the clock on, and return the loss and time below that accrue."""
    mission = batch.missions[index]
    scores = model.pass_time(truth(batch, index), batch.elapsed[index], batch.drops[index], mission["time"], seconds)
    mission["time"] += seconds
    return scores


@inlined
def restore(batch: Batch, index: int, target: int) -> None:
    model.restore(batch.elapsed[index], batch.drops[index], target)
    if batch.rules.cautious and target != model.CHARGER:
        mission, rates = batch.missions[index], batch.beliefs[index]
        nominal = batch.nominal_rates[mission["site"]]
        randomness.measure(
            batch.noise, nominal, mission["luck"], target - 1, mission["time"], rates[TRUE_RATES], rates[ESTIMATES]
        )


@inlined
def choose(batch: Batch, index: int, action: int) -> int:
    """The visit that an action leads to."""
    if batch.masks[index, action]:
        return action
    return model.replacement(truth(batch, index), batch.missions[index]["location"], batch.masks[index])


@inlined
def conclude(
    batch: Batch, index: int, target: int, duration: float, battery: float, arrived: bool
) -> tuple[float, float, float, float]:
    """Let a visit's time pass. Returns q, the accrued loss and time below, and the reward."""
    mission = batch.missions[index]
    loss, below = elapse(batch, index, duration)
    mission["battery"] = battery
    if arrived:
        restore(batch, index, target)
        mission["location"], mission["count"] = target, mission["count"] + 1
    cost = model.opportunity_cost(truth(batch, index), batch.elapsed[index], batch.drops[index])
    return cost, loss, below, rewards.reward(batch.reward, batch.rules, cost, loss, below)


@kernel
def step(batch: Batch, index: int, action: int, out: Singles, mask: Bools) -> Report:
    report = _step(batch, index, action)
    look(batch, index, out, mask)
    return report


@inlined
def _step(batch: Batch, index: int, action: int) -> Report:
    mission, problem, target = batch.missions[index], truth(batch, index), choose(batch, index, action)
    origin, battery = mission["location"], mission["battery"]
    delay = randomness.sampled_delay(batch.noise, batch.rules.delay, mission["luck"], 0, mission["count"])
    duration, use = model.visit(problem, origin, target, battery, model.target_drop(batch.drops[index], target), delay)
    battery = model.battery_after(problem, target, battery, use)
    cost, loss, below, reward = conclude(batch, index, target, duration, battery, True)
    return (target, mission["time"], battery, duration, problem.distances[origin, target], cost, loss, below, reward)


@threaded
def step_range(
    batch: Batch, sites: Sites, actions: Ints, restart: Bools, outputs: Outputs, first: int, last: int
) -> None:
    """Step missions `first` to `last`, except those marked in `restart`, which begin anew."""
    measures, flags = outputs.measures, outputs.flags
    for index in range(first, last):
        if restart[index]:
            luck = randomness.next_luck(batch.missions[index]["luck"])
            begin(batch, sites, index, luck)
            report = (actions[index], 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        else:
            report = _step(batch, index, actions[index])
        _look(batch, index, outputs.observations[index], outputs.masks[index])
        outputs.visits[index] = 0 if restart[index] else report[0]
        measures[0, index], measures[1, index], measures[2, index] = report[3:6]
        measures[3, index], measures[4, index], measures[5, index] = report[6:]
        flags[STEPPED, index], flags[REPLACED, index] = not restart[index], report[0] != actions[index]
        flags[OVER, index] = report[1] >= batch.rules.duration
