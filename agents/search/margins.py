"""How a search allows for a scenario's uncertainty: the margin that it keeps, and the rates that it plans on."""

import math
from statistics import NormalDist

import numpy as np

from star_gym.agents.search.objective import ObjectiveName, longest_work
from star_gym.core import model
from star_gym.core.compiled import Floats
from star_gym.scenarios.scenario import Scenario

LARGEST_MARGIN = 0.9

_WORK_MARGIN = 0.1
_RISK = 0.03  # that some visit of a mission comes too late, were all planned right up to the margin
_VISITS_PER_DEADLINE = 2  # that a plan with a margin may make
_LARGEST_FOR_DELAYS = 0.3
_FOR_REPAIRS = 0.05  # the most of the margin that a repair may use up


def default_margin(scenario: Scenario, objective: ObjectiveName) -> float:
    """Return the share of each time to threshold to keep spare, so that at least 95% of missions should hold."""
    if objective == "loss":
        return 0.0
    noise = scenario.settings.uncertainty
    problem = scenario.problem
    lasts = scenario.times_to_threshold
    in_use = np.array([model.ageing(problem, area, 0.0, scenario.duration) for area in range(scenario.n_areas)])
    visits = _VISITS_PER_DEADLINE * np.maximum(in_use / lasts, 1).sum()
    deviations = NormalDist().inv_cdf(1 - _RISK / visits)

    margin = _WORK_MARGIN if objective == "work" else 0.0
    if noise.delay_spread and problem.rules.dock_step:  # a robot that never rests has no time to set aside
        visit = longest_work(problem).mean() + _mean_travel(problem)
        setback = visit * problem.rules.delay * (_rare_factor(deviations, noise.delay_spread) - 1)
        margin = max(margin, min(setback / lasts.min(), _LARGEST_FOR_DELAYS))
    if noise.rates_vary and problem.rules.dock_step:
        margin = 1 - (1 - margin) / max(_rare_factor(deviations, noise.hidden_rates, noise.drift), 1)
    return float(min(margin, LARGEST_MARGIN))


def repair_margin(margin: float) -> float:
    """Return the margin that a repair must keep. It may use some, which is there for this."""
    return margin - min(margin / 2, _FOR_REPAIRS)


def expected_rates(scenario: Scenario, measured: Floats) -> Floats:
    """Return the rates to expect of the next cycles, given those last measured.

    A measurement tells of an area's hidden rate, and of its drift only as far as that outlasts a cycle.
    """
    noise = scenario.settings.uncertainty
    if not noise.rates_vary:
        return measured
    persistence = np.maximum(1 - scenario.times_to_threshold / noise.drift_period, 0)
    lasting = _log_variance(noise.hidden_rates) + persistence * _log_variance(noise.drift)
    trust = lasting / sum(map(_log_variance, (noise.hidden_rates, noise.drift, noise.sensor_noise)))
    return np.asarray(scenario.decay_rates * (measured / scenario.decay_rates) ** trust)


def _mean_travel(problem: model.Problem) -> float:
    """Return the mean seconds between two vertices that one robot serves."""
    pairs = problem.serves[:, :, None] & problem.serves[:, None, :]
    return float(problem.all_distances[pairs].mean() * problem.robot.pace)


def _log_variance(spread: float) -> float:
    return math.log1p(spread * spread)


def _rare_factor(deviations: float, *spreads: float) -> float:
    """Return the value of a product of log-normal factors that lies so many standard deviations up."""
    variance = sum(map(_log_variance, spreads))
    return math.exp(deviations * math.sqrt(variance) - variance / 2)
