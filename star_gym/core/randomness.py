"""Everything random, as pure functions of a key.

A draw depends on its key and on what it is for, never on earlier draws. So agents under comparison
meet the same luck, a batch equals its single envs, and no NumPy release changes a placement.
"""

import math
from typing import NamedTuple

import numpy as np

from star_gym.core.compiled import Floats, inlined, kernel

# What a draw is for.
NEXT_MISSION, PLACE, RATE, DELAY, HIDDEN, DRIFT, SENSOR, SEARCH, SITE = range(9)


class Noise(NamedTuple):
    """A scenario's `uncertainty` section. Each spread is a standard deviation over the mean."""

    delay_spread: float
    hidden_rates: float
    drift: float
    drift_period: float
    sensor_noise: float


@inlined
def derive(key: int, label: int) -> int:
    """A new 63-bit key."""
    return _mix(key, label)


@kernel
def _mix(key: int, label: int) -> int:
    """SplitMix64, which needs compiled integers that wrap around."""
    bits = np.uint64(np.int64(key)) + np.uint64(label + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1))  # type: ignore[return-value]


@inlined
def uniform(key: int, label: int) -> float:
    """Uniform in [0, 1)."""
    return (derive(key, label) >> 10) * 2.0**-53


@inlined
def choice(key: int, label: int, count: int) -> int:
    """Uniform in range(count)."""
    return int(uniform(key, label) * count)


@kernel
def factor(key: int, spread: float) -> float:
    """Log-normal, with mean 1 and standard deviation `spread`."""
    if spread == 0.0:
        return 1.0
    variance = math.log1p(spread * spread)
    normal = math.sqrt(-2.0 * math.log1p(-uniform(key, 0))) * math.cos(2.0 * math.pi * uniform(key, 1))
    return math.exp(math.sqrt(variance) * normal - 0.5 * variance)


@inlined
def sampled_delay(noise: Noise, mean: float, luck: int, robot: int, count: int) -> float:
    """The delay of a robot's `count`-th visit."""
    if noise.delay_spread == 0.0:
        return mean
    return mean * factor(derive(derive(derive(luck, DELAY), robot), count), noise.delay_spread)


@inlined
def rates_vary(noise: Noise) -> bool:
    return noise.hidden_rates > 0.0 or noise.drift > 0.0


@kernel
def true_rate(noise: Noise, nominal: float, luck: int, area: int, restored_at: float) -> float:
    """The rate at which an area really decays from a restoration to the next.

    Drift runs straight between independent draws that lie `drift_period` apart.
    """
    knot = math.floor(restored_at / noise.drift_period)
    share = restored_at / noise.drift_period - knot
    key = derive(derive(luck, DRIFT), area)
    early = factor(derive(key, knot), noise.drift)
    late = factor(derive(key, knot + 1), noise.drift)
    hidden = factor(derive(derive(luck, HIDDEN), area), noise.hidden_rates)
    return nominal * hidden * (early + share * (late - early))


@kernel
def first_rates(noise: Noise, nominal: Floats, luck: int, now: float, rates: Floats) -> None:
    for area in range(len(nominal)):
        rates[area] = nominal[area]
        if rates_vary(noise):
            rates[area] = true_rate(noise, nominal[area], luck, area, now)


@inlined
def measured_rate(noise: Noise, rate: float, luck: int, area: int, now: float) -> float:
    """What a robot that restores an area makes of the rate of the cycle that ends."""
    return rate * factor(derive(derive(derive(luck, SENSOR), area), int(now)), noise.sensor_noise)


@inlined
def next_luck(luck: int) -> int:
    """The key of the mission that follows a reset without a seed."""
    return derive(luck, NEXT_MISSION)


def draw_luck(generator: np.random.Generator) -> int:
    """The key of the mission that follows a seeded reset."""
    return int(generator.integers(2**63))
