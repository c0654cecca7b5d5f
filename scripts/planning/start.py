"""What users say of the start of a plan: where the robots are, their batteries, and how the areas stand."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from star_gym.core import hours, model
from star_gym.core.fleet_rules import IDLE
from star_gym.core.parameters import Seconds, Section, parse
from star_gym.core.state import State
from star_gym.core.times import DAY
from star_gym.errors import ScenarioError, brief, warn
from star_gym.scenarios.area_changes import find_name
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.planning.situation import Situation, fresh

Readings = str | Mapping[str | int, float | str] | Sequence[float | str]

_DEEPEST_DROP = 1 - 1e-9  # the exponential law never reaches its limit
_LONGEST_AGO = 3650 * DAY


def with_readings(
    scenario: Scenario,
    start: Situation,
    location: object = None,
    battery: object = None,
    levels: Readings | None = None,
    last: Readings | None = None,
) -> Situation:
    """Return `start` with what the user gave in its place, or refuse it."""
    elapsed = start.elapsed.copy()
    by_level = _by_vertex(scenario, "--levels", levels)
    by_time = _by_vertex(scenario, "--last", last)
    if both := by_level.keys() & by_time.keys():
        raise ScenarioError(f"--levels and --last both speak of {scenario.vertex_name(both.pop())}; give one")
    for vertex, reading in by_level.items():
        elapsed[vertex - 1] = _age(scenario, vertex, reading) / scenario.decay_rates[vertex - 1]
    for vertex, ago in by_time.items():
        elapsed[vertex - 1] = _use_since(scenario, vertex, ago, start.time)

    team = start.team._replace(members=start.team.members.copy())
    members = team.members
    if location not in (None, ""):
        members["location"] = [_vertex(scenario, name) for name in _for_each_robot(scenario, "--location", location)]
        members["goal"] = IDLE
        members["approach"] = math.inf
        members["remaining"] = 0.0
        members["plugged"] &= members["location"] == model.CHARGER
    if battery is not None:
        members["battery"] = [_number("--battery", one) for one in _for_each_robot(scenario, "--battery", battery)]
    given = Situation(start.time, elapsed, team)
    _check(scenario, given)
    return given


def starting_point(
    scenario: Scenario, location: str | int | None, battery: float | None, levels: Readings | None
) -> State:
    """Return a lone robot's state. What is not given is as at a fresh start."""
    state: State = with_readings(scenario, fresh(scenario), location, battery, levels).reset_options(scenario)["state"]
    return state


def _check(scenario: Scenario, start: Situation) -> None:
    scenario.check_start(start.reset_options(scenario)["state"])
    for number, (robot, member) in enumerate(zip(scenario.settings.team, start.team.members, strict=True)):
        battery = float(member["battery"])
        vertex = int(member["location"] if member["goal"] == IDLE else member["goal"])
        name = scenario.robot_names[number]
        if not 0 <= battery <= robot.capacity:
            raise ScenarioError(f"{name}: battery should be 0 to {robot.capacity:g} (got {battery:g})")
        if math.isinf(scenario.profiles.metres_of(number)[vertex, model.CHARGER]):
            raise ScenarioError(f"{name}: has no way from {scenario.vertex_name(vertex)} to its charger")
        if battery < (needed := model.way_home(scenario.problem_for(number), vertex)):
            raise ScenarioError(
                f"{name}: battery {battery:g} cannot reach the charger from "
                f"{scenario.vertex_name(vertex)}, which takes {needed:.4g}"
            )


