"""The files with which users start ROS themselves: worlds, maps, launch files and `move_base`'s settings."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from numpy.lib.stride_tricks import sliding_window_view

from star_gym.envs.stage.bridge.pursuit import TURN_RATE
from star_gym.envs.stage.nav2_export import export_nav2
from star_gym.envs.stage.world import AT_ONCE, WATCHDOG, floor_of, namespaces_of, write_world
from star_gym.files import write_file
from star_gym.scenarios.maps.floor import Floor
from star_gym.scenarios.scenario import Scenario

MOVE_BASE_SPEEDUP = 3.0  # the most at which it keeps its control loop
_ARC = 0.6  # metres. move_base judges an arc by where it ends, so longer ones cut corners.
# move_base's recovery clears only a layer that is named "obstacles".
_LAYERS = {"static": "StaticLayer", "obstacles": "ObstacleLayer", "inflation": "InflationLayer"}

_SIMULATOR = f"""  <param name="/use_sim_time" value="true"/>
  <node pkg="stage_ros" type="stageros" name="stageros" args="'$(dirname)/{{}}.world'">
    <param name="base_watchdog_timeout" value="{WATCHDOG}"/>
  </node>
  <node pkg="map_server" type="map_server" name="map_server" args="'$(dirname)/map.yaml'"/>
  <!-- The world's odometry is exact, and in the map's frame. -->
"""
_EXACT = """  <node {}pkg="tf2_ros" type="static_transform_publisher" name="map_to_odom{}"
    args="0 0 0 0 0 0 map {}odom"/>
"""
_SITE = f"""<!-- Needs the packages stage_ros, map_server and tf2_ros, and a display. -->
<launch>
{_SIMULATOR.format("site")}{{}}</launch>
"""
_UNLESS_AMCL = _EXACT.format('unless="$(arg amcl)" ', "", "")
_NAVIGATION = f"""<!-- Needs a display, stage_ros, map_server, tf2_ros, move_base and, with amcl:=true, amcl. -->
<launch>
  <arg name="amcl" default="false"/>
{_SIMULATOR.format("move_base")}{_UNLESS_AMCL}  <node pkg="move_base" type="move_base" name="move_base">
    <rosparam file="$(dirname)/move_base.yaml"/>
  </node>
  <group if="$(arg amcl)">
    <!-- map.yaml shows keep-out zones as walls, which the laser would not find. This map's walls are hollow. -->
    <node pkg="map_server" type="map_server" name="map_server" ns="building" args="'$(dirname)/building.yaml'"/>
    <node pkg="amcl" type="amcl" name="amcl">
      <remap from="scan" to="base_scan"/>
      <remap from="static_map" to="building/static_map"/>
      <rosparam file="$(dirname)/amcl.yaml"/>
    </node>
  </group>
</launch>
"""
_SITE_ON_ROS_2 = f'''"""For ROS 2. Needs the packages stage_ros2 and tf2_ros, and a display. It starts no navigator."""

from pathlib import Path

from launch import LaunchDescription
from launch_ros.actions import Node


def generate_launch_description():
    stage = {{"world_file": str(Path(__file__).resolve().with_name("site.world")), "base_watchdog_timeout": {WATCHDOG}}}
    exact_odometry = {{
        "package": "tf2_ros",
        "executable": "static_transform_publisher",
        "arguments": ["--frame-id", "map", "--child-frame-id", "odom"],
        "remappings": [("/tf_static", "tf_static")],
    }}
    return LaunchDescription(
        [
            Node(package="stage_ros2", executable="stage_ros2", parameters=[stage]),
            *(Node(namespace=namespace, **exact_odometry) for namespace in NAMESPACES),
        ]
    )
'''


def export(scenario: Scenario, folder: Path, speedup: float) -> None:
    """A fleet gets no files for `move_base`."""
    floor = floor_of(scenario)
    write_world(scenario, folder, speedup, laser=True, watched=True)
    _write_map(unrotated(floor), folder, "map")
    _write_map(_hollow(unrotated(floor.without_keepout)), folder, "building")
    names = namespaces_of(scenario)
    transforms = [_EXACT.format("", name and f"_{name}", name and f"{name}/") for name in names]
    write_file(folder / "site.launch", _SITE.format("".join(transforms)))
    write_file(folder / "site.launch.py", _SITE_ON_ROS_2.replace("NAMESPACES", json.dumps(names)))
    export_nav2(scenario, folder, speedup)
    if scenario.n_robots == 1:
        write_world(scenario, folder, min(speedup, MOVE_BASE_SPEEDUP), laser=True, watched=True, name="move_base")
        for name, settings in (("move_base", _move_base(scenario, floor)), ("amcl", _amcl(scenario))):
            write_file(folder / f"{name}.yaml", yaml.safe_dump(settings, sort_keys=False))
        write_file(folder / "move_base.launch", _NAVIGATION)


def unrotated(floor: Floor) -> Floor:
    """The same walls in the same frame, on a grid along its axes. Costmaps ignore a map's yaw."""
    if not floor.origin[2]:
        return floor
    low = floor.corners().min(axis=0)
    high = floor.corners().max(axis=0)
    columns, rows = np.ceil((high - low) / floor.resolution - 1e-6).astype(int).tolist()
    old = np.pad(floor.free, 1)
    free = np.ones((rows, columns), np.bool_)
    for row in range(rows):
        for up, along in ((0.25, 0.25), (0.25, 0.75), (0.75, 0.25), (0.75, 0.75)):  # so that no thin wall gets holes
            points = np.column_stack([np.arange(columns) + along, np.full(columns, row + up)]) * floor.resolution + low
            free[row] &= old[*(np.clip(floor.cells_of(points), -1, floor.shape) + 1).T]
    return Floor.from_cells(free, floor.resolution, (float(low[0]), float(low[1]), 0.0))


