"""The sections of a scenario file. docs/scenarios.md describes each key."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, create_model, field_validator, model_validator

from star_gym.core import model, randomness
from star_gym.core.calendar import Calendar
from star_gym.core.compiled import Floats
from star_gym.core.parameters import (
    ANY_CASE,
    Angle,
    Count,
    Duration,
    Holidays,
    Hours,
    Name,
    NonNegative,
    Number,
    Point,
    Positive,
    Seconds,
    Section,
    Start,
    Zone,
    problems_in,
)
from star_gym.core.robot import Robot as KernelRobot
from star_gym.core.robot import RobotSettings, check_times_or_rates
from star_gym.errors import brief
from star_gym.limits import MAX_AREAS, MAX_ROBOTS, SMALLEST

LARGEST_SPREAD = 10

Spread = Annotated[NonNegative, Field(le=LARGEST_SPREAD)]
Robot = RobotSettings  # the name under which pickles know it


class Level(Section):
    restored: Number = 100.0
    limit: Number = 0.0
    threshold: Number = 50.0

    @model_validator(mode="after")
    def _threshold_lies_between(self) -> Self:
        if self.span < SMALLEST or not SMALLEST < self.drop_of(self.threshold) < 1:
            raise ValueError(
                f"threshold {self.threshold:g} should lie strictly between "
                f"restored ({self.restored:g}) and limit ({self.limit:g})"
            )
        return self

    @property
    def span(self) -> float:
        return abs(self.restored - self.limit)

    def drop_of(self, level: float) -> float:
        return (self.restored - level) / (self.restored - self.limit)

    def level_of(self, drops: Floats) -> Floats:
        return self.restored + (self.limit - self.restored) * np.asarray(drops)


def _point_or_vertex(written: object) -> object:
    if isinstance(written, list | tuple | np.ndarray):
        spot, _ = problems_in(_Spot, {"position": written})
        if spot is None:
            raise ValueError("should be [x, y] in metres, or a vertex of the graph")
        return spot.position
    if not isinstance(written, str | int) or not str(written).strip():
        raise ValueError("should be [x, y] in metres, or a vertex of the graph")
    return " ".join(str(written).split())


class _Spot(Section):
    position: Point


Where = Annotated[tuple[float, float] | str, BeforeValidator(_point_or_vertex)]
Names = Annotated[
    tuple[Name, ...], Field(min_length=1), BeforeValidator(lambda names: [names] if isinstance(names, str) else names)
]


class _Membership(Section):
    """What a robot of a fleet may have of its own, besides the keys of the `robot` section."""

    name: Name | None = None
    charger: Where | None = None
    charger_floor: Name | None = None
    charger_heading: Angle | None = None
    areas: Names | None = None  # those that it may serve

    @model_validator(mode="after")
    def _times_or_rates(self) -> Self:
        check_times_or_rates(self.own_keys())
        return self

    @property
    def has_own_dock(self) -> bool:
        return self.charger is not None or self.charger_floor is not None

    def own_keys(self) -> dict[str, float]:
        """Return the keys of the `robot` section that it replaces."""
        return {key: value for key in RobotSettings.model_fields if (value := getattr(self, key)) is not None}

    def changed(self, usual: RobotSettings) -> RobotSettings:
        return usual.changed(self.own_keys())


if TYPE_CHECKING:
    Member = _Membership
else:
    Member = create_model(
        "Member",
        __base__=_Membership,
        __module__=__name__,
        __doc__="An entry of `robots`. It has every key of the `robot` section too.",
        **{key: (field.rebuild_annotation() | None, None) for key, field in RobotSettings.model_fields.items()},
    )


class Uncertainty(Section):
    delay_spread: Spread = 0.0
    hidden_rates: Spread = 0.0
    drift: Spread = 0.0
    drift_period: Annotated[Duration, Field(ge=1)] = 600.0
    sensor_noise: Spread = 0.05

    @property
    def rates_vary(self) -> bool:
        return self.hidden_rates > 0 or self.drift > 0


class Settings(Section):
    """Everything in a scenario but its geometry."""

    level: Level = Level()
    robot: RobotSettings = RobotSettings()
    delay: NonNegative = 0.25
    duration: Duration = 2100.0
    decay: Annotated[Literal["exponential", "linear"], ANY_CASE] = "exponential"
    loss: Annotated[Literal["squared", "convex"], ANY_CASE] = "squared"
    uncertainty: Uncertainty = Uncertainty()
    robots: Annotated[tuple[Member, ...], Field(min_length=1, max_length=MAX_ROBOTS)] = (Member(),)
    charger_slots: Count | None = None
    service_time: Seconds = 0.0
    dock_step: Duration | None = None
    start: Start | None = None
    charger_heading: Angle | None = None
    timezone: Zone | None = None
    holidays: Holidays = ()

    @field_validator("robots", mode="before")
    @classmethod
    def _a_count_means_identical_robots(cls, robots: object) -> object:
        if not isinstance(robots, int | str | np.integer):
            return robots
        if not (
            str(robots).isdecimal()
            and len(str(robots).lstrip("0")) <= len(str(MAX_ROBOTS))
            and 1 <= int(robots) <= MAX_ROBOTS
        ):
            raise ValueError(f"should be a list of robots, or a count from 1 to {MAX_ROBOTS}")
        return [{}] * int(robots)

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.start or "Mon 00:00", self.timezone, frozenset(self.holidays))

    @property
    def rules(self) -> model.Rules:
        return model.Rules(
            linear=self.decay == "linear",
            convex=self.loss == "convex",
            loss_scale=self.level.span**2,
            delay=self.delay,
            duration=self.duration,
            cautious=self.uncertainty.rates_vary,
            dock_step=self.dock_step or 0.0,
            start=self.calendar.weekly_start,
            timed=bool(self.service_time or self.dock_step or self.start),
        )

    def threshold_age(self, level: Level) -> float:
        return model.age_at(self.decay == "linear", level.drop_of(level.threshold))

    @property
    def noise(self) -> randomness.Noise:
        return randomness.Noise(**dict(self.uncertainty))

    @property
    def each_robot(self) -> list[RobotSettings]:
        """The `robot` section with each robot's own keys."""
        return [member.changed(self.robot) for member in self.robots]

    @property
    def team(self) -> list[KernelRobot]:
        """Each robot, as kernels see it."""
        return [robot.for_kernels(self.level.span) for robot in self.each_robot]

    def dock_heading(self, robot: int) -> float | None:
        """Return which way a robot should face at its dock."""
        member = self.robots[robot]
        is_usual = member.charger_heading is None and not member.has_own_dock
        return self.charger_heading if is_usual else member.charger_heading

    def robot_label(self, robot: int) -> str:
        """Return what messages call a robot."""
        name = self.robots[robot].name
        return f"robots[{robot + 1}]" + (f" ({brief(name)})" if name else "")


