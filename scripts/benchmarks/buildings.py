"""Plans for whole buildings: two wings with a dock in each, and a tower."""

import math
from collections.abc import Iterator
from statistics import mean
from typing import Any

import numpy as np

from star_gym.scripts.benchmarks.stepping import in_new_process, peak_megabytes
from star_gym.scripts.benchmarks.timing import Row, timed
from star_gym.scripts.planning.plans import plan

Data = dict[str, Any]

_SETTINGS = {
    "robot": {"speed": 0.5, "runtime": "4h", "charge_time": "2h", "reserve": 10},
    "service_time": "8min",
    "dock_step": "10min",
    "delay": 0.1,
    "start": "Mon 06:00",
}
_FLOOR = (80.0, 30.0)  # metres
_WINGS = 4  # buildings of each length
_GAPS = (20.0, 300.0, 4000.0)  # metres between the wings; over the last, no robot can cross
_ROOMS_IN_A_WING = 12
_FLOORS = 6
_ROOMS_ON_A_FLOOR = 50
_MOST_MEGABYTES = 2000


def _rooms(random: np.random.Generator, count: int, hours: tuple[int, ...], left: float = 0.0) -> list[Data]:
    """Return rooms at random on one floor. A third are in use only by day."""
    rooms = []
    for x, y in (random.random((count, 2)) * _FLOOR).round(1).tolist():
        room = {"position": [left + x, y], "time_to_threshold": f"{random.choice(hours)}h"}
        rooms.append(room | ({} if random.integers(3) else {"in_use": "07:00-19:00"}))
    return rooms


def wings(seed: int, gap: float, rooms: int = _ROOMS_IN_A_WING) -> tuple[Data, list[Data]]:
    """Return a building with a dock at each end, and each of its wings as a site of its own."""
    random = np.random.default_rng(seed)
    width, depth = _FLOOR
    west: Data = {"charger": [-1.0, depth / 2], "areas": _rooms(random, rooms, (5, 8, 12))}
    east: Data = {"charger": [2 * width + gap + 1, depth / 2], "areas": _rooms(random, rooms, (5, 8, 12), width + gap)}
    robots = [{"charger": wing["charger"]} for wing in (west, east)]
    whole = {"robots": robots, "areas": [*west["areas"], *east["areas"]]}
    settings = _SETTINGS | {"duration": "2d"}
    return settings | whole, [settings | west, settings | east]


def tower(seed: int, rooms_on_a_floor: int = _ROOMS_ON_A_FLOOR, docks: str = "each floor") -> Data:
    """Return six floors and six robots. Their `docks` are on `each floor`, `side by side` or `shared`."""
    random = np.random.default_rng(seed)
    floors = [f"floor {number}" for number in range(_FLOORS)]
    areas = [room | {"floor": floor} for floor in floors for room in _rooms(random, rooms_on_a_floor, (18, 24, 36, 48))]
    lifts = [{"per_floor": 5, "doors": dict.fromkeys(floors, (x, -1.0))} for x in (20.0, 60.0)]
    robots = {
        "each floor": [{"charger_floor": floor} for floor in floors],
        "side by side": [{"charger": [40.0 + number, -2.0]} for number in range(_FLOORS)],
        "shared": _FLOORS,
    }
    building = {"floors": floors, "lifts": lifts, "charger": [40.0, -2.0], "areas": areas, "robots": robots[docks]}
    return _SETTINGS | building | {"duration": "7d"}


def buildings(scale: float) -> Iterator[Row]:
    ratios = []
    for seed in range(math.ceil(_WINGS * min(scale, 1))):
        for gap in _GAPS if scale >= 1 else _GAPS[-1:]:
            whole, apart = wings(seed, gap, max(round(_ROOMS_IN_A_WING * min(scale, 1)), 2))
            ratios.append(_work_if_held(whole) / sum(map(_work_if_held, apart)))
    yield Row(
        "two wings: joint's work, at worst", float(np.max(ratios)), "each wing's, apart", 1.0, at_most=1.02, unit=""
    )
    yield Row("  on average", mean(ratios), "each wing's, apart", 1.0, unit="")
    for docks in ("each floor", "side by side", "shared") if scale >= 1 else ():
        seconds, school, held, megabytes = in_new_process(_plan_tower, docks)
        yield Row(f"a week of 300 rooms on 6 floors; docks {docks}", seconds, "school", school, at_most=20)
        yield Row("  plans", 1, "those that hold", held, at_most=1, unit="count")
        yield Row("  peak memory", megabytes, "the limit", _MOST_MEGABYTES, at_most=1, unit="MB")


def _work_if_held(site: Data) -> float:
    made = plan(site)
    return made.working_time if made.holds_threshold else math.nan


def _plan_tower(docks: str) -> tuple[float, float, bool, float]:
    """Return its seconds and the school's, whether it holds, and the process's peak in megabytes."""
    plan("hospital", duration="1h", agent="joint:objective=work,effort=0.01")  # which loads all kernels
    plans = []
    before = timed(lambda: plan("school"))
    seconds = timed(lambda: plans.append(plan(tower(0, docks=docks))))
    school = (before + timed(lambda: plan("school"))) / 2
    return seconds, school, plans[0].holds_threshold and plans[0].can_go_on, peak_megabytes()