def _hollow(floor: Floor) -> Floor:
    """Only the walls' faces. AMCL takes a beam that ends anywhere in a wall as a hit, so a thick wall draws it in."""
    near_free = sliding_window_view(np.pad(floor.free, 1), (3, 3)).any(axis=(2, 3))
    return Floor.from_cells(floor.free | ~near_free, floor.resolution, floor.origin)


def _write_map(floor: Floor, folder: Path, name: str) -> None:
    write_file(folder / f"{name}.png", floor.png())
    origin = ", ".join(f"{value:.9f}" for value in floor.origin)
    header = f"image: {name}.png\nresolution: {floor.resolution:.9f}\norigin: [{origin}]\n"
    write_file(folder / f"{name}.yaml", header + "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n")


def _move_base(scenario: Scenario, floor: Floor) -> dict[str, Any]:
    speed = 1 / scenario.problem.robot.pace
    radius = max(scenario.settings.each_robot[0].radius, 0.05)
    grain = min(floor.resolution, 0.1)
    window = math.ceil(max(4, 4 * speed, 10 * radius))

    def costmap(frame: str, rate: float, *layers: str) -> dict[str, Any]:
        scan = {"topic": "base_scan", "data_type": "LaserScan", "marking": True, "clearing": True}
        return {
            "global_frame": frame,
            "robot_base_frame": "base_link",
            "robot_radius": radius,
            "transform_tolerance": 1.0,
            "update_frequency": rate,
            "plugins": [{"name": layer, "type": f"costmap_2d::{_LAYERS[layer]}"} for layer in layers],
            "obstacles": {"observation_sources": "scan", "scan": scan, "obstacle_range": 5.0, "raytrace_range": 6.0},
            "inflation": {"inflation_radius": radius + 0.5, "cost_scaling_factor": 4.0},
        }

    rolling = {"rolling_window": True, "width": window, "height": window, "resolution": grain}
    # Stage rounds the robot and the walls out to its cells, and a robot that touches a corner can no longer turn.
    padding = {"footprint_padding": grain}
    return {
        "controller_frequency": 10.0,
        "planner_frequency": 0.2,
        "oscillation_timeout": max(10.0, 3 / speed),
        "oscillation_distance": 0.3,
        "global_costmap": costmap("map", 1.0, "static", "obstacles", "inflation"),
        "local_costmap": costmap("odom", 2.0, "obstacles", "inflation") | rolling | padding,
        "TrajectoryPlannerROS": {
            "holonomic_robot": False,
            "dwa": False,
            "meter_scoring": True,
            "max_vel_x": speed,
            "min_vel_x": min(0.1, speed / 2),
            "max_vel_theta": TURN_RATE,
            "min_vel_theta": -TURN_RATE,
            "acc_lim_x": AT_ONCE,
            "acc_lim_theta": AT_ONCE,
            "sim_time": min(max(_ARC / speed, 0.3), 1.0),
            "sim_granularity": grain,
            "angular_sim_granularity": 0.1,
            "vtheta_samples": 15,
            "path_distance_bias": 1.0,
            "goal_distance_bias": 0.8,
            "occdist_scale": 0.001,
            "xy_goal_tolerance": 0.3,
            "yaw_goal_tolerance": 3.15 if set(scenario.headings) == {None} else 0.15,
        },
    }


def _amcl(scenario: Scenario) -> dict[str, Any]:
    x, y = scenario.layout[0].tolist()
    start = {"initial_pose_x": x, "initial_pose_y": y, "initial_pose_a": 0.0}
    spread = dict.fromkeys(("initial_cov_xx", "initial_cov_yy", "initial_cov_aa"), 0.001)
    noise = {f"odom_alpha{number}": 0.01 for number in range(1, 5)}
    # By default AMCL scatters particles over the map after a few poor scans, but this robot is never carried off.
    no_jumps = {"recovery_alpha_slow": 0.0, "recovery_alpha_fast": 0.0}
    rest = {"odom_model_type": "diff-corrected", "max_particles": 500, "transform_tolerance": 0.5}
    return start | spread | noise | no_jumps | rest
