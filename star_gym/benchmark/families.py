"""The benchmark's families of random sites. Each function gives a scenario as the data of a scenario file."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.random import Generator

from star_gym.scenarios.loading import load_scenario
from star_gym.scenarios.pools import Pool
from star_gym.scenarios.settings import Rule

Data = dict[str, Any]

MAPS = ("office", "cluttered", "open")
REAL_ROBOT = {"speed": 0.4, "runtime": "4h", "charge_time": "2h", "reserve": 10}
NOISE = {"delay_spread": 1.0, "hidden_rates": 0.7, "drift": 0.4, "drift_period": 900}

_SLOW_ROOM = 100  # minutes to the threshold for each area of the site
_CLOSED_SHARE = 0.7  # of the slow rooms


@cache
def map_pool(map_name: str, rule: str) -> Pool:
    placer = load_scenario(f"{map_name}-9", areas={"rule": rule}).placer
    assert placer is not None
    return placer.pool()


def paper_site(random: Generator, areas: int, rule: Any) -> Data:
    """By the paper's rule S1 or S2, on the spots that `placement="random"` uses on one of our maps."""
    pool = map_pool(MAPS[random.integers(len(MAPS))], rule)
    zones = [random.permutation(np.arange(*pair)) for pair in zip(pool.zone_starts, pool.zone_starts[1:], strict=False)]
    spots = [0, *(zones[area % len(zones)][area // len(zones)] for area in range(areas))]
    charger, *positions = pool.positions[0, spots].tolist()
    rates = random.uniform(*np.transpose(Rule(rule=rule, count=areas).ranges)).tolist()
    return {
        "charger": charger,
        "areas": [{"position": at, "decay_rate": rate} for at, rate in zip(positions, rates, strict=True)],
        "distances": pool.distances[0][np.ix_(spots, spots)].tolist(),
    }


def scatter(random: Generator, areas: int, width: float, depth: float) -> list[list[float]]:
    """Points around the origin, at most one in each square metre and none in the origin's."""
    columns = 2 * math.ceil(width / 2) + 1
    rows = 2 * math.ceil(depth / 2) + 1
    cells = random.choice(columns * rows - 1, areas, replace=False)
    cells += cells >= columns * rows // 2
    centres = np.column_stack([cells // rows - columns // 2, cells % rows - rows // 2])
    points: list[list[float]] = (centres + random.uniform(-0.3, 0.3, centres.shape)).round(2).tolist()
    return points


def uneven_site(random: Generator, areas: int, robots: int = 1, duration: float = 7200) -> Data:
    """A hall of 60 × 60 m, where the fastest area decays about 20 times as fast as the slowest."""
    rates = 2.2e-4 * robots / math.sqrt(areas) * 20 ** random.random(areas)
    listed = zip(scatter(random, areas, 60, 60), rates, strict=True)
    return {
        "charger": [0, 0],
        "areas": [{"position": at, "decay_rate": float(f"{rate:.3g}")} for at, rate in listed],
        "duration": duration,
        "robots": robots,
    }


def real_site(random: Generator, areas: int, duration: str = "48h", closed_by_day: float = 0.6) -> Data:
    """A floor of 50 × 30 m and a real robot. A share of the rooms is used by day, and may be entered only at night."""
    rooms = []
    for x, y in scatter(random, areas, 50, 30):
        room: Data = {"position": [round(x + 26, 2), y], "time_to_threshold": f"{10 * random.integers(36, 85)}min"}
        room |= {"service_time": f"{random.integers(6, 13)}min", "threshold": int(random.choice([40, 50, 70]))}
        hours = {"in_use": "08:00-18:00", "access": "19:00-07:00"} if random.random() < closed_by_day else {}
        rooms.append(room | hours)
    mission = {"delay": 0.1, "start": "06:00", "duration": duration, "dock_step": "10min"}
    return {"charger": [0, 0], "areas": rooms, "robot": dict(REAL_ROBOT), **mission}


def busy_site(random: Generator, areas: int) -> Data:
    """A floor of 80 × 40 m and a real robot, whose rooms differ twentyfold in how long they last.

    Some of the slow ones are used by day and may be entered only at night, which forces little loss.
    """
    rooms = []
    for x, y in scatter(random, areas, 80, 40):
        minutes = 18 * areas * 20 ** random.random()
        room: Data = {"position": [round(x + 41, 2), y], "time_to_threshold": f"{round(minutes)}min"}
        room |= {"service_time": f"{random.integers(2, 9)}min", "threshold": int(random.choice([40, 50, 70]))}
        if minutes > _SLOW_ROOM * areas and random.random() < _CLOSED_SHARE:
            room |= {"in_use": "09:00-15:00", "access": "15:00-09:00"}
        rooms.append(room)
    mission = {"delay": 0.1, "start": "06:00", "duration": "48h", "dock_step": "10min"}
    return {"charger": [0, 0], "areas": rooms, "robot": dict(REAL_ROBOT), **mission}


def uncertain_site(random: Generator, areas: int) -> Data:
    """The hall, where delays are random and the true rates are hidden and drift."""
    return uneven_site(random, areas, duration=3600) | {"uncertainty": dict(NOISE)}


# A family's name is its tier and its number of areas. Its sites share one observation and action space.
FAMILIES: dict[str, Callable[[Generator], Data]] = {
    "paper-4": partial(paper_site, areas=4, rule="S1"),
    "paper-9": partial(paper_site, areas=9, rule="S2"),
    "large-20": partial(uneven_site, areas=20),
    "large-50": partial(uneven_site, areas=50),
    "large-150": partial(uneven_site, areas=150),
    "real-6": partial(real_site, areas=6),
    "real-12": partial(real_site, areas=12),
    "real-24": partial(real_site, areas=24, duration="72h"),
    "real-8": partial(busy_site, areas=8),
    "real-16": partial(busy_site, areas=16),
    "real-32": partial(busy_site, areas=32),
    "uncertain-9": partial(uncertain_site, areas=9),
    "uncertain-20": partial(uncertain_site, areas=20),
    "fleet-9": partial(uneven_site, areas=9, robots=2, duration=2100),
    "fleet-30": partial(uneven_site, areas=30, robots=3, duration=2100),
    "fleet-100": partial(uneven_site, areas=100, robots=8, duration=2100),
}
