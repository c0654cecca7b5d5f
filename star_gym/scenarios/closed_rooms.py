"""Ways that pass close by an area while it is closed. `access` bars work there, and the model lets robots drive by."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from star_gym.core import hours
from star_gym.core.compiled import Bools, Floats
from star_gym.core.times import MINUTE, WEEK
from star_gym.scenarios.buildings.travel import Route
from star_gym.scenarios.scenario import Scenario

CLOSE = 1.5  # metres

_SAMPLED_EVERY = 5 * MINUTE
_MOST_TRACED = 8  # ways for each area and profile, since each takes a search of the map
_ROUNDING = 1e-6  # metres


class Pass(NamedTuple):
    """The way between two vertices that may be open while a third, which it passes, is closed."""

    area: int
    origin: int
    target: int


def closed_passes(scenario: Scenario, has_routes: bool) -> Iterator[Pass]:
    """Yield one for each area that has any.

    Unless the scenario `has_routes`, its distances must tell: a way passes an area that costs it next to no detour.
    """
    closing = [vertex for vertex, own in enumerate(scenario.details, 1) if own.access]
    if not closing:
        return
    kinds, is_open = _opening_hours(scenario)
    for area in closing:
        meanwhile = is_open[:, ~is_open[kinds[area]]].astype(np.float32)
        are_open = (meanwhile @ meanwhile.T > 0)[np.ix_(kinds, kinds)]  # both, at some time when the area is closed
        for profile in range(len(scenario.profiles.serves)):
            if found := _pass_by(scenario, profile, area, are_open, has_routes):
                yield found
                break


def _opening_hours(scenario: Scenario) -> tuple[list[int], Bools]:
    """Return each vertex's kind of access hours, and for each kind whether it is open at moments all through a week."""
    problem = scenario.problem
    rows = [(0, 0), *zip(problem.traits["access_first"].tolist(), problem.traits["access_last"].tolist(), strict=True)]
    distinct = list(dict.fromkeys(rows))
    moments = np.arange(_SAMPLED_EVERY / 2, WEEK, _SAMPLED_EVERY).tolist()
    is_open = [[hours.next_change(problem.windows, *own, moment)[0] for moment in moments] for own in distinct]
    return list(map(distinct.index, rows)), np.array(is_open)


def _pass_by(scenario: Scenario, profile: int, area: int, are_open: Bools, has_routes: bool) -> Pass | None:
    """Trace the shortest of the ways that the area would lengthen by no more than going there and back."""
    distances = scenario.profiles.distances[profile]
    serves = scenario.profiles.serves[profile]
    detours = distances[:, [area]] + distances[area] - distances
    could_pass = are_open & serves & serves[:, None] & (detours <= (2 if has_routes else 1) * CLOSE + _ROUNDING)
    could_pass &= distances > 0
    origins, targets = np.nonzero(could_pass)
    order = np.lexsort((distances[origins, targets], detours[origins, targets].round(1)))
    robot = scenario.profiles.of_robots.index(profile)
    spot = scenario.spot(area)
    for origin, target in zip(origins[order[:_MOST_TRACED]].tolist(), targets[order].tolist(), strict=False):
        if (
            not has_routes
            or _gap(scenario.route(origin, target, robot), spot.floor, np.array([spot.x, spot.y])) <= CLOSE
        ):
            return Pass(area, origin, target)
    return None


def _gap(route: Route, floor: int, point: Floats) -> float:
    """Return the metres between a route and a point on a floor."""
    least = np.inf
    for points in route.on_floor(floor):
        starts = points[:-1]
        steps = np.diff(points, axis=0)
        shares = np.clip(((point - starts) * steps).sum(axis=1) / np.maximum((steps**2).sum(axis=1), _ROUNDING), 0, 1)
        least = np.hypot(*(starts + shares[:, None] * steps - point).T).min(initial=least)
    return float(least)
