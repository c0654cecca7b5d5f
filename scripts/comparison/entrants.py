"""A comparison's agents, and the sites that each of them plays."""

from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from star_gym.agents import make_agent
from star_gym.agents.base import Configured
from star_gym.agents.registry import for_robots
from star_gym.errors import ScenarioError
from star_gym.evaluation.observers import FunctionPolicy, Observer, as_player
from star_gym.scenarios.snapshots import scenario_digest
from star_gym.scripts.comparison.experiment import Experiment, Site
from star_gym.scripts.comparison.identity import identity
from star_gym.scripts.comparison.runs import run_label, with_runs
from star_gym.scripts.missions import check_agent

_FOR_FLEETS = ("joint", "split", "heuristic", "random")


class Entrant(NamedTuple):
    label: str
    given: Any
    agents: dict[bool, Any]  # for lone robots and for fleets, since a name such as `beam` means another agent there
    skipped: list[str]  # families of the benchmark


def enter(experiment: Experiment, sites: list[Site]) -> tuple[list[Entrant], list[Site]]:
    """Checks each agent against every site before any mission runs. Also returns the sites that anyone plays."""
    default = all(site.scenario.n_robots > 1 for site in sites) and "agents" not in experiment.model_fields_set
    agents = {name: name for name in _FOR_FLEETS} if default else with_runs(experiment.agents)
    entrants = [_entrant(label, given, sites, experiment) for label, given in agents.items()]
    return entrants, [site for site in sites if any(site.group not in entrant.skipped for entrant in entrants)]


def _entrant(label: str, given: Any, sites: list[Site], experiment: Experiment) -> Entrant:
    made = dict[str, Any]()
    playing = dict[bool, Any]()
    misfits = dict[str, ScenarioError]()
    mixed = len({site.scenario.n_robots > 1 for site in sites}) > 1

    def agent_for(robots: int) -> Any:
        name = for_robots(str(given), robots) if isinstance(given, str | Path) else None
        if (key := name or label) not in made:
            made[key] = as_player(given if name is None else make_agent(name), label, experiment.sample)
        return made[key]

    for group, members in groupby(sites, key=lambda site: site.group):
        first, *others = (site.scenario for site in members)
        try:
            agent = agent_for(first.n_robots)
            fleet = first.n_robots > 1
            if fleet and mixed and not _tells_what_it_fits(agent):
                raise ScenarioError(f"{label} plays fleets only under the tier fleet")
            # A group's sites share their spaces, and checking those takes an env.
            for scenario in [first] if isinstance(agent, Observer) else [first, *others]:
                check_agent(agent, scenario)
            playing[fleet] = agent
        except ScenarioError as error:
            if not (experiment.benchmark and made):
                raise
            misfits[group] = error
    if not playing:
        raise next(iter(misfits.values()))
    return Entrant(label, given, playing, list(misfits))


def _tells_what_it_fits(agent: object) -> bool:
    return isinstance(agent, Configured | Observer) and not isinstance(agent, FunctionPolicy)


def describe(experiment: Experiment, sites: list[Site], entrants: list[Entrant]) -> dict[str, Any]:
    """The settings that are stored with the results. A folder with other settings holds another experiment."""
    labels = [entrant.label for entrant in entrants]
    reference = experiment.reference or ("tree" if "tree" in labels else labels[0])
    settings = {
        "sites": [
            {"scenario": group, "placement": scenario.placement, "digest": scenario_digest(scenario)}
            for group, scenario in sites
        ],
        "agents": [
            [label, " and ".join(dict.fromkeys(identity(given, agent) for agent in agents.values()))]
            for label, given, agents, _ in entrants
        ],
        "reference": reference if reference in labels else run_label(reference, 1),
        "repeats": experiment.repeats,
        "seed": experiment.seed,
        "backend": experiment.backend,
        "ros": experiment.ros,
    }
    skipped = {entrant.label: entrant.skipped for entrant in entrants}
    return settings | {"benchmark": experiment.benchmark, "skipped": skipped} if experiment.benchmark else settings
