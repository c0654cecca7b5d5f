"""What can be wrong with a site's geometry. Each check yields (vertex, cause)."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from star_gym.core import feasibility, model
from star_gym.core.compiled import Floats
from star_gym.core.opening_hours import names_holidays, windows_of
from star_gym.core.parameters import problems_in
from star_gym.core.times import DAY, length_text
from star_gym.errors import warn
from star_gym.limits import LARGEST, MAX_VISITS
from star_gym.scenarios.maps.floor import Floor
from star_gym.scenarios.settings import Details, Level, Settings
from star_gym.scenarios.traits import make_problem

_LONGEST_DATED = 100 * 366 * DAY
_NEARBY = 3.0  # metres within which a better spot is suggested

Faults = Iterator[tuple[int, str]]


def misplaced(floor: Floor, radius: float, positions: dict[int, tuple[float, float]]) -> Faults:
    free = floor.free
    zones = floor.keepout
    drivable = floor.clear_by(radius)
    regions = ndimage.label(drivable)[0]
    home = 0
    for vertex, (x, y) in positions.items():
        row, column = floor.cells_of((x, y))
        where = f"({x:g}, {y:g})"
        if not (0 <= row < floor.shape[0] and 0 <= column < floor.shape[1]):
            yield vertex, f"{where} is off the map, {_extent(floor)}"
        elif not drivable[row, column]:
            cause = (
                f"too near a wall{' or keep-out zone' * bool(floor.packed_keepout)} for a robot of radius {radius:g} m"
            )
            if not free[row, column]:
                cause = "inside a keep-out zone" if zones[row, column] else "inside a wall or unknown space"
            yield vertex, f"{where} is {cause}{_way_out(floor, radius, regions, home, (x, y))}"
        elif vertex == model.CHARGER:
            home = regions[row, column]
        elif home and regions[row, column] != home:
            yield vertex, f"{where} is cut off from the charger: no way there is wide enough for the robot"


def _extent(floor: Floor) -> str:
    left, bottom = floor.corners().min(0).round(3) + 0
    right, top = floor.corners().max(0).round(3) + 0
    extent = f"which spans x {left:g} to {right:g}, y {bottom:g} to {top:g}"
    if not floor.origin[2]:
        return extent
    return (
        f"{extent} because its origin has a yaw of {floor.origin[2]:g}. Nav2's costmap ignores that rotation, "
        "so if your coordinates come from there, set the yaw to 0"
    )


def _way_out(floor: Floor, radius: float, regions: NDArray[Any], home: int, point: tuple[float, float]) -> str:
    """Name the nearest spot where the robot fits, and from which it reaches the charger."""
    reach = int((_NEARBY + radius) / floor.resolution) + 1
    low = np.maximum(floor.cells_of(point) - reach, 0)
    window = regions[low[0] : low[0] + 2 * reach, low[1] : low[1] + 2 * reach]
    cells = np.argwhere(window == home if home else window > 0)
    if not len(cells):
        return ""
    spots = floor.centres_of(cells + low)
    spot = spots[np.hypot(*(spots - point).T).argmin()]
    x, y = next(
        near for digits in range(2, 15) if (floor.cells_of(near := spot.round(digits)) == floor.cells_of(spot)).all()
    )
    return f"; the nearest usable spot is [{x + 0:.12g}, {y + 0:.12g}]"


def bad_distances(distances: Floats, labels: Sequence[str]) -> Faults:
    for vertex, row in enumerate(distances):
        if vertex and np.isposinf([row[0], distances[0, vertex]]).any():
            yield vertex, "is cut off from the charger"
        elif row[vertex] != 0:
            yield vertex, f"its distance to itself should be 0 (got {row[vertex]:g})"
        elif len(same := np.flatnonzero((row[:vertex] == 0) | (distances[:vertex, vertex] == 0))):
            yield vertex, f"is at the same spot as {labels[same[0]]}"
    connected = ~np.isposinf(distances[0] + distances[:, 0]) | (np.arange(len(distances)) == 0)
    wrong = ~((distances >= 0) & (distances <= LARGEST)) & connected & connected[:, None]
    for vertex in np.flatnonzero(wrong.any(1)).tolist():
        other = wrong[vertex].argmax()
        value = distances[vertex, other]
        yield vertex, f"its distance to {labels[other]} should be positive and finite (got {value:g})"


def bad_calendar(settings: Settings) -> Iterator[str]:
    if settings.holidays and not settings.calendar.has_date:
        yield "holidays: need a start with a date, such as 2027-01-04 06:00"
    if settings.calendar.has_date and datetime.fromisoformat(settings.start or "").tzinfo and not settings.timezone:
        yield "start: names an offset from UTC, so give the site's timezone too"
    if settings.calendar.has_date and settings.duration > _LONGEST_DATED:
        yield "duration: is too long for a start with a date"


def warn_of_unknown_holidays(source: str, settings: Settings, details: Sequence[Details]) -> None:
    hours = [text for own in details for text in (*(own.in_use or ()), *(own.access or ()))]
    if not settings.holidays and names_holidays(tuple(hours)):
        warn(f"{source}: some hours name holidays, and the scenario lists none; add holidays, and a date as its start")


def bad_details(settings: Settings, details: Sequence[Details]) -> Faults:
    for vertex, own in enumerate(details, 1):
        if own.own_levels():
            yield from ((vertex, cause) for cause in problems_in(Level, dict(own.level(settings.level)))[1])
        if own.access and not settings.dock_step:
            yield vertex, "has access hours, so the robot must be able to wait: add dock_step, such as 10min"
        work = (settings.service_time if own.service_time is None else own.service_time) * (1 + settings.delay)
        if own.access and max((window.length for window in windows_of(own.access)), default=np.inf) <= work:
            yield vertex, f"its access hours are all shorter than its service_time with the delay ({length_text(work)})"


def out_of_range(settings: Settings, details: Sequence[Details], distances: Floats) -> Faults:
    """Areas that no robot can reach on a full battery, restore fully, and return from."""
    unused = np.ones(len(distances) - 1)
    problem = make_problem(settings, details, distances, unused, unused)
    problems = [problem._replace(robot=robot) for robot in dict.fromkeys(settings.team)]
    for vertex in range(1, len(distances)):
        if not any(feasibility.can_serve(problem, vertex) for problem in problems):
            needed = feasibility.battery_needed(problems[0], model.CHARGER, vertex, 1.0)
            spare = problems[0].robot.capacity - problems[0].robot.reserve
            yield (
                vertex,
                f"is too far for a full battery: going {distances[0, vertex]:.4g} m, restoring it and "
                f"returning takes {needed:.4g}, and the robot has {spare:g} to spend",
            )


def tiny_hops(source: str, settings: Settings, distances: Floats, labels: Sequence[str]) -> Faults:
    """Shuttling between the two closest vertices must not make a mission endless."""
    if settings.dock_step and settings.duration / settings.dock_step > MAX_VISITS:
        yield model.CHARGER, f"dock_step is so short that resting through the mission takes over {MAX_VISITS:,} stays"
    hops = (distances + distances.T) / 2
    np.fill_diagonal(hops, np.inf)
    first, second = divmod(int(hops.argmin()), len(hops))
    seconds = hops[first, second] * min(robot.pace for robot in settings.team) * (1 + settings.delay)
    visits = settings.duration / max(seconds + settings.service_time / 2, 1e-290)
    cause = (
        f"lies {hops[first, second]:.3g} m from {labels[first]}, so a mission of {settings.duration:g} s "
        f"could take {visits:.2g} visits; merge the two, or shorten the duration"
    )
    if visits > 1000 * MAX_VISITS:
        yield second, cause
    elif visits > MAX_VISITS / 5:
        warn(f"{source}: {labels[second]}: {cause}")
