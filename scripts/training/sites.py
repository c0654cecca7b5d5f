"""Random sites for a policy that must take any: the benchmark's families, stretched in every direction."""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from star_gym.benchmark.families import Data, paper_site, real_site, scatter, uneven_site
from star_gym.errors import ScenarioError
from star_gym.scenarios.loading import load_scenario
from star_gym.scenarios.scenario import Scenario

_HOURS = (
    {"in_use": "08:00-18:00", "access": "19:00-07:00"},
    {"in_use": "Mon-Fri 08:00-16:00", "access": ["Mon-Fri 17:00-07:00", "Sat-Sun 00:00-24:00"]},
    {"in_use": "07:00-19:00"},
    {"access": "06:00-22:00"},
    {"in_use": "11:00-15:00", "access": "15:30-10:30"},
)


def random_site(random: Generator, areas: int) -> Scenario:
    kinds: list[tuple[Callable[[Generator, int], Data], float]] = [
        (_paper, 6.0 if areas in (4, 9) else 1.5 * (areas <= 30)),
        (_uneven, 1.0 if areas < 15 else 5.0),
        (_slow_charging, 1.5 * (areas <= 40)),
        (_resting, 1.5 * (areas <= 40)),
        (_anything, 1.5),
    ]
    shares = np.array([share for _, share in kinds])
    while True:
        try:
            return load_scenario(kinds[random.choice(len(kinds), p=shares / shares.sum())][0](random, areas))
        except ScenarioError:  # such as a battery too small for the farthest area
            continue


def _between(random: Generator, low: float, high: float) -> float:
    """Log-uniform."""
    return low * math.pow(high / low, random.random())


def _scaled(site: Data, factor: float) -> Data:
    return site | {"areas": [area | {"decay_rate": area["decay_rate"] * factor} for area in site["areas"]]}


def _paper(random: Generator, areas: int) -> Data:
    site = paper_site(random, areas, "S1" if areas == 4 or random.random() < 0.15 else "S2")
    site |= {"robot": {"speed": _between(random, 0.65, 1.4)}, "duration": random.uniform(1800, 2400)}
    return _scaled(site, min(1, math.sqrt(10 / areas)))


def _uneven(random: Generator, areas: int) -> Data:
    site = uneven_site(random, areas, duration=_between(random, 0.5, 1.1) * min(1500 + 100 * areas, 7200))
    return _scaled(site, _between(random, 0.6, 1.6))


def _slow_charging(random: Generator, areas: int) -> Data:
    """A robot that must charge fully each time, and whose work grows with the decay."""
    side = _between(random, 20, 70)
    runtime = _between(random, 1.5, 8)
    period = 2800 * areas**0.65
    deadlines = period * _between(random, 0.6, 2) * _between(random, 1.01, 5) ** random.uniform(-0.5, 0.5, areas)
    return {
        "charger": [0, 0] if random.random() < 0.3 else [-side / 2 - 2, -side / 2 - 2],
        "areas": [
            {"position": at, "time_to_threshold": deadline}
            for at, deadline in zip(scatter(random, areas, side, side), deadlines, strict=True)
        ],
        "robot": {
            "speed": _between(random, 0.25, 0.8),
            "runtime": 3600 * runtime,
            "charge_time": 3600 * runtime * _between(random, 0.2, 1.2),
            "reserve": 10,
            "restore_rate": 0.048 * math.sqrt(areas) * _between(random, 0.7, 4),
        },
        "service_time": 0 if random.random() < 0.7 else _between(random, 10, 300),
        "delay": 0.1,
        "duration": 3600 * random.uniform(7, 12),
    }


def _resting(random: Generator, areas: int) -> Data:
    site = real_site(random, areas, "48h", 0)
    hours = _HOURS[max(int(random.integers(-3, len(_HOURS))), 0)]
    share = random.choice([0, 0.6, 1])
    pace = _between(random, 0.3, 1.5)
    for room in site["areas"]:
        room["service_time"] = 60 * pace * random.uniform(6, 12)
        room |= (
            (hours if random.random() < 0.85 else _HOURS[random.integers(len(_HOURS))])
            if random.random() < share
            else {}
        )
    runtime = 3600 * _between(random, 2, 8)
    site["robot"] |= {"runtime": runtime, "charge_time": runtime * _between(random, 0.25, 1)}
    start = f"{random.choice(['Mon', 'Wed', 'Fri'])} {random.integers(24):02}:00"
    return site | {"start": start, "dock_step": 60 * _between(random, 5, 20), "duration": 3600 * random.uniform(24, 72)}


def _anything(random: Generator, areas: int) -> Data:
    """In units of a hop, which takes about 10 s."""
    side = 13 * math.sqrt(areas)
    service = 0 if random.random() < 0.5 else _between(random, 1, 1000)
    visit = 10 + service
    charging = _between(random, 0.003, 2)
    drop = _between(random, 0.01, 0.6)
    rates = drop / (areas * visit * (1 + charging)) * _between(random, 1.01, 30) ** random.uniform(-0.5, 0.5, areas)
    weights = random.lognormal(0, random.choice([0, 0.3, 0.8]), areas)
    runtime = visit * _between(random, 4, 400) + 3 * side
    return {
        "charger": [0, 0] if random.random() < 0.5 else [0, -side / 2 - 2],
        "areas": [
            {"position": at, "decay_rate": rate, "weight": weight}
            for at, rate, weight in zip(scatter(random, areas, side, side), rates, weights, strict=True)
        ],
        "robot": {"runtime": runtime, "charge_time": runtime * charging, "restore_rate": _between(random, 1, 100)},
        "service_time": service,
        "dock_step": None if random.random() < 0.75 else visit * _between(random, 0.5, 5),
        "decay": "linear" if random.random() < 0.2 else "exponential",
        "loss": "convex" if random.random() < 0.2 else "squared",
        "delay": random.uniform(0, 0.4),
        "duration": visit * (1 + charging) * _between(random, 3, 8) * (areas + 15),
    }
