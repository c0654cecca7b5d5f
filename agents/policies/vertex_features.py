"""The inputs of the network `vertices`, from a batch of graph observations.

Times are measured in the site's usual visit, and an area's wait in the period that a fluid model gives it. So the
inputs look alike at any size and scale. Stored policies depend on all of this: a change needs a new policy format.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from star_gym.core.columns import RobotColumn, TeamColumn, VertexColumn
from star_gym.core.compiled import Singles
from star_gym.core.model import CHARGER
from star_gym.core.observation import RATE_SCALE, SECONDS_SCALE
from star_gym.core.rewards import SECONDS_PER_UNIT
from star_gym.core.times import HOUR

FEATURES = 34  # of a vertex
SITE_FEATURES = 4

_TINY = 1e-6
_DETOUR = 1.5  # a usual leg with its delay, over the travel to the nearest neighbour
_NEAR = 2.0  # usual legs
_MOST_LATE = 4.0  # periods
_WORST_GREED = 5.0  # in the logarithm of an area's worth for its time, below the best area's
_FARTHEST = 4.0  # usual legs
_MOST_PRIZE = 2.0
_WORST_GAIN = 5.0
_TYPICAL_SHARE = 3**-0.5  # of its period, at which an area has its mean loss
_ENDGAME = 20.0  # the last of so many parts of the mission
_LOW_BATTERY = 10.0
_SMALL_DROP = 0.3
_JUST_BEGUN = 1e-4  # of the mission


class Inputs(NamedTuple):
    features: Singles  # by observation, vertex and feature
    neighbours: Singles  # by observation and two vertices; each row is a weighted mean
    # For the value.
    site: Singles  # features that stay the same during a mission
    loss_rate: Singles  # the fluid model's, in units of reward a second
    period: Singles  # of a usual area, in seconds
    time_left: Singles  # as a share
    least_duration: Singles  # of the mission, in seconds; nearly exact while some area has never been visited


class _Fluid(NamedTuple):
    """A site where the robots share their time among the areas in the best way. Each field is a column or a table."""

    rates: Singles  # of the vertices; the charger's means nothing
    weights: Singles
    service: Singles
    nearest: Singles  # the travel from each vertex to its nearest area
    leg: Singles  # the usual travel of a visit
    visit: Singles  # its usual duration
    period: Singles
    periods: Singles  # of each vertex
    loss_rate: Singles


def inputs_of(graph: Mapping[str, Any]) -> Inputs:
    vertices = graph["vertices"]
    robots = graph["team"].shape[1] if "team" in graph else 1
    is_real = graph["robot"].shape[1] > RobotColumn.DAY_SINE
    travel = _unsquashed(graph["travel_times"], SECONDS_SCALE)
    fluid = _fluid(vertices, travel, robots, is_real)
    closeness = 1 / (1 + np.square(travel / (_NEAR * fluid.leg[..., None])))
    closeness *= closeness

    columns = _of_vertices(vertices, fluid, travel, closeness) | _of_robot(graph["robot"], fluid)
    columns |= _of_hours(vertices, fluid) if is_real else {}
    columns |= _of_team(vertices, graph["team"], travel, fluid) if "team" in graph else {}
    features = np.zeros((*vertices.shape[:2], FEATURES), np.float32)
    for name, values in columns.items():
        features[..., _NAMES.index(name)] = values

    time_left = graph["robot"][:, [RobotColumn.TIME_LEFT]]
    site = [
        np.log(fluid.nearest[:, 1:] / fluid.leg).std(axis=1),
        np.log(travel.mean(axis=(1, 2)) / fluid.period[:, 0]),
        np.log(fluid.periods[:, 1:]).std(axis=1),
        (fluid.rates * fluid.periods)[:, 1:].mean(axis=1),
    ]
    return Inputs(
        features=features,
        neighbours=closeness / closeness.sum(axis=2, keepdims=True),
        site=np.stack(site, axis=1),
        loss_rate=fluid.loss_rate / SECONDS_PER_UNIT,
        period=fluid.period,
        time_left=time_left,
        least_duration=_least_duration(vertices[..., VertexColumn.DROP], fluid, time_left),
    )


# The order of the features. Those that a site lacks are 0.
_NAMES = (
    *("is_charger", "is_here", "feasible", "drop", "lateness", "lateness_then", "urge", "greed", "own_period"),
    *("duration", "log_duration", "share_of_period", "way_home", "isolation", "urge_around"),
    *("gain", "onward", "toward_urge", "toward_loss"),
    *("battery", "low_battery", "time_left", "endgame", "size", "mean_lateness"),
    *("idle", "closed", "use_changes", "access_changes", "service"),
    *("claimed", "claim_ends", "from_claims", "busy"),
)


def _unsquashed(squashed: Any, scale: float) -> Any:
    return scale * squashed / np.maximum(1 - squashed, _TINY)


def _fluid(vertices: Any, travel: Any, robots: int, is_real: bool) -> _Fluid:
    areas = vertices.shape[1] - 1
    rates = np.maximum(_unsquashed(vertices[..., VertexColumn.RATE], RATE_SCALE), _TINY**2)
    weights = _unsquashed(vertices[..., VertexColumn.WEIGHT], 1.0)
    service = _unsquashed(vertices[..., VertexColumn.SERVICE_TIME], HOUR) if is_real else np.zeros_like(rates)
    itself = np.where(np.eye(areas + 1, dtype=bool), np.float32(np.inf), np.float32(0))
    nearest = np.maximum((travel + itself)[:, int(areas > 1) :].min(axis=1), _TINY)
    leg = _DETOUR * nearest[:, 1:].mean(axis=1, keepdims=True)
    visit = leg + service[:, 1:].mean(axis=1, keepdims=True)

    # A squared loss is least if each area's share of the visits goes as the cube root of its weight times its rate².
    claims = np.cbrt(weights + _TINY) * np.square(np.cbrt(rates))
    periods = visit * claims[:, 1:].sum(axis=1, keepdims=True) / (robots * claims)
    period = visit * areas / robots
    periods[:, CHARGER] = period[:, 0]
    losses = weights * np.square(np.expm1(-_TYPICAL_SHARE * rates * periods))
    return _Fluid(rates, weights, service, nearest, leg, visit, period, periods, losses.sum(axis=1, keepdims=True))


def _least_duration(drop: Any, fluid: _Fluid, time_left: Any) -> Any:
    """No area has waited for longer than the mission has run. A small drop is about the age, under either law."""
    waited = np.where(drop < _SMALL_DROP, drop, 0) / fluid.rates
    return waited.max(axis=1, keepdims=True) / np.maximum(1 - time_left, _JUST_BEGUN)


def _of_vertices(vertices: Any, fluid: _Fluid, travel: Any, closeness: Any) -> dict[str, Any]:
    is_area = np.arange(vertices.shape[1]) != CHARGER
    drop = vertices[..., VertexColumn.DROP]
    here = vertices[..., VertexColumn.HERE]
    feasible = vertices[..., VertexColumn.FEASIBLE]
    duration = _unsquashed(vertices[..., VertexColumn.DURATION], SECONDS_SCALE) + _TINY
    waited = -np.log1p(-np.minimum(drop, 1 - _TINY)) / fluid.rates
    lateness = np.minimum(waited / fluid.periods, _MOST_LATE)
    lateness_then = np.minimum((waited + duration) / fluid.periods, _MOST_LATE) * is_area
    urge = lateness * lateness * lateness  # Whittle's index, over that of an area which is just due
    losses = fluid.weights * drop * drop
    worth = np.log((urge + _TINY) / duration)
    best = np.where(feasible * is_area > 0, worth, -1 / _TINY).max(axis=1, keepdims=True)
    # What a visit is worth beyond its time, in usual visits: from here, and the best one from each vertex on.
    prize = np.minimum(urge, _MOST_PRIZE)
    gain = prize - duration / fluid.visit
    onward = np.where(travel > 0, prize[..., None] - travel / fluid.leg[..., None], -_WORST_GAIN).max(axis=1)
    return {
        "is_charger": ~is_area,
        "is_here": here,
        "feasible": feasible,
        "drop": 2 * drop,
        "lateness": lateness - 1,
        "lateness_then": lateness_then - 1,
        "urge": np.log1p(urge),
        "greed": np.clip(worth - best, -_WORST_GREED, 0) / 2 * is_area + 1,
        "own_period": np.clip(np.log(fluid.periods / fluid.period), -2, 2),
        "duration": np.minimum(duration / fluid.visit, 8) / 2 - 1,
        "log_duration": 2 * np.log1p(duration / fluid.visit) - 2,
        "share_of_period": np.minimum(3 * duration / fluid.period, 4),
        "way_home": np.log1p(_unsquashed(vertices[..., VertexColumn.WAY_HOME], SECONDS_SCALE) / fluid.visit) - 1,
        "isolation": np.minimum(fluid.nearest / fluid.leg, 3) - 1,
        "urge_around": np.log1p(np.maximum(_times(closeness, urge) - urge, 0)),
        "gain": np.maximum(gain, -_WORST_GAIN) / 2,
        "onward": np.maximum(onward, -_WORST_GAIN) / 2,
        "toward_urge": np.clip(_approach(travel, urge, here) / fluid.leg, -_FARTHEST, _FARTHEST),
        "toward_loss": np.clip(_approach(travel, losses, here) / fluid.leg, -_FARTHEST, _FARTHEST),
        "mean_lateness": 2 * lateness[:, 1:].mean(axis=1, keepdims=True) - 1,
    }


def _times(table: Any, values: Any) -> Any:
    """Return each observation's matrix times its vector."""
    return (table @ values[..., None])[..., 0]


