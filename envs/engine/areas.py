"""The areas of a block of missions: their decay, their cost, and what a robot sees of them.

Hours seldom change within a step. So each area's are kept with the time of their next change, and only a mission that
comes near one asks the model.
"""

import math

from star_gym.core import hours, model, observation, randomness
from star_gym.core.compiled import Mask, Singles, inlined
from star_gym.core.lanes import WIDTH, any_of, gather, load, put, store, where
from star_gym.envs.engine.batch import Batch, columns_of, constants_of, problem_of, rules_of, unless_plain

_NEAR = 1e-3  # seconds from a change of hours


@unless_plain
def read_hours(batch: Batch, block: int, lane: int) -> None:
    problem, moment = problem_of(batch, block * WIDTH + lane), batch.moments[block]
    now, first = moment.time[lane], math.inf
    for area in range(len(problem.rates)):
        traits, extra = problem.traits[area], batch.extras[block, area]
        extra.in_use[lane], use = hours.next_change(problem.windows, traits["use_first"], traits["use_last"], now)
        extra.open[lane], access = hours.next_change(
            problem.windows, traits["access_first"], traits["access_last"], now
        )
        extra.use_until[lane], extra.access_until[lane] = now + use, now + access
        first = min(first, now + min(use, access))
    moment.calm_until[lane] = first


@unless_plain
def _run_clock(batch: Batch, block: int, seconds: float) -> None:
    """Age the areas of a timed block."""
    moment, areas, extras = batch.moments[block], batch.areas[block], batch.extras[block]
    store(moment.delay, seconds)
    for area in range(len(areas)):
        store(extras[area].scratch, seconds * load(extras[area].in_use))
    if any_of(load(moment.time) + seconds + _NEAR > load(moment.calm_until)):
        for lane in range(min(WIDTH, len(batch.missions) - block * WIDTH)):
            now, step = moment.time[lane], moment.delay[lane]
            if now + step + _NEAR > moment.calm_until[lane] and step:
                problem = problem_of(batch, block * WIDTH + lane)
                for area in range(len(areas)):
                    extras[area].scratch[lane] = model.ageing(problem, area, now, step)
                moment.time[lane] = now + step
                read_hours(batch, block, lane)
                moment.time[lane] = now


@inlined
def elapse(batch: Batch, block: int, seconds: float) -> tuple[float, float]:
    """Move the clock on, and return the loss and time below that accrue before the mission's end."""
    moment, rules = batch.moments[block], rules_of(batch, block)[0]
    areas, extras, (places, traits) = batch.areas[block], batch.extras[block], columns_of(batch, block)
    now, loss, below = load(moment.time), 0.0, 0.0
    scores = now, now
    part = min(seconds, max(rules.duration - now, 0.0))
    for past_the_end in range(1 + any_of(part < seconds)):
        if past_the_end:
            store(moment.time, now + part)
            part = seconds - part
        if rules.timed:
            _run_clock(batch, block, part)
        for area in range(len(areas)):
            elapsed = load(areas[area].elapsed) + (load(extras[area].scratch) if rules.timed else part)
            store(areas[area].elapsed, elapsed)
            store(areas[area].drop, model.drop_at(rules, load(places[area].rate) * elapsed))
        for area in range(len(areas)):
            cell, lifetime = areas[area], load(places[area].lifetime)
            age = load(places[area].rate) * load(cell.elapsed)
            growth = load(extras[area].scratch) if rules.timed else part
            integral = model.unit_loss_integral(rules, age, load(cell.drop))
            loss += load(traits[area].weight) * (integral - load(cell.integral)) * lifetime
            below += min(model.past(age, load(traits[area].threshold_age)) * lifetime, growth)
            store(cell.integral, integral)
        if not past_the_end:
            scores = rules.loss_scale * loss, below
    store(moment.time, now + seconds)
    return scores


@inlined
def restore(batch: Batch, block: int, lane: int, target: int) -> None:
    if target != model.CHARGER:
        cell = batch.areas[block, target - 1]
        cell.elapsed[lane], cell.drop[lane], cell.integral[lane] = 0.0, 0.0, 0.0
        if batch.cautious:
            draw_rate(batch, block, lane, target - 1, True)


@unless_plain
def draw_rate(batch: Batch, block: int, lane: int, area: int, measured: bool) -> None:
    """An area's true rate from now on. The last one may have been `measured`."""
    mission, place = batch.missions[block * WIDTH + lane], columns_of(batch, block)[0][area]
    noise, now, extra = batch.sites[mission.site], batch.moments[block].time[lane], batch.extras[block, area]
    if measured:
        extra.estimate[lane] = randomness.measured_rate(noise, place.rate[lane], mission.luck, area, now)
    place.rate[lane] = randomness.true_rate(noise, batch.rates[mission.site, area], mission.luck, area, now)
    place.lifetime[lane] = 1.0 / place.rate[lane]


