"""A commented scenario file for a map, to start from."""

import json
import os
from pathlib import Path

from star_gym.errors import ScenarioError
from star_gym.files import built_in, write_file
from star_gym.scenarios.building import load_floor
from star_gym.scenarios.loading import load_scenario
from star_gym.scenarios.maps.floor import Floor
from star_gym.scenarios.maps.indoors import indoors
from star_gym.scenarios.readers.ros_maps import with_keepout
from star_gym.scenarios.readers.text import locate
from star_gym.scenarios.scenario import Scenario

_TEMPLATE = """\
# A star-gym scenario. After editing it, run `star-gym check` and then `star-gym plan` on it.
# Write lengths of time as 90s, 10min, 1h30min or 7d.
map: {floor}  # a ROS map's YAML file, relative to this file
{keepout}  # a Nav2 keep-out mask
charger: {charger}  # metres in the map's frame: where the robot stands when it is docked

# These areas lie at random: move them to where yours are. `areas: rooms.xlsx` reads them from a sheet.
# time_to_threshold is how long an area lasts after a visit; `star-gym fit` finds it from a sensor's log.
areas:
{areas}
# An area may also have:
#   service_time: 15min            its own work at each visit
#   threshold: 70                  its own threshold, limit or restored level
#   weight: 2                      its loss counts double
#   in_use: Mon-Fri 08:00-18:00    it decays only then
#   access: 19:00-07:00            the robot may work there only then

level:  # in your own units; for CO2, which rises, say 420, 2000 and 1000
  restored: 100  # just after a visit
  limit: 0  # what it tends to when left alone
  threshold: 50  # what it must not pass
service_time: 10min  # the work at each visit, besides restoring

robot:
  speed: 0.4  # metres a second
  radius: {radius:g}  # metres
  runtime: 4h  # of driving and working on a full battery
  charge_time: 2h  # from empty to full
  reserve: 10  # per cent of the battery that plans leave untouched
  restore_rate: 25  # level a second; lower it if the work grows with the decay
robots: 1  # `star-gym size` finds how many you need

dock_step: 10min  # one stay at the charger; the robot repeats it to charge or to rest
delay: 0.1  # visits take this share longer than planned; `star-gym calibrate` measures it
start: Mon 06:00  # all areas count as restored then
duration: 24h  # how far to plan
"""
_ROBOT = {"speed": 0.4, "runtime": "4h", "reserve": 10}


def write_scenario(floor: str, out: Path, areas: int, radius: float, keepout: str | None = None) -> None:
    def relative(path: str) -> str:
        return Path(os.path.relpath(locate(Path(), path).resolve(), out.resolve().parent)).as_posix()

    if out.exists():
        raise ScenarioError(f"{out} exists; choose another --out")
    grid = indoors(load_floor(floor, Path()))
    scenario = _placed(with_keepout(grid, locate(Path(), keepout)) if keepout else grid, areas, radius)
    points = [[round(value, 4) for value in point] for point in scenario.layout.tolist()]
    hours = max(6, areas // 2)  # long enough for one robot
    lines = [
        f"  - {{name: {name}, position: {point}, time_to_threshold: {hours + 2 * (number % 2)}h}}"
        for number, (name, point) in enumerate(zip(scenario.names, points[1:], strict=True))
    ]
    quoted = json.dumps(floor if floor in built_in("maps") else relative(floor), ensure_ascii=False)
    zones = f"keepout: {json.dumps(relative(keepout), ensure_ascii=False)}" if keepout else "# keepout: zones.yaml"
    text = _TEMPLATE.format(floor=quoted, keepout=zones, charger=points[0], areas="\n".join(lines), radius=radius)
    write_file(out, text)


def _placed(floor: Floor, count: int, radius: float) -> Scenario:
    """By quadrant and well clear of walls, as far as the map allows."""
    data = {"map": floor, "robot": _ROBOT | {"radius": radius}, "service_time": "10min"}
    *preferred, last = [("S1", 1.0), ("S1", 0.5), ("S2", 0.5), ("S2", 0.0)]
    for rule, clearance in preferred:
        try:
            return load_scenario(data, areas={"rule": rule, "count": count, "clearance": clearance})
        except ScenarioError:
            continue
    return load_scenario(data, areas={"rule": last[0], "count": count, "clearance": last[1]})
