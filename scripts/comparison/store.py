"""A comparison's folder. docs/comparing.md describes its files."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from star_gym.benchmark.suite import Case, cases, check_version
from star_gym.errors import ScenarioError, warn
from star_gym.files import json_text, write_json
from star_gym.scenarios.snapshots import floor_snapshot, format_needed, from_snapshots, snapshot
from star_gym.scripts.comparison.experiment import Site
from star_gym.scripts.comparison.mission import Key
from star_gym.scripts.output.folders import read_stored

MANIFEST = "experiment.json"
_SCORES = ("total_loss", "time_below", "charges", "distance", "planning_time")
COLUMNS = (
    "scenario",
    "placement",
    "repeat",
    "seed",
    "agent",
    *_SCORES,
    "excursions",
    "mean_excursion",
    "visits",
    "error",
)


class _Finished(BaseModel):
    seed: int
    total_loss: float
    time_below: float
    charges: int
    distance: float
    planning_time: float
    working_time: float = 0.0
    excursions: list[float]
    mean_levels: list[float]
    loss_curve: list[float]
    log: list[tuple[int, int, int, float]]


@dataclass
class Comparison:
    """What `compare` returns: the missions of an experiment that have been run so far.

    Attributes:
        folder: Where they are saved, or None.

    Examples:
        >>> comparison = star_gym.compare("office-4", agents=["tour"], placements=1, workers=1)
        >>> comparison.agents, comparison.rows()[0]["time_below"]
        (['tour'], 0.0)
    """

    settings: dict[str, Any]
    versions: dict[str, str]
    sites: list[Site]
    missions: dict[Key, dict[str, Any]] = field(default_factory=dict, repr=False)
    folder: Path | None = None

    @property
    def agents(self) -> list[str]:
        """Their labels."""
        return [label for label, _ in self.settings["agents"]]

    @cached_property
    def format(self) -> int:
        return max(format_needed(site.scenario) for site in self.sites)

    @property
    def columns(self) -> tuple[str, ...]:
        """Results of format 1 may lack the working time."""
        timed = any("working_time" in mission for mission in self.missions.values())
        return COLUMNS + ("working_time",) * timed + ("gap",) * bool(self.best_losses)

    @cached_property
    def cases(self) -> list[Case]:
        """In the benchmark, the case of each site as of this release. Otherwise none."""
        if (version := self.settings.get("benchmark")) is None:
            return []
        return [cases(group, check_version(version))[scenario.placement] for group, scenario in self.sites]

    @cached_property
    def best_losses(self) -> list[float]:
        return [case.best_loss for case in self.cases]

    def plays(self, site: int, agent: int) -> bool:
        """In the benchmark an agent skips the families that it does not fit."""
        return self.sites[site].group not in self.settings.get("skipped", {}).get(self.agents[agent], ())

    @property
    def reference(self) -> str:
        return str(self.settings["reference"])

    @property
    def keys(self) -> list[Key]:
        """Of all the experiment's missions, whether run or not."""
        counts = (len(self.sites), self.settings["repeats"], len(self.agents))
        every = (Key(site, agent, repeat) for site, repeat, agent in product(*map(range, counts)))
        return [key for key in every if self.plays(key.site, key.agent)] if "skipped" in self.settings else list(every)

    @property
    def failures(self) -> list[dict[str, Any]]:
        """The rows of the missions that failed, each with its `error`."""
        return [row for row in self.rows() if row["error"]]

    def finished(self, site: int, agent: int) -> list[dict[str, Any]]:
        """The repeats that did not fail."""
        found = (self.missions.get(Key(site, agent, repeat)) for repeat in range(self.settings["repeats"]))
        return [mission for mission in found if mission and "error" not in mission]

    def rows(self) -> list[dict[str, Any]]:
        """Return a row for each mission. `pandas.DataFrame` takes them as they are.

        Returns:
            Dicts with `scenario`, `placement`, `repeat`, `seed` and `agent`, the scores, and `error`.
        """
        rows = []
        agents = self.agents
        columns = self.columns
        for key in filter(self.missions.__contains__, self.keys):
            group, scenario = self.sites[key.site]
            mission = self.missions[key]
            row = dict.fromkeys(columns) | {"scenario": group, "placement": scenario.placement, "repeat": key.repeat}
            row |= {"seed": mission["seed"], "agent": agents[key.agent], "error": mission.get("error")}
            if "error" not in mission:
                excursions = mission["excursions"]
                row |= {name: mission[name] for name in (*_SCORES, "working_time") if name in mission} | {
                    "visits": len(mission["log"])
                }
                row |= {"excursions": len(excursions), "mean_excursion": sum(excursions) / max(len(excursions), 1)}
                row |= {"gap": mission["total_loss"] / self.best_losses[key.site] - 1} if self.best_losses else {}
            rows.append(row)
        return rows


