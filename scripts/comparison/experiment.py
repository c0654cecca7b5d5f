"""What a comparison consists of. docs/comparing.md describes each key."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from star_gym.agents import make_agent
from star_gym.agents.base import Configured
from star_gym.agents.policies.policy_file import FILE_NAME
from star_gym.agents.registry import for_robots
from star_gym.core.parameters import Count, Name, Section, Whole, parse
from star_gym.errors import ScenarioError, unknown
from star_gym.files import built_in
from star_gym.scenarios.loading import load_scenario, merged
from star_gym.scenarios.readers.documents import read_document
from star_gym.scenarios.readers.text import find_file, is_file, locate
from star_gym.scenarios.scenario import Scenario
from star_gym.scenarios.snapshots import scenario_digest
from star_gym.scripts.comparison.identity import identity
from star_gym.scripts.missions import Backend, check_backend

PAPER_AGENTS = ("tree", "heuristic", "dp", "random")
_MOST_MISSIONS = 1_000_000


def _listed(value: object) -> object:
    return [value] if isinstance(value, str | Path | Scenario) else value


def _labelled(agents: object) -> object:
    agents = _listed(agents)
    if not isinstance(agents, list | tuple):
        return agents
    labels = [str(agent) if isinstance(agent, str | Path) else type(agent).__name__ for agent in agents]
    if len(set(labels)) < len(labels):
        raise ValueError("names an agent twice")
    return dict(zip(labels, agents, strict=True))


class Experiment(Section):
    scenarios: Annotated[tuple[Any, ...], BeforeValidator(_listed), Field(min_length=1)] = ("office-4",)
    # By label: a name for `make_agent`, or an agent.
    agents: Annotated[dict[Name, Any], BeforeValidator(_labelled), Field(min_length=1)] = Field(
        default_factory=lambda: {name: name for name in PAPER_AGENTS}
    )
    reference: Name | None = None
    placements: Count = 5
    first_placement: Whole = 0
    repeats: Count = 1
    seed: Whole = 0
    backend: Backend = "model"
    ros: dict[str, Any] = Field(default_factory=dict)
    overrides: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _can_be_run(self) -> Self:
        if self.reference is not None and self.reference not in self.agents:
            raise ValueError(unknown("reference", self.reference, self.agents))
        if len(self.scenarios) * len(self.agents) * self.placements * self.repeats > _MOST_MISSIONS:
            raise ValueError(f"has more than the limit of {_MOST_MISSIONS:,} missions")
        return self


def load_experiment(source: str | Path | Mapping[str, Any] | None, changes: Mapping[str, Any]) -> Experiment:
    """A built-in name, a file or a dict, with `changes` on top. A file's paths are relative to it."""
    if source is None or isinstance(source, Mapping):
        return parse(Experiment, _changed(source or {}, changes), "experiment")
    path = find_file(source, "experiment")
    data = read_document(path)
    if isinstance(scenarios := _listed(data.get("scenarios")), list):
        names = built_in("scenarios")
        data["scenarios"] = [s if not isinstance(s, str) or s in names else locate(path.parent, s) for s in scenarios]
    if isinstance(agents := data.get("agents"), list | dict):
        pairs = agents.items() if isinstance(agents, dict) else [(str(agent), agent) for agent in agents]
        folders = {label: locate(path.parent, a) for label, a in pairs if isinstance(a, str)}
        if any(is_file(folder / FILE_NAME) for folder in folders.values()):
            data["agents"] = dict(pairs) | {k: f for k, f in folders.items() if is_file(f / FILE_NAME)}
    return parse(Experiment, _changed(data, changes), path)


def _changed(data: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    if "agents" in changes:
        data = {key: value for key, value in data.items() if key not in ("agents", "reference")}
    return merged(data, changes)


class Site(NamedTuple):
    """One placement of one scenario."""

    group: str
    scenario: Scenario


def place_sites(experiment: Experiment) -> list[Site]:
    """Every placement of every scenario. A scenario with fixed areas has one."""
    sites: list[Site] = []
    for source in experiment.scenarios:
        scenario = load_scenario(source, **experiment.overrides)
        check_backend(scenario, experiment.backend, experiment.ros)
        group, taken = scenario.name, {site.group for site in sites}
        while group in taken:
            group += " again"
        numbers = range(experiment.first_placement, experiment.first_placement + experiment.placements)
        sites += [
            Site(group, load_scenario(scenario, number))
            for number in (numbers if scenario.follows_its_rule else [None])
        ]
    if len({site.scenario.n_robots > 1 for site in sites}) > 1:
        raise ScenarioError("some scenarios have a fleet and others one robot; compare them apart, or set robots")
    return sites


def make_agents(experiment: Experiment, sites: list[Site]) -> dict[str, Any]:
    """The agents by label, each checked against every scenario before any mission runs."""
    agents, robots = {}, sites[0].scenario.n_robots
    default = robots > 1 and "agents" not in experiment.model_fields_set
    for label, given in (
        {n: n for n in ("joint", "split", "heuristic", "random")} if default else experiment.agents
    ).items():
        named = isinstance(given, str | Path)
        agents[label] = agent = make_agent(for_robots(str(given), robots)) if named else given
        if not (hasattr(agent, "act") and hasattr(agent, "reset")):
            raise ScenarioError(f"agent {label}: should be a name, or have the methods reset and act")
        if isinstance(agent, Configured):
            for site in sites:
                agent.check(site.scenario)
    return agents


def describe(experiment: Experiment, sites: list[Site], agents: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that are stored with the results. A folder with other settings holds another experiment."""
    return {
        "sites": [
            {
                "scenario": group,
                "placement": scenario.placement,
                "digest": scenario_digest(scenario),
            }
            for group, scenario in sites
        ],
        "agents": [[label, identity(experiment.agents.get(label, label), agent)] for label, agent in agents.items()],
        "reference": experiment.reference or ("tree" if "tree" in agents else next(iter(agents))),
        "repeats": experiment.repeats,
        "seed": experiment.seed,
        "backend": experiment.backend,
        "ros": experiment.ros,
    }
