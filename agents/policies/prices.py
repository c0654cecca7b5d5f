"""What time and visits are worth on a site, by a fluid model: each area has a period, and all share one robot.

A second of the robot has a price. An area is *due* when a visit saves as much loss as its time costs,
and the price is the one at which the areas that fall due just keep the robot busy.
Stored policies depend on all of this: a change here needs a new policy format.
"""

import math
from typing import NamedTuple

import numpy as np

from star_gym.core import hours, model
from star_gym.core.compiled import Floats, inlined, internal, kernel
from star_gym.core.times import DAY

_DETOUR = 1.25  # a route's hop, over the mean time to the two nearest neighbours
_WAIT = 0.3  # the share of a period that an overdue area still has to wait
_LONGEST = 1000.0  # laps between the visits of an area that is never worth one


class Prices(NamedTuple):
    second: float  # the loss that a second of the robot's time saves
    charging: float  # the seconds of charging that a second of travel or work needs
    hop: float  # the usual seconds of travel between two areas
    visit: float  # the usual seconds from one visit to the next, with its share of charging
    period: float  # the usual seconds between an area's visits
    due: float  # the worth of a usual visit
    hops: Floats  # to each area
    periods: Floats  # of each area, on its own clock


def prices_of(problem: model.Problem) -> Prices:
    robot = problem.robot
    areas = len(problem.rates)
    stretch = 1 + problem.rules.delay
    times = problem.distances[1:] * robot.pace * stretch
    nearest = np.sort(times, axis=1)[:, [1, min(2, areas)]].mean(axis=1)
    hops = np.maximum(_DETOUR * (nearest + nearest.mean()) / 2, 1e-6)
    charging = (robot.travel_drain + robot.restore_drain) / 2 / robot.charge_rate
    trips = min(times[:, 0].mean() * robot.travel_drain / (robot.capacity - robot.reserve), 1.0)
    costs = (hops + problem.traits["service"] * stretch) * (1 + charging + trips)
    uses, periods = np.empty((2, areas))
    second = _balance(problem, costs, costs.sum(), stretch * (1 + charging), uses, periods)
    visit = float(1 / (uses / periods).sum())
    return Prices(second, charging, float(hops.mean()), visit, visit * areas, second * visit, hops, periods)


@internal
def _run_up(problem: model.Problem, area: int, elapsed: float) -> float:
    return model.area_scores(problem, area, elapsed)[0]


@inlined
def urge(problem: model.Problem, area: int, elapsed: float) -> float:
    """The cost of a visit at which `elapsed` would be the area's best period: Whittle's index."""
    return max(elapsed * model.area_loss(problem, area, elapsed) - _run_up(problem, area, elapsed), 0.0)


@kernel
def _balance(
    problem: model.Problem, costs: Floats, lap: float, slowness: float, uses: Floats, periods: Floats
) -> float:
    """The price of a second. Fills in the share of time that each area is in use, and its period."""
    price = 1e-100
    step = 20.0
    for area in range(len(costs)):
        price += model.area_loss(problem, area, lap)
        uses[area] = max(model.ageing(problem, area, 0.0, 7.0 * DAY) / (7.0 * DAY), 1e-3)
    for _ in range(18):
        busy = 0.0
        step = step / 2.0
        for area in range(len(costs)):
            low = costs[area]
            high = _LONGEST * lap
            for _ in range(16):
                middle = math.sqrt(low * high)
                low, high = (middle, high) if urge(problem, area, middle) < price * costs[area] else (low, middle)
            periods[area] = high
            work = model.work_time(problem, area + 1, 0.0, model.area_drop(problem, area, high))
            busy += uses[area] * (costs[area] + slowness * (work - problem.traits[area]["service"])) / high
        price *= math.exp(step if busy > 1.0 else -step)
    return price


@internal
def _burden(problem: model.Problem, area: int, elapsed: float, seconds: float) -> float:
    """The extra loss from having begun at `elapsed`, over so many seconds of the area's clock without a visit."""
    both = _run_up(problem, area, elapsed + seconds)
    return max(both - _run_up(problem, area, elapsed) - _run_up(problem, area, seconds), 0.0)


@internal
def stake(problem: model.Problem, area: int, now: float, elapsed: float) -> tuple[float, float]:
    """The extra loss if the area is left until it has closed and opened again, and the seconds until it closes."""
    first = problem.traits[area]["access_first"]
    last = problem.traits[area]["access_last"]
    if first == last:
        return 0.0, math.inf
    is_open, change = hours.next_change(problem.windows, first, last, now)
    reopens = change + hours.next_change(problem.windows, first, last, now + change + 1.0)[1] if is_open else change
    closes = change * is_open
    left = max(problem.rules.duration - now, 0.0)
    shut = model.ageing(problem, area, now + closes, max(min(reopens, left) - closes, 0.0))
    return _burden(problem, area, elapsed, shut), closes


@internal
def prize(problem: model.Problem, prices: Prices, area: int, now: float, elapsed: float) -> float:
    """The loss to come that restoring an area now would save."""
    period = prices.periods[area]
    ripe = min(elapsed, period)
    usual = model.area_loss(problem, area, period)
    saved = ripe * usual - _run_up(problem, area, ripe)
    if elapsed > period:
        saved += _WAIT * min(period, prices.period) * (model.area_loss(problem, area, elapsed) - usual)
    at_stake, closes = stake(problem, area, now, elapsed)
    if at_stake:
        saved += at_stake * math.exp(-closes / prices.period)
    left = model.ageing(problem, area, now, max(problem.rules.duration - now, 0.0))
    if left < 3.0 * period:
        saved = min(saved, _burden(problem, area, elapsed, left))
    return float(saved)