def save_sites(folder: Path, comparison: Comparison) -> None:
    """Write the files that are missing or damaged."""
    files = dict[Path, dict[str, Any]]()
    version = comparison.format
    for number, (_, scenario) in enumerate(comparison.sites):
        name = None
        if scenario.floor:
            grid = floor_snapshot(scenario.floor)
            name = hashlib.sha256(json.dumps(grid).encode()).hexdigest()[:16]
            files[folder / "maps" / f"{name}.json"] = {"format": version, **grid}
        files[folder / "sites" / f"{number}.json"] = {"format": version, "map": name, **snapshot(scenario)}
    for path, data in files.items():
        if not path.is_file() or path.read_bytes() != json_text(data).encode():
            write_json(path, data)


def _mission_path(folder: Path, key: Key) -> Path:
    return folder / "missions" / f"{key.site}-{key.agent}-{key.repeat}.json"


def save_mission(folder: Path, key: Key, mission: Mapping[str, Any], version: int) -> None:
    write_json(_mission_path(folder, key), {"format": version, **mission})


def load_missions(folder: Path, comparison: Comparison) -> None:
    for key in comparison.keys:
        if (path := _mission_path(folder, key)).exists():
            try:
                mission = read_stored(path)
                if not ("error" in mission and "seed" in mission):
                    _Finished.model_validate(mission)
                comparison.missions[key] = mission
            except (ScenarioError, ValidationError):
                warn(f"{path} is damaged, so that mission counts as not run")


def load_comparison(folder: str | Path) -> Comparison:
    """Read saved results. They need none of the files that they were made from.

    Args:
        folder: One that `compare` wrote.

    Returns:
        The comparison.

    Examples:
        >>> from star_gym.scripts.comparison import load_comparison
        >>> saved = star_gym.compare("office-4", agents=["tour"], placements=1, workers=1, out="study")
        >>> load_comparison("study").rows() == saved.rows()
        True
    """
    folder = Path(folder)
    if not (folder / MANIFEST).is_file():
        raise ScenarioError(f"{folder} holds no comparison: it has no {MANIFEST}")
    manifest = read_stored(folder / MANIFEST)
    maps: dict[str | None, dict[str, Any]] = {None: {}}
    sites = []
    try:
        for number, entry in enumerate(manifest["settings"]["sites"]):
            data = read_stored(folder / "sites" / f"{number}.json")
            if data["map"] not in maps:
                maps[data["map"]] = read_stored(folder / "maps" / Path(f"{data['map']}.json").name)
            sites.append(Site(entry["scenario"], from_snapshots(data, maps[data["map"]])))
        comparison = Comparison(manifest["settings"], manifest["versions"], sites, folder=folder)
        comparison.agents.index(comparison.reference)
        load_missions(folder, comparison)
    except ScenarioError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise ScenarioError(f"{folder}: the saved experiment is damaged ({error!r:.100})") from None
    return comparison