def _approach(travel: Any, needs: Any, here: Any) -> Any:
    """Return how much nearer than the robot each vertex is to the other areas, weighted by their needs."""
    away = _times(travel, needs) / (needs.sum(axis=1, keepdims=True) + _TINY)
    return (away * here).sum(axis=1, keepdims=True) - away


def _of_robot(robot: Any, fluid: _Fluid) -> dict[str, Any]:
    battery = robot[:, [RobotColumn.BATTERY]]
    time_left = robot[:, [RobotColumn.TIME_LEFT]]
    return {
        "battery": 2 * battery - 1,
        "low_battery": 2 / (1 + _LOW_BATTERY * battery),
        "time_left": 2 * time_left - 1,
        "endgame": 2 / (1 + _ENDGAME * time_left),
        "size": 3 * np.sqrt(fluid.visit / fluid.period) - 1,
    }


def _of_hours(vertices: Any, fluid: _Fluid) -> dict[str, Any]:
    is_area = np.arange(vertices.shape[1]) != CHARGER

    def soon(column: VertexColumn) -> Any:
        return 2 * is_area / (1 + _unsquashed(vertices[..., column], HOUR) / fluid.period)

    return {
        "idle": is_area - vertices[..., VertexColumn.IN_USE],
        "closed": is_area - vertices[..., VertexColumn.OPEN],
        "use_changes": soon(VertexColumn.USE_CHANGES_IN),
        "access_changes": soon(VertexColumn.ACCESS_CHANGES_IN),
        "service": fluid.service / fluid.visit,
    }


def _of_team(vertices: Any, team: Any, travel: Any, fluid: _Fluid) -> dict[str, Any]:
    claimed = vertices[..., VertexColumn.CLAIMED]
    ends_in = _unsquashed(vertices[..., VertexColumn.CLAIM_ENDS_IN], SECONDS_SCALE)
    others_arrive = (np.where(claimed > 0, ends_in, np.inf)[..., None] + travel).min(axis=1)
    return {
        "claimed": claimed,
        "claim_ends": np.log1p(ends_in / fluid.visit),
        "from_claims": 6 / (2 + others_arrive / fluid.visit),
        "busy": team[..., TeamColumn.BUSY].mean(axis=1, keepdims=True),
    }
