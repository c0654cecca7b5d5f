"""One mission of a comparison, as a worker runs it."""

import traceback
from contextlib import suppress
from typing import Any, NamedTuple, cast

import cloudpickle
import numpy as np

from star_gym.agents.base import Configured
from star_gym.evaluation.scores import Result
from star_gym.scenarios.loading import load_scenario
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.missions import agent_on, play

CURVE_POINTS = 36

_WARM: set[tuple[type | None, bool]] = set()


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
    timeout: float | None  # seconds of wall time
    noise_seed: int | None  # for the env, where that is not `seed`
    built_in: type[Configured] | None  # the agent's class, if it is one of ours


Outcome = tuple[Key, dict[str, Any]]


def mission_seed(seed: int, placement: int, repeat: int) -> int:
    """The same for every agent."""
    return int(np.random.SeedSequence([seed, placement, repeat]).generate_state(1)[0])


def run_job(job: Job) -> Outcome:
    try:
        result = play(job.scenario, cloudpickle.loads(job.agent), job.seed, job.backend, job.ros, job.noise_seed)
    except (Exception, SystemExit) as error:
        partial = getattr(error, "result", None)
        so_far = {"so_far": record(partial)} if isinstance(partial, Result) else {}
        return failure(job, f"{type(error).__name__}: {error}", traceback=traceback.format_exc(), **so_far)
    if result.failure:
        return failure(job, result.failure, so_far=record(result))
    return job.key, {"seed": job.seed} | record(result)


def warm_up(job: Job) -> None:
    """Play a short mission once in each process, so that neither planning time nor the timeout holds compiling."""
    robots = min(job.scenario.n_robots, 2)
    if (job.built_in, robots > 1) not in _WARM:
        _WARM.add((job.built_in, robots > 1))
        areas = [{"position": [x, x * x], "decay_rate": 0.001} for x in range(1, 5)]
        site = load_scenario({"charger": [0, 0], "areas": areas}, duration=30, robots=robots)
        play(site, agent_on("random", site), 0)
        with suppress(TypeError):  # a trained policy cannot be made without its file, and compiles little
            if job.built_in:
                play(site, cast(Any, job.built_in()), 0)


def failure(job: Job, cause: str, **more: Any) -> Outcome:
    return job.key, {"seed": job.seed, "error": " ".join(cause.split())[:500], **more}


def record(result: Result) -> dict[str, Any]:
    scores = ("total_loss", "time_below", "charges", "distance", "planning_time", "working_time", "excursions")
    return {name: getattr(result, name) for name in scores} | {
        "mean_levels": result.mean_levels.tolist(),
        "lowest_levels": result.lowest_levels.tolist(),
        "loss_curve": result.loss_until(np.linspace(0, result.scenario.duration, CURVE_POINTS)).tolist(),
        "log": [[visit.robot, visit.origin, visit.target, round(visit.end, 3)] for visit in result.log],
    }
