"""One mission of a comparison, as a worker runs it."""

import traceback
from contextlib import suppress
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from star_gym.errors import ScenarioError
from star_gym.evaluation.scores import Result
from star_gym.scenarios.loading import load_scenario
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.missions import play

CURVE_POINTS = 36

_WARM: set[tuple[type, bool]] = set()


class Key(NamedTuple):
    site: int
    agent: int
    repeat: int


class Job(NamedTuple):
    """It holds all that it needs, so that a worker needs none of our files."""

    key: Key
    scenario: Scenario
    agent: bytes  # pickled for the journey only; every mission gets a fresh copy
    seed: int
    backend: str
    ros: dict[str, Any]


def mission_seed(seed: int, placement: int, repeat: int) -> int:
    """The same for every agent."""
    return int(np.random.SeedSequence([seed, placement, repeat]).generate_state(1)[0])


def run_job(job: Job) -> tuple[Key, dict[str, Any]]:
    try:
        _warm_up(job)
        result = play(job.scenario, cloudpickle.loads(job.agent), job.seed, job.backend, job.ros)
    except (Exception, SystemExit) as error:
        partial = getattr(error, "result", None)
        so_far = {"so_far": record(partial)} if isinstance(partial, Result) else {}
        return failure(job, f"{type(error).__name__}: {error}", traceback=traceback.format_exc(), **so_far)
    if result.failure:
        return failure(job, result.failure, so_far=record(result))
    return job.key, {"seed": job.seed} | record(result)


def _warm_up(job: Job) -> None:
    """Play a built-in agent's first moments once in each process, so that planning time holds no compiling."""
    agent = cloudpickle.loads(job.agent)
    kind = (type(agent), job.scenario.n_robots > 1)
    if kind not in _WARM and type(agent).__module__.startswith("star_gym."):
        _WARM.add(kind)
        site = {"charger": [0, 0], "areas": [{"position": [x, x * x], "decay_rate": 0.001} for x in range(1, 5)]}
        with suppress(ScenarioError):  # a trained policy fits its own scenario only, and compiles little
            play(load_scenario(site, duration=30, robots=min(job.scenario.n_robots, 2)), agent, 0)


def failure(job: Job, cause: str, **more: Any) -> tuple[Key, dict[str, Any]]:
    return job.key, {"seed": job.seed, "error": " ".join(cause.split())[:500], **more}


def record(result: Result) -> dict[str, Any]:
    scores = ("total_loss", "time_below", "charges", "distance", "planning_time", "excursions")
    return {name: getattr(result, name) for name in scores} | {
        "mean_levels": result.mean_levels.tolist(),
        "lowest_levels": result.lowest_levels.tolist(),
        "loss_curve": result.loss_until(np.linspace(0, result.scenario.duration, CURVE_POINTS)).tolist(),
        "log": [[visit.robot, visit.origin, visit.target, round(visit.end, 3)] for visit in result.log],
    }
