"""`compare`: run what is missing of an experiment, and save each mission as it ends."""

import json
import sys
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import cloudpickle
import loky

from star_gym.errors import ScenarioError
from star_gym.evaluation.observers import FunctionPolicy
from star_gym.scenarios.loading import Source
from star_gym.scripts.comparison.entrants import describe, enter
from star_gym.scripts.comparison.experiment import load_experiment, place_sites
from star_gym.scripts.comparison.identity import digest, is_built_in, is_users
from star_gym.scripts.comparison.mission import Job, Key, mission_seed
from star_gym.scripts.comparison.resuming import resume
from star_gym.scripts.comparison.store import Comparison, save_mission
from star_gym.scripts.comparison.workers import Outcomes, run_jobs
from star_gym.scripts.output.folders import slug, versions
from star_gym.scripts.output.terminal import progress_bar

OWN_FOLDER = Path("results")  # as `out`: a folder in it that is named after the experiment


def compare(
    experiment: Source | Sequence[Source] | None = None,
    *,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    timeout: float | None = None,
    robots: int | None = None,
    **settings: Any,
) -> Comparison:
    """Run several agents on the same sites and seeds.

    Args:
        experiment: An experiment's built-in name, file or dict. A scenario, or a list of them, stands for `scenarios`.
        out: A folder for the results and a report. A later call runs only the missions that are missing or failed.
        workers: How many processes to use. By default, one for each core. Any number gives the same results.
        scheduler: The address of a Dask scheduler, to run the missions on its cluster.
        progress: Show a progress bar.
        timeout: The seconds after which a mission counts as failed.
        robots: The size of the fleet, in place of the scenarios' own.
        **settings: Keys of the experiment, such as `agents=["tree", "beam"]`, `placements=20` or `overrides`.
            With `sample=True`, models and trained policies draw their actions as they did in training.

    Returns:
        The missions' scores.

    Examples:
        >>> comparison = star_gym.compare("office-4", agents=["tree", "tour"], placements=2, workers=1)
        >>> [row["agent"] for row in comparison.rows()]
        ['tree', 'tour', 'tree', 'tour']
    """
    if robots is not None:
        settings["overrides"] = {**settings.get("overrides", {}), "robots": robots}
    _check_limits(workers, timeout)
    plan = load_experiment(experiment, settings)
    entrants, sites = enter(plan, place_sites(plan))
    packed = [{fleet: _pack(one.label, agent) for fleet, agent in one.agents.items()} for one in entrants]
    comparison = Comparison(describe(plan, sites, entrants), versions(), sites)
    for entrant in entrants if progress else ():
        if entrant.skipped:
            print(f"{entrant.label} skips what it does not fit: {', '.join(entrant.skipped)}.", file=sys.stderr)

    def job(key: Key) -> Job:
        scenario = sites[key.site].scenario
        seed = mission_seed(plan.seed, scenario.placement, key.repeat)
        fleet = scenario.n_robots > 1
        kind = type(agent) if is_built_in(agent := entrants[key.agent].agents[fleet]) else None
        noise_seed = comparison.cases[key.site].seed if plan.benchmark and not fleet else None
        return Job(key, scenario, packed[key.agent][fleet], seed, plan.backend, plan.ros, timeout, noise_seed, kind)

    def run(keys: Sequence[Key]) -> Outcomes:
        # A simulator needs a core to itself, or its robot reacts late.
        count = workers or (1 if plan.backend == "stage" else loky.cpu_count())
        return run_jobs(list(map(job, keys)), count, scheduler)

    if out is not None:
        name = "benchmark" if plan.benchmark else slug(sites[0].group)
        own = f"{name}-{digest(json.dumps(comparison.settings).encode())[:8]}"
        comparison.folder = OWN_FOLDER / own if out is OWN_FOLDER else Path(out)
        resume(comparison.folder, comparison, run)
    total = len(comparison.keys)
    jobs = [key for key in comparison.keys if key not in comparison.missions or "error" in comparison.missions[key]]
    if progress and len(jobs) < total:
        print(f"Resuming: {comparison.folder} has {total - len(jobs)} of the {total} missions.", file=sys.stderr)
    with closing(run(jobs)) as outcomes, progress_bar("missions", total, shown=progress) as advance:
        for done, (key, mission) in enumerate(outcomes, total - len(jobs) + 1):
            if comparison.folder:
                save_mission(comparison.folder, key, mission, comparison.format)
            comparison.missions[key] = mission
            advance(done)
    if comparison.folder:
        from star_gym.scripts.comparison.report import write_report

        write_report(comparison, comparison.folder)
    return comparison


def _check_limits(workers: int | None, timeout: float | None) -> None:
    if workers is not None and workers < 1:
        raise ScenarioError(f"workers should be at least 1 (got {workers})")
    if timeout is not None and not timeout > 0:
        raise ScenarioError(f"timeout should be more than 0 seconds (got {timeout})")


def _pack(label: str, agent: Any) -> bytes:
    """An agent for the workers. The code of a user's own module travels with it."""
    code = getattr(agent.function, "func", agent.function) if isinstance(agent, FunctionPolicy) else type(agent)
    package = sys.modules.get((getattr(code, "__module__", None) or "").partition(".")[0])
    by_value = package and package.__name__ != "__main__" and is_users(package)
    if by_value:
        cloudpickle.register_pickle_by_value(package)
    try:
        return bytes(cloudpickle.dumps(agent))
    except Exception as error:
        raise ScenarioError(f"agent {label} cannot be copied to a worker: {error}; open such things in reset") from None
    finally:
        if by_value:
            cloudpickle.unregister_pickle_by_value(package)
