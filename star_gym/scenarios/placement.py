"""The paper's S1 and S2 rules for placing areas, on any map."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import ndimage

from star_gym.core import model, randomness
from star_gym.core.compiled import Floats, Ints
from star_gym.core.robot import Robot
from star_gym.errors import ScenarioError
from star_gym.scenarios.maps.floor import Floor
from star_gym.scenarios.maps.paths import distance_field, distance_matrix
from star_gym.scenarios.pools import Pool, draw_rates
from star_gym.scenarios.settings import Rule, Settings

_QUADRANTS = ("top right", "top left", "bottom left", "bottom right")
_POOL_SIZE = 128
_POOL_KEY = -1
_TRIES = 200


@dataclass(frozen=True)
class Placer:
    floor: Floor
    radius: float
    charger: tuple[float, float]
    rule: Rule
    reach: float  # the farthest from the charger that an area can be served, in metres

    def draw(self, placement: int) -> tuple[Floats, Floats]:
        """The positions, charger first, and the decay rates of a numbered placement."""
        spots = self._scatter(placement, self.rule.size)
        if len(spots) < self.rule.size:
            raise ScenarioError(f"areas: the map has room for only {len(spots)} of the {self.rule.size} areas")
        rates = np.empty(self.rule.size)
        draw_rates(np.array(self.rule.ranges), placement, rates)
        return np.array([self.charger, *spots]), rates

    def pool(self) -> Pool:
        """The spots from which `placement="random"` draws."""
        return _pool(self)

    def _scatter(self, key: int, count: int) -> list[Floats]:
        """Up to `count` spots, from each zone in turn, at least a robot's width apart."""
        zones = _zones(self)
        apart = max(2 * self.radius, self.floor.resolution)
        taken = np.empty((count + 1, 2))
        taken[0] = self.charger
        for index in range(count):
            zone = zones[index % len(zones)]
            draws = randomness.derive(randomness.derive(key, randomness.PLACE), index)
            for attempt in range(_TRIES):
                cell = divmod(int(zone[randomness.choice(draws, attempt, len(zone))]), self.floor.shape[1])
                taken[index + 1] = self.floor.centres_of(cell).round(6)
                if np.hypot(*(taken[: index + 1] - taken[index + 1]).T).min() >= apart - 1e-6:
                    break
            else:
                return list(taken[1 : index + 1])
        return list(taken[1:])


@lru_cache(maxsize=8)
def _zones(placer: Placer) -> list[Ints]:
    """The flat numbers of the cells where an area may lie, for each zone."""
    floor = placer.floor
    clearance = max(placer.rule.clearance, placer.radius)
    row, column = floor.cells_of(placer.charger)
    served = distance_field(floor, placer.radius, (row, column)) < placer.reach
    cells = np.flatnonzero(served & floor.clear_by(clearance))
    if not len(cells):
        raise ScenarioError(
            f"areas: no spot within a battery's reach of the charger is {clearance:g} m from walls; "
            "lower the rule's clearance, or move the charger"
        )
    if placer.rule.zone_count == 1:
        return [cells]
    points = floor.centres_of(np.column_stack(np.divmod(cells, floor.shape[1]))).round(6)
    right, top = (points > (points.min(0) + points.max(0)) / 2 + 1e-7).T
    zones = [cells[inside] for inside in (right & top, ~right & top, ~right & ~top, right & ~top)]
    for quadrant, zone in zip(_QUADRANTS[: placer.rule.size], zones, strict=False):
        if not len(zone):
            raise ScenarioError(f"areas: the map's {quadrant} quadrant has no room for an area; try rule S2")
    return zones[: placer.rule.size]


@lru_cache(maxsize=8)
def _pool(placer: Placer) -> Pool:
    spots = placer._scatter(_POOL_KEY, max(_POOL_SIZE, 2 * placer.rule.size))
    if len(spots) < placer.rule.size:
        raise ScenarioError("areas: the map has too little room for random placements")
    count = len(_zones(placer))
    zones = [spots[zone::count] for zone in range(count)]
    positions = np.array([placer.charger, *(spot for zone in zones for spot in zone)])
    cells = tuple(map(tuple, placer.floor.cells_of(positions).tolist()))
    distances = distance_matrix(placer.floor, placer.radius, cells).copy()
    return Pool(positions[None], distances[None], np.cumsum([1, *map(len, zones)]), np.array(placer.rule.ranges))


def reach_of(settings: Settings) -> float:
    """How far from the charger the best robot, when full, can restore an area fully and still return."""

    def reach(robot: Robot) -> float:
        work = model.restoring_time(robot, settings.service_time, 1.0, 1.0)
        spare = robot.capacity - robot.reserve - model.battery_use(robot, model.AN_AREA, 0.0, work)
        per_metre = model.battery_use(robot, model.AN_AREA, 2 * robot.pace, 0.0)
        return spare / per_metre - 1e-6 if per_metre else math.copysign(math.inf, spare - 1e-12)

    return max(map(reach, settings.team))


def central_spot(floor: Floor, radius: float, clearance: float) -> tuple[float, float]:
    """A place for a charger: the roomy cell nearest the middle of the largest connected space."""
    regions, count = ndimage.label(floor.clear_by(radius))
    if not count:
        raise ScenarioError(f"map: has no free space with room for a robot of radius {radius:g} m")
    largest = regions == np.bincount(regions.ravel())[1:].argmax() + 1
    roomy = largest & floor.clear_by(clearance)
    cells = np.argwhere(roomy if roomy.any() else largest)
    x, y = floor.centres_of(cells[((cells - cells.mean(0).round()) ** 2).sum(1).argmin()]).round(6).tolist()
    return x, y
