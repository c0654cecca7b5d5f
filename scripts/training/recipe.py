"""A training recipe. docs/training.md describes each key."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from star_gym.core.parameters import Count, Positive, Section, Whole, parse
from star_gym.scenarios.loading import merged
from star_gym.scenarios.readers.documents import read_document
from star_gym.scenarios.readers.text import find_file

Seed = Annotated[Whole, Field(lt=2**32)]


class Baseline(Section):
    """A Stable-Baselines3 algorithm on one scenario, or on a family of the benchmark."""

    algorithm: Literal["maskable-ppo", "ppo", "dqn"] = "maskable-ppo"
    network: Literal["mlp", "vertices"] = "mlp"
    scenario: str = "office-9"
    placement: Whole | Literal["random"] = 0
    robots: Count | None = None
    reward: Literal["accrued_loss", "opportunity_cost", "time_below"] = "accrued_loss"
    steps: Count = 500_000
    seed: Seed = 0
    envs: Count = 128
    checkpoint_every: Count = 25_000
    hidden_layers: tuple[Count, ...] = (64, 64)
    anneal: bool = False  # the learning rate falls evenly to 0
    settings: dict[str, Any] = Field(default_factory=dict)  # the algorithm's own keyword arguments

    @property
    def label(self) -> str:
        return f"{Path(self.scenario).stem}-seed{self.seed}"

    @property
    def overrides(self) -> dict[str, Any]:
        """The keys of the scenario that it replaces."""
        return {"robots": self.robots} if self.robots else {}


class Generalist(Section):
    """The set network: imitation of `beam`, then evolution, on random sites."""

    algorithm: Literal["shortlist", "set"]
    seed: Seed = 0
    width: Annotated[Count, Field(multiple_of=4)] = 48
    layers: Count = 3
    sizes: Annotated[tuple[Annotated[Count, Field(le=1000)], ...], Field(min_length=1)] = (4, 9)
    demonstrations: Count = 100  # missions of each size
    teacher_effort: Positive = 0.1
    imitation_epochs: Count = 5
    imitation_rate: Positive = 2e-3
    steps: Count = 1_000_000  # of evolution
    learning_rate: Positive = 3e-4
    checkpoint_every: Count = 100_000

    @property
    def label(self) -> str:
        return f"seed{self.seed}"


class Campaign(Section):
    """A baseline for the whole benchmark: for each tier, several seeds of a recipe on one of its families."""

    benchmark: Count
    recipe: str
    families: Annotated[dict[str, Count], Field(min_length=1)]  # with the steps of each run
    seeds: Annotated[tuple[Seed, ...], Field(min_length=1)] = (0, 1, 2)
    steps: Count | None = None  # in place of those
    quick: bool = False  # score on the quick subset
    workers: Count | None = None

    @property
    def label(self) -> str:
        return f"version{self.benchmark}"


def load_recipe(source: str | Path, overrides: Mapping[str, Any]) -> Baseline | Generalist | Campaign:
    path = find_file(source, "recipe")
    data = read_document(path)
    for key in ("scenario", "recipe"):
        if isinstance(written := data.get(key), str) and (path.parent / written).is_file():
            data[key] = str(path.parent / written)
    data = merged(data, overrides)
    if "benchmark" in data:
        return parse(Campaign, data, path)
    if data.get("algorithm") in ("shortlist", "set"):
        return parse(Generalist, data, path)
    return parse(Baseline, data, path)
