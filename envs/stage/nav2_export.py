"""The files that start Stage and Nav2 together, through Nav2's own launch file."""

import math
from pathlib import Path
from typing import Any

import yaml

from star_gym.core.model import CHARGER
from star_gym.envs.stage.bridge.pursuit import TURN_RATE
from star_gym.envs.stage.world import AT_ONCE, WATCHDOG, floor_of, namespaces_of, write_world
from star_gym.files import write_file
from star_gym.scenarios.scenario import Scenario

_SPEEDUP = 1.0  # the most: Nav2's control loops run on the wall clock
_ACKNOWLEDGE = 1000  # milliseconds for a server to take a goal. With the usual 20, a busy machine aborts legs.
_DRIVERS = ("controller_server", "behavior_server", "velocity_smoother", "collision_monitor", "docking_server")

_LAUNCH = f'''"""Stage, and Nav2 for each robot. Needs stage_ros2, navigation2, nav2_bringup and a display.

Nav2's settings differ between distributions. So nav2.yaml holds only changes, which are laid over the installed ones.
"""

import tempfile
from pathlib import Path

import yaml
from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

HERE = Path(__file__).resolve().parent


def merged(usual, changes):
    if not (isinstance(usual, dict) and isinstance(changes, dict)):
        return changes
    return {{**usual, **{{key: merged(usual.get(key), value) for key, value in changes.items()}}}}


def nav2(namespace, changes):
    bringup = Path(get_package_share_directory("nav2_bringup"))
    usual = yaml.safe_load((bringup / "params" / "nav2_params.yaml").read_text())
    with tempfile.NamedTemporaryFile("w", suffix=".yaml", delete=False) as settings:
        yaml.safe_dump(merged(usual, changes), settings)
    arguments = {{
        "namespace": namespace,
        "use_namespace": str(bool(namespace)),
        "map": str(HERE / "map.yaml"),
        "params_file": settings.name,
        "use_sim_time": "True",
        "use_keepout_zones": "False",  # map.yaml shows them as walls
        "use_speed_zones": "False",
    }}
    source = PythonLaunchDescriptionSource(str(bringup / "launch" / "bringup_launch.py"))
    return GroupAction([IncludeLaunchDescription(source, launch_arguments=arguments.items())])


def generate_launch_description():
    stage = {{"world_file": str(HERE / "nav2.world"), "base_watchdog_timeout": {WATCHDOG}}}
    # AMCL gets a map without the keep-out zones, which the laser would not find.
    building = {{"yaml_filename": str(HERE / "building.yaml"), "topic_name": "building", "use_sim_time": True}}
    manager = {{"node_names": ["building_server"], "autostart": True, "use_sim_time": True}}
    robots = yaml.safe_load((HERE / "nav2.yaml").read_text())
    return LaunchDescription(
        [
            Node(package="stage_ros2", executable="stage_ros2", parameters=[stage]),
            Node(package="nav2_map_server", executable="map_server", name="building_server", parameters=[building]),
            Node(package="nav2_lifecycle_manager", executable="lifecycle_manager", parameters=[manager]),
            *(nav2(namespace, changes) for namespace, changes in robots.items()),
        ]
    )
'''


def export_nav2(scenario: Scenario, folder: Path, speedup: float) -> None:
    write_world(scenario, folder, min(speedup, _SPEEDUP), laser=True, watched=True, name="nav2")
    robots = {
        namespace: _changes(scenario, robot, namespace) for robot, namespace in enumerate(namespaces_of(scenario))
    }
    heading = "# For each robot's namespace, what differs from the nav2_params.yaml of nav2_bringup.\n"
    write_file(folder / "nav2.yaml", heading + yaml.safe_dump(robots, sort_keys=False))
    write_file(folder / "nav2.launch.py", _LAUNCH)


def _changes(scenario: Scenario, number: int, namespace: str) -> dict[str, Any]:
    """Return one robot's settings. A float must be written as one, or its node refuses it."""
    robot = scenario.settings.each_robot[number]
    prefix = f"/{namespace}/" if namespace else "/"
    scan = f"{prefix}base_scan"
    speed = float(robot.speed)
    radius = max(float(robot.radius), 0.05)
    x, y = scenario.layout_for(number)[CHARGER].tolist()
    has_headings = {scenario.settings.dock_heading(number), *scenario.headings[1:]} != {None}
    nodes: dict[str, dict[str, Any]] = {
        "amcl": {
            "base_frame_id": "base_link",
            "scan_topic": scan,
            "map_topic": "/building",
            "set_initial_pose": True,
            "initial_pose": {"x": x, "y": y, "z": 0.0, "yaw": 0.0},
            **{f"alpha{index}": 0.01 for index in range(1, 5)},  # Stage's odometry is exact
        },
        "bt_navigator": {"odom_topic": f"{prefix}odom", "default_server_timeout": _ACKNOWLEDGE},
        "controller_server": {
            "general_goal_checker": {"yaw_goal_tolerance": 0.15 if has_headings else 3.15},
            "progress_checker": {"movement_time_allowance": max(10.0, 3 / speed)},
            "FollowPath": {
                "plugin": "nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController",
                "desired_linear_vel": speed,
                "rotate_to_heading_angular_vel": TURN_RATE,
                "max_angular_accel": AT_ONCE,
            },
        },
        "velocity_smoother": {
            "max_velocity": [speed, 0.0, TURN_RATE],
            "min_velocity": [-speed, 0.0, -TURN_RATE],
            "max_accel": [AT_ONCE, 0.0, AT_ONCE],
            "max_decel": [-AT_ONCE, 0.0, -AT_ONCE],
        },
        "collision_monitor": {
            "base_frame_id": "base_link",
            "scan": {"topic": scan},
            "FootprintApproach": {"footprint_topic": f"{prefix}local_costmap/published_footprint"},
        },
    }
    for name in _DRIVERS:  # stage_ros2 takes only Twist, and Kilted sends TwistStamped by default
        nodes.setdefault(name, {})["enable_stamped_cmd_vel"] = False
    changes = {name: {"ros__parameters": settings} for name, settings in nodes.items()}

    window = math.ceil(max(4, 4 * speed, 10 * radius))
    for name, layer, own in (
        ("local_costmap", "voxel_layer", {"width": window, "height": window}),
        ("global_costmap", "obstacle_layer", {"resolution": float(floor_of(scenario).resolution)}),
    ):
        layers = {layer: {"scan": {"topic": scan}}, "inflation_layer": {"inflation_radius": radius + 0.5}}
        changes[name] = {name: {"ros__parameters": {"robot_radius": radius, **layers, **own}}}
    return changes
