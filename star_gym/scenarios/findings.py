"""The problems of a scenario, gathered so that all can be reported at once."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from star_gym.core.parameters import Model, problems_in
from star_gym.errors import ScenarioError


@dataclass
class Findings:
    problems: list[str] = field(default_factory=list)
    bad: dict[int, str] = field(default_factory=dict)  # the vertices that have a problem, each with its first
    bad_docks: set[int] = field(default_factory=set)  # the robots whose docks have one
    labels: list[str] = field(default_factory=lambda: ["the charger"])  # what messages call each vertex

    def note(self, faults: Iterable[tuple[int, str]]) -> None:
        for vertex, cause in faults:
            self.bad.setdefault(vertex, cause)
            self.problems.append(f"{self.labels[vertex]}: {cause}")

    def parse(self, model: type[Model], data: object, place: str = "") -> Model | None:
        parsed, problems = problems_in(model, data, place)
        self.problems += problems
        return parsed

    @contextmanager
    def catching(self, place: str = "") -> Iterator[None]:
        try:
            yield
        except ScenarioError as error:
            self.problems.append(f"{place}: {error}" if place else str(error))
