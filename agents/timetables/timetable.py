"""A timetable, and its place in a plan's JSON."""

from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import ConfigDict, Field

from star_gym.core.model import CHARGER
from star_gym.core.parameters import Duration, NonNegative, Section, Start, Whole, parse
from star_gym.errors import ScenarioError
from star_gym.scenarios.readers.plans import read_plan


class Round(NamedTuple):
    """One robot's trip from the charger and back.

    Attributes:
        robot: Its number, from 0.
        leave: The seconds into the period. It leaves at the end of the first stay that ends then or later.
        visits: The areas' numbers in order, and then 0 for the charger.
    """

    robot: int
    leave: float
    visits: tuple[int, ...]


class Timetable(NamedTuple):
    period: float
    rounds: tuple[Round, ...]  # in the order of `leave`
    start: str | None  # when the first period begins
    areas: tuple[str, ...] | None  # the names of those that it was made for

    def as_json(self) -> dict[str, Any]:
        return {"period": self.period, "rounds": [one._asdict() for one in self.rounds], "areas": self.areas}


class _WrittenRound(Section):
    robot: Whole = 0
    leave: NonNegative
    visits: Annotated[tuple[Whole, ...], Field(min_length=1)]


class _Written(Section):
    model_config = ConfigDict(extra="ignore")

    period: Duration
    rounds: tuple[_WrittenRound, ...]
    start: Start | None = None
    areas: tuple[str, ...] | None = None


def read_timetable(path: Path) -> Timetable:
    """Read what `plan --repeat` wrote, or the like written by hand."""
    data = read_plan(path)
    if "rounds" not in data:
        raise ScenarioError(f"{path}: has no rounds; make a timetable with star-gym plan --repeat 7d")
    written = parse(_Written, data, path)
    rounds = []
    for one in sorted(written.rounds, key=lambda one: one.leave):
        if one.leave >= written.period:
            raise ScenarioError(f"{path}: a round leaves at {one.leave:g} s, past the period of {written.period:g} s")
        areas = [vertex for vertex in one.visits if vertex != CHARGER]
        rounds.append(Round(one.robot, one.leave, (*areas, CHARGER)))
    return Timetable(written.period, tuple(rounds), written.start, written.areas)
