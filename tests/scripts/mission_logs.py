"""Sensor logs of the model's own missions. Run as a module, it measures how well `fit` recovers their rates."""

from pathlib import Path

import gymnasium
import numpy as np

from star_gym import load_scenario, rollout
from star_gym.agents import make_agent
from star_gym.core import model
from star_gym.scenarios.readers.logs import Series
from star_gym.scripts.fitting.areas import Given, fit_area

RISING = {"restored": 420, "limit": 2000, "threshold": 1000}


def site(age, scale=1.0, cycles=20, **settings):
    """Four areas whose ages at a visit are about `age`. A round takes about 200 s times `scale`."""
    corners = [(20, 20), (-20, 20), (-20, -20), (20, -20)]
    areas = [
        {"name": f"room {number}", "position": corner, "decay_rate": age / (200 * scale) * (0.7 + 0.2 * number)}
        for number, corner in enumerate(corners)
    ]
    robot = {"speed": 1 / scale, "runtime": 1000 * scale, "charge_time": 4 * scale, "restore_rate": 1000 / scale}
    return load_scenario(
        {"charger": [0, 0], "areas": areas, "robot": robot, "duration": 200 * scale * cycles} | settings
    )


def mission_logs(scenario, seed, step, agent="tour", noise=0.02):
    """Each area's series. The noise's standard deviation is `noise` times the span from restored to limit."""
    cycles = rollout(gymnasium.make("Star-v0", scenario=scenario), make_agent(agent), seed=seed).cycles
    seconds, random, logs = np.arange(0, scenario.duration, step, dtype=float), np.random.default_rng(seed), []
    for area, (name, level) in enumerate(zip(scenario.names, scenario.area_levels, strict=True)):
        begins, rates = cycles.begins[cycles.areas == area], cycles.rates[cycles.areas == area]
        clock = np.array([model.own_clock(scenario.problem, area, time) for time in seconds.tolist()])
        cycle = np.searchsorted(begins, clock, "right") - 1
        drops = [
            model.drop_at(scenario.problem.rules, age) for age in (rates[cycle] * (clock - begins[cycle])).tolist()
        ]
        levels = level.level_of(drops) + random.normal(0, noise * level.span, len(seconds))
        logs.append(Series(name, Path("log.csv"), name, seconds, levels, False))
    return logs


def errors(scenario, seeds, step, into, agent="tour"):
    """Each fitted rate's relative error, and whether a note doubted it."""
    found = []
    for seed in seeds:
        for series, rate in zip(mission_logs(scenario, seed, step, agent), scenario.decay_rates, strict=True):
            area = fit_area(series.name, [series], Given(), scenario if into else None)
            doubted = not area.pooled or any("rough" in note or "hardly" in note for note in area.notes)
            found.append((area.pooled.rate / rate - 1 if area.pooled else np.inf, doubted))
    return np.array(found).T


if __name__ == "__main__":
    cases = {
        "age 2, 1 s": (site(2), 1, "tour"),
        "age 2, 5 s": (site(2), 5, "tour"),
        "age 1, 1 s": (site(1), 1, "tour"),
        "age 1, rising, x100, 60 s": (site(1, 100, level=RISING), 60, "tour"),
        "age 1, x1000, 600 s": (site(1, 1000), 600, "tour"),
        "age 1, random, 1 s": (site(1), 1, "random"),
        "age 0.2, 1 s": (site(0.2), 1, "tour"),
        "age 0.2, 5 s": (site(0.2), 5, "tour"),
        "office-4, 1 s": (load_scenario("office-4"), 1, "tour"),
        "office-4, tree, 1 s": (load_scenario("office-4"), 1, "tree"),
        "office-9, 1 s": (load_scenario("office-9"), 1, "tour"),
        "clinic, 60 s": (load_scenario("clinic", duration="3d"), 60, "tour"),
    }
    for title, (scenario, step, agent) in cases.items():
        for into in (True, False):
            error, doubted = errors(scenario, range(10), step, into, agent)
            off = np.abs(error) > 0.05
            print(
                f"{title:26} {'--into' if into else 'alone':6} median {np.median(error):+.1%}, "
                f"worst {np.abs(error).max():.1%}, within 5%: {(~off).sum()} of {len(off)}, "
                f"off without a note: {(off & (doubted == 0)).sum()}"
            )
