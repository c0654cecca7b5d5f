"""A commented scenario file for a map, to start from."""

import json
import os
from pathlib import Path

from star_gym.errors import ScenarioError
from star_gym.files import built_in, write_file
from star_gym.scenarios.building import load_floor
from star_gym.scenarios.loading import load_scenario
from star_gym.scenarios.readers.text import locate
from star_gym.scenarios.scenario import Scenario

_TEMPLATE = """\
# A star-gym scenario. After editing it, run `star-gym check` and then `star-gym plan` on it.
map: {floor}  # a ROS map's YAML file, relative to this file
charger: {charger}  # metres, in the map's frame

# These areas lie at random: move them to where yours are. Give each the seconds that it takes to
# decay to the threshold (or a decay_rate per second), and a weight if it matters more or less than 1.
areas:
{areas}

level:  # for a property that rises, put the limit above restored
  restored: 100
  limit: 0  # what the level tends to
  threshold: 50
robot:
  speed: 1  # metres a second
  radius: {radius:g}  # metres
  battery: 100
  reserve: 0  # battery that plans leave untouched
  travel_drain: 0.1  # battery a second of driving
  restore_drain: 0.1  # battery a second of restoring
  restore_rate: 25  # level a second
  charge_rate: 25  # battery a second
delay: 0.25  # visits take this share longer than planned; `star-gym calibrate` measures it
duration: 2100  # seconds
"""


def write_scenario(floor: str, out: Path, areas: int, radius: float) -> None:
    if out.exists():
        raise ScenarioError(f"{out} exists; choose another --out")
    scenario = _placed(floor, areas, radius)
    if floor not in built_in("maps"):
        floor = Path(os.path.relpath(locate(Path(), floor).resolve(), out.resolve().parent)).as_posix()
    points = [[round(value, 4) for value in point] for point in scenario.layout.tolist()]
    seconds = scenario.problem.rules.threshold_age / scenario.decay_rates
    lines = [
        f"  - {{name: {name}, position: {point}, time_to_threshold: {round(time, -1):g}}}"
        for name, point, time in zip(scenario.names, points[1:], seconds, strict=True)
    ]
    quoted = json.dumps(floor, ensure_ascii=False)
    write_file(out, _TEMPLATE.format(floor=quoted, charger=points[0], areas="\n".join(lines), radius=radius))


def _placed(floor: str, count: int, radius: float) -> Scenario:
    """By quadrant and well clear of walls, as far as the map allows."""
    data = {"map": load_floor(floor, Path()), "robot": {"radius": radius}}
    *preferred, last = [("S1", 1.0), ("S1", 0.5), ("S2", 0.5), ("S2", 0.0)]
    for rule, clearance in preferred:
        try:
            return load_scenario(data, areas={"rule": rule, "count": count, "clearance": clearance})
        except ScenarioError:
            continue
    return load_scenario(data, areas={"rule": last[0], "count": count, "clearance": last[1]})
