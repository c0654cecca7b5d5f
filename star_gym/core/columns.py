"""Names for the observation's columns, and where the flat observation holds each. docs/env.md gives their values."""

from enum import IntEnum
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from star_gym.core import fleet_observation, observation
from star_gym.core.compiled import Ints

if TYPE_CHECKING:
    from star_gym.scenarios.scenario import Scenario


class VertexColumn(IntEnum):
    """The columns of the graph observation's `vertices`.

    Those from `THRESHOLD` to `ACCESS_CHANGES_IN` are there on real sites only, and the last two in fleets only.

    Examples:
        >>> observation, info = gym.make("Star-v1", observation="graph").reset(seed=0)
        >>> observation["vertices"][:, star_gym.VertexColumn.HERE].tolist()
        [1.0, 0.0, 0.0, 0.0, 0.0]
    """

    DROP = observation.DROP
    DURATION = observation.DURATION
    FEASIBLE = observation.FEASIBLE
    HERE = observation.HERE
    RATE = observation.RATE
    WEIGHT = observation.WEIGHT
    WAY_HOME = observation.WAY_HOME
    X = observation.X
    Y = observation.Y
    THRESHOLD = observation.COLUMNS + observation.THRESHOLD
    SERVICE_TIME = observation.COLUMNS + observation.SERVICE
    DUE_IN = observation.COLUMNS + observation.DUE
    IN_USE = observation.COLUMNS + observation.IN_USE
    USE_CHANGES_IN = observation.COLUMNS + observation.USE_CHANGES
    OPEN = observation.COLUMNS + observation.OPEN
    ACCESS_CHANGES_IN = observation.COLUMNS + observation.ACCESS_CHANGES
    CLAIMED = -2  # these count from the end, so they hold on any site
    CLAIM_ENDS_IN = -1


class RobotColumn(IntEnum):
    """The entries of the graph observation's `robot`. The clock is there on real sites only.

    Examples:
        >>> observation, info = gym.make("Star-v1", observation="graph").reset(seed=0)
        >>> float(observation["robot"][star_gym.RobotColumn.BATTERY])
        1.0
    """

    BATTERY = 0
    TIME_LEFT = 1
    DAY_SINE = 2
    DAY_COSINE = 3
    WEEK_SINE = 4
    WEEK_COSINE = 5


class TeamColumn(IntEnum):
    """The columns of a fleet's `team`, which has a row for each robot. The robot that observes comes first.

    Examples:
        >>> env = fleet_v1.env(robots=2, observation="graph")
        >>> env.reset(seed=0)
        >>> env.step(3)
        >>> env.observe("robot_1")["team"][:, star_gym.TeamColumn.BUSY].tolist()
        [0.0, 1.0]
    """

    BUSY = 0
    FREE_IN = 1
    VERTEX = 2
    X = 3
    Y = 4
    BATTERY = 5
    SPEED = 6
    CAPACITY = 7


class Layout(NamedTuple):
    """For each entry of the graph's arrays, its place in the flat observation."""

    vertices: Ints
    robot: Ints
    team: Ints  # it has no rows for a lone robot


def layout_of(scenario: "Scenario", is_fleet: bool) -> Layout:
    areas = scenario.n_areas
    vertices = areas + 1
    size = fleet_observation.size(scenario) if is_fleet else observation.size(areas, scenario.is_timed)
    places: Any = np.arange(size)
    columns = [observation.rows(places, vertices)]
    robot = [places[: observation.HEAD]]
    rest = places[observation.size(areas) :]
    if scenario.is_timed:
        clock, hours, rest = np.split(rest, np.cumsum([observation.TIMED_HEAD, observation.TIMED_COLUMNS * areas]))
        always_zero = np.full(observation.TIMED_COLUMNS, observation.HEAD + observation.DROP)  # the charger's
        columns.append(np.append(always_zero, hours).reshape(vertices, -1))
        robot.append(clock)
    if is_fleet:
        claims, rest = np.split(rest, [fleet_observation.CLAIM_COLUMNS * vertices])
        columns.append(claims.reshape(vertices, -1))
    return Layout(np.hstack(columns), np.concatenate(robot), rest.reshape(-1, len(TeamColumn)))


def flat_columns(scenario: "Scenario", is_fleet: bool) -> dict[str, Any]:
    """Return, by name, the index into the flat observation: a number, or an array over the vertices or the robots."""
    layout = layout_of(scenario, is_fleet)
    named: dict[str, Any] = {column.name: int(place) for column, place in zip(RobotColumn, layout.robot, strict=False)}
    for column in VertexColumn:
        is_there = is_fleet if column < 0 else scenario.is_timed or column < observation.COLUMNS
        if is_there:
            named[column.name] = layout.vertices[:, column]
    if is_fleet:
        named |= {f"team_{column.name}": layout.team[:, column] for column in TeamColumn}
    return {name.lower(): place for name, place in named.items()}