class Details(Section):
    """What an area may have of its own, besides its place, rate and weight."""

    service_time: Seconds | None = None
    restored: Number | None = None
    limit: Number | None = None
    threshold: Number | None = None
    in_use: Hours | None = None
    access: Hours | None = None
    heading: Angle | None = None

    @property
    def is_timed(self) -> bool:
        """Whether it changes the model. A heading matters only to a real robot."""
        return any(value is not None for key, value in self if key != "heading")

    def own_levels(self) -> dict[str, float]:
        return {key: value for key in Level.model_fields if (value := getattr(self, key)) is not None}

    def level(self, usual: Level) -> Level:
        return usual.model_copy(update=own) if (own := self.own_levels()) else usual


class Area(Details):
    name: Name | None = None
    position: Point | None = None
    floor: Name | None = None
    vertex: Name | None = None
    decay_rate: Positive | None = None
    time_to_threshold: Duration | None = None
    weight: NonNegative = 1.0

    @model_validator(mode="after")
    def _one_rate(self) -> Self:
        if self.decay_rate is None and self.time_to_threshold is None:
            raise ValueError("decay_rate (or time_to_threshold) is missing")
        if self.decay_rate is not None and self.time_to_threshold is not None:
            raise ValueError("give decay_rate or time_to_threshold, not both")
        return self

    def rate(self, settings: Settings) -> float:
        return self.decay_rate or settings.threshold_age(self.level(settings.level)) / (self.time_to_threshold or 0.0)

    @property
    def details(self) -> Details:
        return Details.model_construct(**{key: getattr(self, key) for key in Details.model_fields})


_PAPER_RANGES = ((0.00100, 0.00125), (0.00150, 0.00175), (0.00200, 0.00225), (0.00230, 0.00255))


class Rule(Section):
    """The paper's ways to place areas: S1 takes the quadrants in turn, and S2 places them anywhere."""

    rule: Literal["S1", "S2"]
    count: Annotated[Count, Field(le=MAX_AREAS)] | None = None
    decay_ranges: Annotated[tuple[tuple[NonNegative, Positive], ...], Field(min_length=1)] | None = None
    clearance: NonNegative = 1.0

    @field_validator("rule", mode="before")
    @classmethod
    def _any_case(cls, rule: object) -> object:
        return rule.upper() if isinstance(rule, str) else rule

    @model_validator(mode="after")
    def _ranges_ascend(self) -> Self:
        if any(low > high for low, high in self.decay_ranges or ()):
            raise ValueError("each of decay_ranges should be [low, high]")
        return self

    @property
    def size(self) -> int:
        return self.count or (4 if self.rule == "S1" else 9)

    @property
    def zone_count(self) -> int:
        return 4 if self.rule == "S1" else 1

    @property
    def ranges(self) -> list[tuple[float, float]]:
        """Each area's range of decay rates: by quadrant for S1, and in equal blocks for S2."""
        ranges = self.decay_ranges or _PAPER_RANGES[: 4 if self.rule == "S1" else 3]
        if self.rule == "S1":
            return [ranges[area % 4 % len(ranges)] for area in range(self.size)]
        return [ranges[area * len(ranges) // self.size] for area in range(self.size)]
