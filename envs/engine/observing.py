"""The observations and action masks of a block of missions."""

import math

from star_gym.core import feasibility, model, observation
from star_gym.core.compiled import Mask, Singles, inlined
from star_gym.core.lanes import gather, load, put
from star_gym.core.model import CHARGER
from star_gym.core.observation import Hours
from star_gym.envs.engine import hours
from star_gym.envs.engine.batch import Batch, area_facts, robot_of, rules_of, unless_plain


@inlined
def observe(batch: Batch, block: int, out: Singles, masks: Mask) -> None:
    """Write what robots that are alone would see and may do. `out` holds the constant columns already.

    Where rates are hidden, it shows the robots' estimates.
    """
    rules = rules_of(batch, block)
    robot = robot_of(batch, block)
    progress = batch.progress[block]
    areas = batch.areas[block]
    placement, traits = area_facts(batch, block)
    battery = load(progress.battery)
    has_area = battery < -math.inf  # false in every lane
    for area in range(len(areas)):
        elapsed = load(areas[area].elapsed)
        drop = load(areas[area].drop)
        lifetime = load(placement[area].lifetime)
        if rules.cautious:
            estimate = load(batch.extras[block, area].estimate)
            drop = model.drop_at(rules, estimate * elapsed)
            lifetime = 1.0 / estimate
            observation.encode_rate(area, estimate, out)

        vertex = area + 1
        service = load(traits[area].service)
        span = load(traits[area].span)
        trip = feasibility.Trip(
            travel=gather(batch.distances, progress.row, vertex) * robot.pace,
            work=model.restoring_time(robot, service, span, feasibility.planned_drop(rules, drop)),
            way_home=load(placement[area].way_home) * robot.pace,
        )
        is_open = battery > -math.inf  # true in every lane
        if rules.timed:
            _show_hours(batch, block, area, load(traits[area].threshold_age) * lifetime - elapsed, out)
            planned = model.visit_time(rules, model.AN_AREA, trip.travel, trip.work, rules.delay)
            is_open &= hours.accessible(batch, block, area, drop, planned)
        allowed = feasibility.may_restore(robot, battery, trip, is_open)
        has_area |= allowed

        work = model.restoring_time(robot, service, span, drop)
        duration = model.visit_time(rules, model.AN_AREA, trip.travel, work, rules.delay)
        observation.encode_vertex(vertex, drop, duration, allowed, trip.travel == 0.0, out)
        put(masks, vertex, (allowed,))

    location = load(progress.location)
    allowed = feasibility.may_charge(rules, location, has_area)
    travel = gather(batch.distances, progress.row, CHARGER) * robot.pace
    duration = model.visit_time(rules, CHARGER, travel, model.charging_time(rules, robot, battery), rules.delay)
    observation.encode_vertex(CHARGER, 0.0, duration, allowed, location == CHARGER, out)
    put(masks, CHARGER, (allowed,))

    observation.encode_robot(rules, robot, load(progress.time), battery, out)
    if rules.timed:
        _show_clock(batch, rules, load(progress.time), out)


@unless_plain
def _show_hours(batch: Batch, block: int, area: int, due_in: float, out: Singles) -> None:
    extra = batch.extras[block, area]
    now = load(batch.progress[block].time)
    use = Hours(are_on=load(extra.in_use), change_in=load(extra.use_until) - now)
    access = Hours(are_on=load(extra.open), change_in=load(extra.access_until) - now)
    observation.encode_hours(batch.areas.shape[1], area, due_in, use, access, out)


@unless_plain
def _show_clock(batch: Batch, rules: model.Rules, now: float, out: Singles) -> None:
    observation.encode_clock(rules, batch.areas.shape[1], now, out)
