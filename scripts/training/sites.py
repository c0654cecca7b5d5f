"""Random sites on the built-in maps, for training a policy that must take any site."""

from functools import cache

import numpy as np

from star_gym.scenarios.loading import load_scenario
from star_gym.scenarios.placement import Pool
from star_gym.scenarios.scenario import Scenario
from star_gym.scenarios.settings import Settings

_BASES = ("office-9", "office-9", "office-4", "cluttered-9", "cluttered-4", "open-9")


@cache
def _pool(name: str) -> Pool:
    placer = load_scenario(name).placer
    assert placer is not None
    return placer.pool()


def random_site(random: np.random.Generator, areas: int) -> Scenario:
    """The charger and the areas lie anywhere, or by quadrant. The robot, rates and weights vary too."""
    pool = _pool(_BASES[random.integers(len(_BASES))])
    zones = [random.permutation(np.arange(*pair)) for pair in zip(pool.zone_starts, pool.zone_starts[1:], strict=False)]
    spots = [zones[vertex % len(zones)][vertex // len(zones)] for vertex in range(areas + 1)]
    usual = random.random() < 0.7
    rates = random.uniform(0.001, 0.0025, areas) if usual else 0.0015 * random.lognormal(0, 0.5, areas)
    settings = Settings.model_validate(
        {
            "robot": {"speed": random.uniform(0.7, 1.2), "battery": 100 if usual else random.uniform(50, 200)},
            "duration": random.uniform(1500, 2400),
        }
    )
    return Scenario(
        name="training",
        settings=settings,
        names=tuple(f"area {number}" for number in range(1, areas + 1)),
        decay_rates=rates * min(1, (10 / areas) ** 0.5) * (1 if usual else random.lognormal(-0.3, 0.4)),
        weights=np.ones(areas) if usual else random.lognormal(0, 0.4, areas),
        distances=pool.distances[np.ix_(spots, spots)],
        positions=pool.positions[spots],
    )
