"""What a comparison consists of. docs/comparing.md describes each key."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from star_gym.agents.policies.policy_file import FILE_NAME
from star_gym.agents.registry import SB3, TIMETABLE, split_options
from star_gym.benchmark import suite
from star_gym.benchmark.stock import is_family
from star_gym.core.parameters import Count, Name, Section, Whole, parse
from star_gym.errors import ScenarioError, unknown
from star_gym.files import built_in
from star_gym.scenarios.loading import load_scenario, merged
from star_gym.scenarios.readers.documents import read_document
from star_gym.scenarios.readers.text import find_file, is_file, locate
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.comparison.runs import runs_matching
from star_gym.scripts.missions import Backend, check_backend

PAPER_AGENTS = ("tree", "heuristic", "dp", "random")
_MOST_MISSIONS = 1_000_000


def _listed(value: object) -> object:
    return [value] if isinstance(value, str | Path | Scenario) else value


def _labelled(agents: object) -> object:
    agents = [agents] if callable(agents) or hasattr(agents, "predict") else _listed(agents)
    if not isinstance(agents, list | tuple):
        return agents
    labels = [
        str(agent) if isinstance(agent, str | Path) else getattr(agent, "__name__", type(agent).__name__)
        for agent in agents
    ]
    if len(set(labels)) < len(labels):
        raise ValueError("names an agent twice")
    return dict(zip(labels, agents, strict=True))


class Experiment(Section):
    scenarios: Annotated[tuple[Any, ...], BeforeValidator(_listed), Field(min_length=1)] = ("office-4",)
    # By label: a name for `make_agent`, or whatever `rollout` takes; or a list of those, which are runs of one method.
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
    benchmark: Count | None = None  # the version of the test sites, which then replace `scenarios`
    tier: str | None = None
    quick: bool = False  # only the first sites of each family
    sample: bool = False  # models and trained policies draw their actions

    @model_validator(mode="after")
    def _can_be_run(self) -> Self:
        if self.reference is not None and self.reference not in self.agents:
            raise ValueError(unknown("reference", self.reference, self.agents))
        changed: list[str] = [
            key for key in ("scenarios", "placements", "first_placement") if key in self.model_fields_set
        ]
        changed += ["overrides"] * bool(self.overrides) + ["backend"] * (self.backend != "model")
        if self.benchmark and changed:
            raise ValueError(f"the benchmark's sites are fixed, so it takes no {changed[0]}; choose a tier instead")
        if (self.tier or self.quick) and not self.benchmark:
            part = "a tier" if self.tier else "the quick subset"
            raise ValueError(f"{part} is part of the benchmark; add --experiment benchmark-2")
        if len(self.scenarios) * len(self.agents) * self.placements * self.repeats > _MOST_MISSIONS:
            raise ValueError(f"has more than the limit of {_MOST_MISSIONS:,} missions")
        return self


def load_experiment(source: Any, changes: Mapping[str, Any]) -> Experiment:
    """Return a built-in name, a file or a dict, with `changes` on top. A file's paths are relative to it."""
    if _names_scenarios(source):
        source = {"scenarios": source if isinstance(source, list | tuple) else [source]}
    if source is None or isinstance(source, Mapping):
        return parse(Experiment, _changed(source or {}, changes), "experiment")
    path = find_file(source, "experiment")
    data = read_document(path)
    if isinstance(scenarios := _listed(data.get("scenarios")), list):
        names = built_in("scenarios")
        data["scenarios"] = [s if not isinstance(s, str) or s in names else locate(path.parent, s) for s in scenarios]
    if isinstance(agents := data.get("agents"), list | dict):
        pairs = agents.items() if isinstance(agents, dict) else [(str(agent), agent) for agent in agents]
        located = {label: runs_matching(agent, path.parent) or _beside(path, agent) for label, agent in pairs}
        data["agents"] = agents if located == dict(pairs) else located
    return parse(Experiment, _changed(data, changes), path)


def _names_scenarios(source: object) -> bool:
    """Return whether it is a scenario or a list of them. Every scenario has `areas`, and no experiment does."""
    if isinstance(source, str) and (source in built_in("scenarios") or is_family(source)):
        return True
    if isinstance(source, str | Path) and is_file(path := find_file(source, "experiment")):
        source = read_document(path)
    return isinstance(source, list | tuple | Scenario) or (isinstance(source, Mapping) and "areas" in source)


def _model_beside(experiment: Path, name: str) -> str:
    head, options = split_options(name)
    if "normalize" in options:
        options["normalize"] = str(locate(experiment.parent, options["normalize"]))
    if not any(is_file(locate(experiment.parent, head.removeprefix(SB3) + suffix)) for suffix in ("", ".zip")):
        return name
    written = ",".join(f"{key}={value}" for key, value in options.items())
    return f"{SB3}{locate(experiment.parent, head.removeprefix(SB3))}" + f":{written}" * bool(options)


def _beside(experiment: Path, agent: object) -> object:
    """Return an agent, or a list of its runs, with the paths of the files that lie beside the experiment."""
    if isinstance(agent, list):
        return [_beside(experiment, run) for run in agent]
    if not isinstance(agent, str):
        return agent
    if agent.startswith(SB3):
        return _model_beside(experiment, agent)
    if agent.startswith(TIMETABLE):
        timetable = locate(experiment.parent, agent.removeprefix(TIMETABLE))
        return f"{TIMETABLE}{timetable}" if is_file(timetable) else agent
    folder = locate(experiment.parent, agent)
    return folder if is_file(folder / FILE_NAME) else agent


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
    if experiment.benchmark:
        version = suite.check_version(experiment.benchmark)
        return [
            Site(family, replace(case.scenario, placement=number))
            for family in suite.families(experiment.tier, version)
            for number, case in enumerate(suite.cases(family, version, experiment.quick))
        ]
    sites: list[Site] = []
    for source in experiment.scenarios:
        if is_family(source):
            raise ScenarioError(
                f"{source} is a family of the benchmark; write --experiment benchmark-2 --tier {source}"
            )
        scenario = load_scenario(source, **experiment.overrides)
        check_backend(scenario, experiment.backend, experiment.ros)
        group = scenario.name
        taken = {site.group for site in sites}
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