def _for_each_robot(scenario: Scenario, flag: str, given: object) -> list[object]:
    """One value stands for every robot. Commas separate values, unless the whole is an area's name."""
    values = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
    if scenario.n_robots == 1 and all(isinstance(value, str) for value in values):
        return values[-1:]  # the last of a repeated flag
    if len(values) == 1 and isinstance(values[0], str) and values[0] not in scenario.names:
        values = [part.strip() for part in values[0].split(",")]
    if len(values) not in (1, scenario.n_robots):
        raise ScenarioError(
            f"{flag}: give one value, or one for each of {scenario.n_robots} robots (got {len(values)})"
        )
    return values * (scenario.n_robots // len(values))


def _by_vertex(scenario: Scenario, flag: str, readings: Readings | None) -> dict[int, object]:
    found: dict[int, object] = {}
    for vertex, reading in _readings(scenario, flag, readings):
        if vertex == model.CHARGER:
            raise ScenarioError(f"{flag}: the charger has no level")
        if vertex in found:
            raise ScenarioError(f"{flag}: gives the {_what(flag)} of {scenario.vertex_name(vertex)} twice")
        found[vertex] = reading
    return found


def _what(flag: str) -> str:
    return "level" if flag == "--levels" else "time"


def _readings(scenario: Scenario, flag: str, given: Readings | None) -> list[tuple[int, object]]:
    """Return each vertex that has a reading, with that reading."""
    if given is None or not len(given):
        return []
    if isinstance(given, Mapping):
        return [(_vertex(scenario, name), reading) for name, reading in given.items()]
    what = _what(flag)
    items = given.split(",") if isinstance(given, str) else list(map(str, given))
    if flag == "--last" and len(items) == 1 and "=" not in items[0]:
        items *= scenario.n_areas
    if "=" not in items[0] and len(items) != scenario.n_areas:
        raise ScenarioError(f"{flag}: give all {scenario.n_areas} {what}s in order, or some as name={what}")
    readings: list[tuple[int, object]] = []
    previous = ""
    for number, item in enumerate(items, 1):
        name, _, reading = item.rpartition("=")
        if not name and "=" in previous:
            raise ScenarioError(
                f"{flag}: in {brief(f'{previous},{item}')}, the comma begins a {what} that names no area; "
                "write decimals with a point, as in lobby=40.5, and name every area"
            )
        readings.append((_vertex(scenario, name) if name else number, reading))
        previous = item
    return readings


def _vertex(scenario: Scenario, name: object) -> int:
    return find_name(str(name), ["charger", *scenario.names], first_number=0)


def _number(what: str, written: object) -> float:
    try:
        value = float(str(written))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ScenarioError(f"{what} should be a number (got {brief(written)})")
    return value


def _age(scenario: Scenario, vertex: int, reading: object) -> float:
    """A real sensor may read past either end of the area's range."""
    level = scenario.area_levels[vertex - 1]
    value = _number(f"--levels: {scenario.vertex_name(vertex)}", reading)
    drop = level.drop_of(value)
    if not 0 <= drop <= 1:
        end = f"restored level of {level.restored:g}" if drop < 0 else f"limit of {level.limit:g}"
        warn(f"--levels: {scenario.vertex_name(vertex)} reads {value:g}, past its {end}; taking it to be at that")
    return model.age_at(scenario.problem.rules.linear, min(max(drop, 0.0), _DEEPEST_DROP))


class _Restored(Section):
    ago: Seconds


def _use_since(scenario: Scenario, vertex: int, written: object, now: float) -> float:
    """Return for how long an area has been in use since it was restored, so long ago on the wall clock."""
    written = written.strip().removesuffix("ago") if isinstance(written, str) else written
    ago = min(parse(_Restored, {"ago": written}, f"--last: {scenario.vertex_name(vertex)}").ago, _LONGEST_AGO)
    in_use = scenario.details[vertex - 1].in_use if scenario.details else None
    if not in_use:
        return ago
    calendar = scenario.settings.calendar
    windows = calendar._replace(start=calendar.start_after(now - ago)).windows(in_use, ago)
    if not windows:
        return ago
    rows = np.array(windows, np.float64)
    return max(hours.clock(rows, 0, len(rows), ago) - hours.clock(rows, 0, len(rows), 0.0), 0.0)