@inlined
def opportunity_cost(batch: Batch, block: int) -> float:
    rules, areas, cost = rules_of(batch, block)[0], batch.areas[block], 0.0
    places, traits = columns_of(batch, block)
    for area in range(len(areas)):
        age = load(places[area].rate) * load(areas[area].elapsed)
        cost += load(traits[area].weight) * model.unit_loss(rules, age, load(areas[area].drop))
    return rules.loss_scale * cost


@inlined
def _within_access(batch: Batch, block: int, area: int, drop: float, seconds: float) -> bool:
    """Whether a visit that is planned to take so long may be made."""
    moment, extra = batch.moments[block], batch.extras[block, area]
    margin = load(extra.access_until) - load(moment.time) - seconds
    if not any_of(margin < _NEAR):
        return load(extra.open) > 0.0
    store(extra.scratch, margin)
    store(moment.drop, drop)
    for lane in range(WIDTH):
        index, near, extra.scratch[lane] = block * WIDTH + lane, extra.scratch[lane] < _NEAR, extra.open[lane]
        if near and index < len(batch.missions):
            problem = _at_pace(problem_of(batch, index), constants_of(batch, block).pace[lane])
            origin, now = batch.missions[index].location, moment.time[lane]
            extra.scratch[lane] = model.accessible(problem, origin, area + 1, moment.drop[lane], now)
    return load(extra.scratch) > 0.0


@inlined
def _at_pace(problem: model.Problem, pace: float) -> model.Problem:
    """In a fleet, the robot that looks may not be the first."""
    return model.recast(problem, model.Robot(pace, *problem.robot[1:]), problem.distances, problem.rates)


@unless_plain
def _show_hours(batch: Batch, block: int, area: int, drop: float, seconds: float, due: float, out: Singles) -> bool:
    """Returns whether they allow a visit that is planned to take so long."""
    extra, now = batch.extras[block, area], load(batch.moments[block].time)
    using = (load(extra.in_use), load(extra.use_until) - now)
    entering = (load(extra.open), load(extra.access_until) - now)
    observation.encode_hours(batch.areas.shape[1], area, due, using, entering, out)
    return _within_access(batch, block, area, drop, seconds)


@unless_plain
def _show_clock(batch: Batch, rules: model.Rules, now: float, out: Singles) -> None:
    observation.encode_clock(rules, batch.areas.shape[1], now, out)


@inlined
def look(batch: Batch, block: int, out: Singles, masks: Mask) -> None:
    """Complete the backdrops in `out`, and write the masks, as for robots that are alone. It shows what they know."""
    (rules, robot), (places, traits) = rules_of(batch, block), columns_of(batch, block)
    moment, areas, extras = batch.moments[block], batch.areas[block], batch.extras[block]
    now, battery = load(moment.time), load(moment.battery)
    reachable = battery < -math.inf
    for area in range(len(areas)):
        drop, lifetime, elapsed = load(areas[area].drop), load(places[area].lifetime), load(areas[area].elapsed)
        if rules.cautious:
            estimate = load(extras[area].estimate)
            drop, lifetime = model.drop_at(rules, estimate * elapsed), 1.0 / estimate
            observation.encode_rate(area, estimate, out)
        travel = gather(batch.distances, moment.row, area + 1) * robot.pace
        service, span = load(traits[area].service), load(traits[area].span)
        planned = model.restoring_time(robot, service, span, model.planned_drop(rules, drop))
        use = model.trip_use(robot, travel, planned, load(places[area].way_home) * robot.pace)
        here, allowed = travel == 0.0, (travel > 0.0) & model.can_spend(robot, battery, use)
        if rules.timed:
            seconds = model.visit_time(rules, 1, travel, planned, rules.delay)
            due = load(traits[area].threshold_age) * lifetime - elapsed
            allowed &= _show_hours(batch, block, area, drop, seconds, due, out)
        duration = model.visit_time(rules, 1, travel, model.restoring_time(robot, service, span, drop), rules.delay)
        observation.encode_vertex(area + 1, drop, duration, allowed, here, out)
        put(masks, area + 1, (allowed,))
        reachable |= allowed
    location, travel = load(moment.location), gather(batch.distances, moment.row, model.CHARGER) * robot.pace
    allowed = model.may_charge(rules, location, where(reachable, 0.0, 1.0) > 0.0)
    duration = model.visit_time(rules, model.CHARGER, travel, model.charging_time(rules, robot, battery), rules.delay)
    observation.encode_vertex(model.CHARGER, 0.0, duration, allowed, location == model.CHARGER, out)
    put(masks, model.CHARGER, (allowed,))
    observation.encode_robot(rules, robot, now, battery, out)
    if rules.timed:
        _show_clock(batch, rules, now, out)
