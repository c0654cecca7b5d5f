"""The robot's keys, declared once.

`RobotSettings` is the scenario's `robot` section. `Robot` is the same robot as kernels see it, and gains every number
that is declared here: so do the engine's arrays, a fleet's, and the planners'.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from pydantic import SerializerFunctionWrapHandler, model_serializer, model_validator

from star_gym.core.parameters import Duration, NonNegative, Positive, Section
from star_gym.core.records import record_reader

_SET_BY = {"runtime": ("travel_drain", "restore_drain"), "charge_time": ("charge_rate",)}


def check_times_or_rates(given: Mapping[str, object]) -> None:
    """Refuse a time together with a rate that it sets."""
    for key, rates in _SET_BY.items():
        if given.get(key) and (both := given.keys() & rates):
            raise ValueError(f"give {key} or {min(both)}, not both")


class RobotSettings(Section):
    speed: Positive = 1.0  # v, in metres a second
    radius: NonNegative = 0.3
    battery: Positive = 100.0  # B
    reserve: NonNegative = 0.0  # the battery that a plan must leave untouched
    travel_drain: NonNegative = 0.1  # ρx, battery a second
    restore_drain: NonNegative = 0.1  # ρy
    restore_rate: Positive = 25.0  # level a second
    charge_rate: Positive = 25.0  # battery a second
    runtime: Duration | None = None
    charge_time: Duration | None = None

    @model_validator(mode="after")
    def _times_set_rates(self) -> Self:
        check_times_or_rates({key: getattr(self, key) for key in self.model_fields_set})
        for key, rates in _SET_BY.items():
            if seconds := getattr(self, key):
                self.__dict__.update(dict.fromkeys(rates, self.battery / seconds))
        return self

    @model_serializer(mode="wrap")
    def _as_given(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        derived = [rate for key, rates in _SET_BY.items() if getattr(self, key) for rate in rates]
        return {key: value for key, value in dump(self).items() if key not in derived}

    @model_validator(mode="after")
    def _reserve_leaves_something(self) -> Self:
        if self.reserve >= self.battery:
            raise ValueError(f"reserve {self.reserve:g} should be less than battery ({self.battery:g})")
        return self

    def changed(self, own: Mapping[str, Any]) -> Self:
        """Return this robot with some keys replaced. Another battery alone leaves the drains as they are."""
        changes = dict(own)
        for key, rates in _SET_BY.items():
            if key in own:
                changes |= dict.fromkeys(rates, own.get("battery", self.battery) / own[key])
        return self.model_copy(update=changes) if changes else self

    def for_kernels(self, span: float) -> "Robot":
        """Return this robot as kernels see it, where levels run over `span`."""
        return Robot(
            pace=1 / self.speed,  # seconds a metre
            capacity=self.battery,
            restore_time=span / self.restore_rate,  # seconds to restore an area from its limit
            **{key: getattr(self, key) for key in _PASSED_ON},
        )


_CONVERTED = {"speed": "pace", "battery": "capacity", "restore_rate": "restore_time"}
_FOR_MAPS_ONLY = ("radius",)
_PASSED_ON = [
    key
    for key, field in RobotSettings.model_fields.items()
    if field.annotation is float and key not in (*_CONVERTED, *_FOR_MAPS_ONLY)
]

if TYPE_CHECKING:

    class Robot(tuple[float, ...]):
        """What a type checker can know of the named tuple below."""

        _fields: ClassVar[tuple[str, ...]]

        def __new__(cls, **numbers: float) -> Self: ...
        def __getattr__(self, name: str) -> float: ...
        def _replace(self, **numbers: float) -> Self: ...
        def _asdict(self) -> dict[str, float]: ...

else:
    Robot = NamedTuple("Robot", [(name, float) for name in (*_CONVERTED.values(), *_PASSED_ON)])

robot_in = record_reader(Robot)
