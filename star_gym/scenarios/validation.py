"""What can be wrong with a site's geometry. Each check yields (vertex, cause)."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import ndimage

from star_gym.core import model
from star_gym.core.compiled import Floats
from star_gym.errors import warn
from star_gym.limits import LARGEST, MAX_VISITS
from star_gym.scenarios.maps.floor import Floor
from star_gym.scenarios.settings import Settings

Faults = Iterator[tuple[int, str]]


def misplaced(floor: Floor, radius: float, positions: dict[int, tuple[float, float]]) -> Faults:
    free, drivable = floor.free, floor.clear_by(radius)
    regions = ndimage.label(drivable)[0]
    home = 0
    for vertex, (x, y) in positions.items():
        row, column = floor.cells_of((x, y))
        where = f"({x:g}, {y:g})"
        if not (0 <= row < floor.shape[0] and 0 <= column < floor.shape[1]):
            (left, bottom), (right, top) = floor.corners().min(0), floor.corners().max(0)
            yield (vertex, f"{where} is off the map, which spans x {left:g} to {right:g}, y {bottom:g} to {top:g}")
        elif not free[row, column]:
            yield vertex, f"{where} is inside a wall or unknown space"
        elif not drivable[row, column]:
            yield vertex, f"{where} is too near a wall for a robot of radius {radius:g} m"
        elif vertex == model.CHARGER:
            home = regions[row, column]
        elif home and regions[row, column] != home:
            yield vertex, f"{where} is cut off from the charger: no way there is wide enough for the robot"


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


def out_of_range(settings: Settings, distances: Floats) -> Faults:
    """Areas that no robot can reach on a full battery, restore fully, and return from."""
    unused, rules, robots = np.empty(0), settings.rules, dict.fromkeys(settings.team)
    problems = [model.Problem(rules, robot, distances, unused, unused) for robot in robots]
    for vertex in range(1, len(distances)):
        if not any(model.can_serve(problem, vertex) for problem in problems):
            needed = model.battery_needed(problems[0], model.CHARGER, vertex, 1.0)
            spare = problems[0].robot.capacity - problems[0].robot.reserve
            yield (
                vertex,
                f"is too far for a full battery: going {distances[0, vertex]:.4g} m, restoring it and "
                f"returning takes {needed:.4g}, and the robot has {spare:g} to spend",
            )


def tiny_hops(source: str, settings: Settings, distances: Floats, labels: Sequence[str]) -> Faults:
    """Shuttling between the two closest vertices must not make a mission endless."""
    hops = (distances + distances.T) / 2
    np.fill_diagonal(hops, np.inf)
    first, second = divmod(int(hops.argmin()), len(hops))
    seconds = hops[first, second] * min(robot.pace for robot in settings.team) * (1 + settings.delay)
    visits = settings.duration / max(seconds, 1e-290)
    cause = (
        f"lies {hops[first, second]:.3g} m from {labels[first]}, so a mission of {settings.duration:g} s "
        f"could take {visits:.2g} visits; merge the two, or shorten the duration"
    )
    if visits > 1000 * MAX_VISITS:
        yield second, cause
    elif visits > MAX_VISITS / 5:
        warn(f"{source}: {labels[second]}: {cause}")
