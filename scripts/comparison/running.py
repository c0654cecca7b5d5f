"""`compare`: run what is missing of an experiment, and save each mission as it ends."""

import hashlib
import inspect
import json
import sys
import sysconfig
from collections.abc import Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import cloudpickle
import loky

from star_gym.errors import ScenarioError
from star_gym.scripts.comparison.experiment import describe, load_experiment, make_agents, place_sites
from star_gym.scripts.comparison.mission import Job, mission_seed, run_job
from star_gym.scripts.comparison.store import Comparison, load_missions, open_folder, save_mission
from star_gym.scripts.comparison.workers import on_cluster, on_cores
from star_gym.scripts.output.folders import slug, versions
from star_gym.scripts.output.terminal import progress_bar

OWN_FOLDER = Path("results")  # as `out`: a folder in it that is named after the experiment


def compare(
    experiment: str | Path | Mapping[str, Any] | None = None,
    *,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **settings: Any,
) -> Comparison:
    """Run an experiment: a built-in name, a file or a dict, with `settings` such as `agents=[...]` on top.

    With `out`, results and a report are saved there, and a later call runs only the missions that are
    missing or failed. `workers` defaults to all cores; `scheduler` is a Dask scheduler's address.
    """
    if workers is not None and workers < 1:
        raise ScenarioError(f"workers should be at least 1 (got {workers})")
    plan = load_experiment(experiment, settings)
    sites = place_sites(plan)
    agents = make_agents(plan, sites)
    comparison, packed = (
        Comparison(describe(plan, sites, agents), versions(), sites),
        list(map(_pack, agents.items())),
    )
    if out is not None:
        comparison.folder = _own_folder(comparison, agents) if out is OWN_FOLDER else Path(out)
        open_folder(comparison.folder, comparison.settings, sites)
        load_missions(comparison.folder, comparison)
    jobs = [
        Job(
            key,
            scenario,
            packed[key.agent],
            mission_seed(plan.seed, scenario.placement, key.repeat),
            plan.backend,
            plan.ros,
        )
        for key in comparison.keys
        if key not in comparison.missions or "error" in comparison.missions[key]
        for scenario in [sites[key.site].scenario]
    ]
    # A simulator needs a core to itself, or its robot reacts late.
    count = min(workers or (1 if plan.backend == "stage" else loky.cpu_count()), len(jobs))
    if scheduler and jobs:
        outcomes: Any = on_cluster(jobs, scheduler)
    else:
        outcomes = on_cores(jobs, count) if count > 1 else (run_job(job) for job in jobs)
    total = len(comparison.keys)
    if progress and len(jobs) < total:
        print(f"Resuming: {comparison.folder} has {total - len(jobs)} of the {total} missions.", file=sys.stderr)
    with closing(outcomes), progress_bar("missions", total, shown=progress) as advance:
        for done, (key, mission) in enumerate(outcomes, total - len(jobs) + 1):
            if comparison.folder:
                save_mission(comparison.folder, key, mission)
            comparison.missions[key] = mission
            advance(done)
    if comparison.folder:
        from star_gym.scripts.comparison.report import write_report

        write_report(comparison, comparison.folder)
    return comparison


def _own_folder(comparison: Comparison, agents: Mapping[str, Any]) -> Path:
    """Editing an agent's code makes it another experiment."""
    digest = hashlib.sha256(json.dumps(comparison.settings).encode())
    for agent in agents.values():
        with suppress(OSError, TypeError):
            digest.update(Path(inspect.getfile(type(agent))).read_bytes())
    return OWN_FOLDER / f"{slug(comparison.sites[0].group)}-{digest.hexdigest()[:8]}"


def _pack(labelled: tuple[str, Any]) -> bytes:
    """An agent for the workers. The code of a user's own module travels with it."""
    label, agent = labelled
    package = sys.modules.get(type(agent).__module__.partition(".")[0])
    installed = (sysconfig.get_path("purelib"), sysconfig.get_path("platlib"))
    own = package and package.__name__ not in ("star_gym", "__main__")
    by_value = own and not str(getattr(package, "__file__", "")).startswith(installed)
    if by_value:
        cloudpickle.register_pickle_by_value(package)
    try:
        return bytes(cloudpickle.dumps(agent))
    except Exception as error:
        raise ScenarioError(f"agent {label} cannot be copied to a worker: {error}; open such things in reset") from None
    finally:
        if by_value:
            cloudpickle.unregister_pickle_by_value(package)
