"""One mission of a comparison, as a worker runs it."""

import traceback
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from star_gym.scenario import Scenario
from star_gym.scores import Result
from star_gym.scripts.playing import play

CURVE_POINTS = 36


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


def mission_seed(seed: int, placement: int, repeat: int) -> int:
    """The same for every agent."""
    return int(np.random.SeedSequence([seed, placement, repeat]).generate_state(1)[0])


def run_job(job: Job) -> tuple[Key, dict[str, Any]]:
    try:
        return job.key, {"seed": job.seed} | record(play(job.scenario, cloudpickle.loads(job.agent), job.seed, job.backend))
    except (Exception, SystemExit) as error:
        partial = getattr(error, "result", None)
        so_far = {"so_far": record(partial)} if isinstance(partial, Result) else {}
        return failure(job, f"{type(error).__name__}: {error}", traceback=traceback.format_exc(), **so_far)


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
