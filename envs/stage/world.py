"""A scenario as a Stage world."""

import json
import math
from pathlib import Path

import numpy as np

from star_gym.core.model import CHARGER
from star_gym.envs.stage.bridge.pursuit import TURN_RATE
from star_gym.envs.stage.settings import stage_name
from star_gym.errors import ScenarioError
from star_gym.files import write_file
from star_gym.scenarios.maps.floor import Floor
from star_gym.scenarios.scenario import Scenario

# Stage makes up for each redraw with a burst of steps that no command can reach. Its default of 25 redraws
# a second, with its watchdog of 0.2 s, would stop the robot for a fifth of the time.
WATCHDOG = 0.4  # simulated seconds
AT_ONCE = 20.0  # an acceleration: Stage's robot has no inertia, and would leave an arc that was planned with some
_REDRAW = 200  # milliseconds
_MOST_MARKERS = 200
# Each robot drives at a height of its own, so that it hits walls and no other robot. So it is in the model, and the
# follower could not go round another.
_TIER = 0.5  # metres
_LASER = """  ranger(
    sensor( range [ 0 12 ] fov 270 samples 271 )
    size [ 0.05 0.05 0.05 ]
  )
"""


def floor_of(scenario: Scenario) -> Floor:
    if (floors := len(scenario.floor_names)) > 1:
        raise ScenarioError(
            f"{scenario.name}: has {floors} floors, and a robot on ROS stays on one, since nothing here calls a lift; "
            "write a scenario for each floor"
        )
    if scenario.floor is None or scenario.positions is None:
        raise ScenarioError(f"{scenario.name}: Stage needs a scenario with a map")
    return scenario.floor


def namespaces_of(scenario: Scenario) -> list[str]:
    """Return the one that Stage gives each robot. A lone robot has none."""
    return [stage_name(robot) for robot in range(scenario.n_robots)] if scenario.n_robots > 1 else [""]


def write_world(
    scenario: Scenario, folder: Path, speedup: float, *, laser: bool, watched: bool, name: str = "site"
) -> Path:
    """Stage stretches the obstacles' bounding box to the model's size. A border of wall pins it to the map."""
    floor = floor_of(scenario).without_keepout
    write_file(folder / "walls.png", Floor.from_cells(np.pad(floor.free, 1), floor.resolution, floor.origin).png())
    height, width = (np.array(floor.shape) + 2) * floor.resolution
    middle = floor.corners().mean(axis=0)
    extent = np.ptp(floor.corners(), axis=0)
    text = f"""# Written by star-gym.
resolution {min(floor.resolution / 2, 0.05):.6f}
interval_sim 100
speedup {speedup:f}

window(
  size [ 480 400 ]
  center [ {middle[0]:.6f} {middle[1]:.6f} ]
  scale {min(460 / extent[0], 350 / extent[1]):.6f}
  show_grid 0
  interval {_REDRAW if watched else 1000 * _REDRAW}
)

model(
  name "walls"
  bitmap "walls.png"
  size [ {width:.6f} {height:.6f} {_TIER * (scenario.n_robots + 1):g} ]
  pose [ {middle[0]:.6f} {middle[1]:.6f} 0 {math.degrees(floor.origin[2]):.6f} ]
  color "gray30"
  gui_move 0
  gui_outline 0
)
"""
    text += "".join(_robot(scenario, robot, laser) for robot in range(scenario.n_robots))
    for vertex, (x, y) in enumerate(scenario.layout[:_MOST_MARKERS]):
        text += _marker(f"vertex_{vertex}", scenario.vertex_name(vertex), x, y, "blue" if vertex else "yellow")
    for robot in range(1, scenario.n_robots):
        x, y = scenario.layout_for(robot)[CHARGER]
        text += _marker(f"dock_{robot}", f"the dock of {scenario.robot_names[robot]}", x, y, "yellow")
    write_file(folder / f"{name}.world", text)
    return folder / f"{name}.world"


def _robot(scenario: Scenario, number: int, laser: bool) -> str:
    """stage_ros2 names a fleet's topics after the models, and stageros after their order."""
    robot = scenario.settings.each_robot[number]
    name = namespaces_of(scenario)[number] or "robot"
    x, y = scenario.layout_for(number)[CHARGER]
    diameter = max(2 * robot.radius, 0.1)
    turn = math.degrees(TURN_RATE)
    corners = "\n".join(
        f"    point[{k}] [ {math.cos(k * math.pi / 8):.4f} {math.sin(k * math.pi / 8):.4f} ]" for k in range(16)
    )
    return f"""
{_comment(scenario.robot_names[number])}
position(
  name "{name}"
  pose [ {x:.6f} {y:.6f} {_TIER * number:g} 0 ]
  size [ {diameter:.6f} {diameter:.6f} 0.3 ]
  color "red"
  drive "diff"
  velocity_bounds [ {-robot.speed:.6f} {robot.speed:.6f} 0 0 0 0 {-turn:.6f} {turn:.6f} ]
  localization "gps"
  localization_origin [ 0 0 0 0 ]
  block(
    points 16
{corners}
    z [ 0 1 ]
  )
{_LASER * laser})
"""


def _marker(name: str, label: str, x: float, y: float, colour: str) -> str:
    return f"""
{_comment(label)}
model( name "{name}" pose [ {x:.6f} {y:.6f} 0 0 ] size [ 0.8 0.8 0.01 ]
  color "{colour}" obstacle_return 0 ranger_return -1 )
"""


def _comment(text: str) -> str:
    """A user's name stands only in a comment, escaped to one short line of ASCII."""
    return f"# {json.dumps(text)[:120]}"
