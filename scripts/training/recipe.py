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
    """A Stable-Baselines3 algorithm on one scenario."""

    algorithm: Literal["maskable-ppo", "ppo", "dqn"] = "maskable-ppo"
    scenario: str = "office-9"
    placement: Whole | Literal["random"] = 0
    robots: Count | None = None
    reward: Literal["accrued_loss", "opportunity_cost", "time_below"] = "accrued_loss"
    steps: Count = 500_000
    seed: Seed = 0
    envs: Count = 128
    checkpoint_every: Count = 25_000
    hidden_layers: tuple[Count, ...] = (64, 64)
    settings: dict[str, Any] = Field(default_factory=dict)  # the algorithm's own keyword arguments

    @property
    def label(self) -> str:
        return f"{Path(self.scenario).stem}-seed{self.seed}"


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


def load_recipe(source: str | Path, overrides: Mapping[str, Any]) -> Baseline | Generalist:
    path = find_file(source, "recipe")
    data = read_document(path)
    if isinstance(written := data.get("scenario"), str) and (path.parent / written).is_file():
        data["scenario"] = str(path.parent / written)
    data = merged(data, overrides)
    return (
        parse(Generalist, data, path) if data.get("algorithm") in ("shortlist", "set") else parse(Baseline, data, path)
    )
