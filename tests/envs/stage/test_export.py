"""The files with which users start ROS themselves."""

import json
import re
import runpy
import sys
import tempfile
import types
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml
from pytest import approx

import star_gym
from star_gym.scenarios.readers.ros_maps import read_map
from tests.helpers import site_on, two_rooms, write_map


def test_export_stage_writes_a_map_that_reads_back(command, tmp_path):
    assert command("export-stage", "open-9")[0] == 0
    assert read_map(tmp_path / "stage" / "map.yaml") == star_gym.load_scenario("open-9").floor
    assert {"site.world", "site.launch", "walls.png"} < {path.name for path in (tmp_path / "stage").iterdir()}
    assert command("export-stage", "open-9")[0] == 2


def test_move_bases_files_suit_the_robot_and_have_no_rotation(command, tmp_path):
    data = {"map": str(write_map(tmp_path, origin=[2, 3, 1])), "areas": {"rule": "S2", "count": 3, "clearance": 0.6}}
    (tmp_path / "site.json").write_text(json.dumps(data | {"robot": {"speed": 0.4, "radius": 0.2}}))
    assert command("export-stage", "site.json")[0] == 0
    folder, site = tmp_path / "stage", star_gym.load_scenario("site.json")
    upright = site_on(folder / "map.yaml", *site.positions[1:].tolist(), charger=site.positions[0].tolist())
    upright = star_gym.load_scenario(upright, robot={"radius": 0.2})
    assert upright.floor.origin[2] == 0 and upright.distances == approx(site.distances, rel=0.1, abs=0.2)
    settings = yaml.safe_load((folder / "move_base.yaml").read_text())
    assert (settings["local_costmap"]["robot_radius"], settings["TrajectoryPlannerROS"]["max_vel_x"]) == (0.2, 0.4)
    assert "speedup 3.0" in (folder / "move_base.world").read_text()
    launch = ElementTree.parse(folder / "move_base.launch")
    assert {node.get("pkg") for node in launch.iter("node")} == {
        "stage_ros",
        "map_server",
        "tf2_ros",
        "move_base",
        "amcl",
    }
    named = re.findall(r"dirname\)/([\w.]+)", (folder / "move_base.launch").read_text())
    assert len(named) == 5 and all((folder / name).exists() for name in named)


def test_move_base_keeps_off_corners_and_can_recover_and_amcl_does_not_jump(command, tmp_path):
    """Each of these was wrong on the real ones."""
    assert command("export-stage", "open-9")[0] == 0
    settings, amcl = (yaml.safe_load((tmp_path / f"stage/{name}.yaml").read_text()) for name in ("move_base", "amcl"))
    cell = float(re.search(r"^resolution (.*)", (tmp_path / "stage/move_base.world").read_text(), re.M)[1])
    assert settings["local_costmap"]["footprint_padding"] >= 2 * cell
    assert settings["TrajectoryPlannerROS"]["sim_time"] * settings["TrajectoryPlannerROS"]["max_vel_x"] <= 0.6
    for costmap in settings["local_costmap"], settings["global_costmap"]:
        assert {"name": "obstacles", "type": "costmap_2d::ObstacleLayer"} in costmap["plugins"]
        assert costmap["obstacles"]["scan"]["topic"] == "base_scan"
    assert amcl["recovery_alpha_slow"] == amcl["recovery_alpha_fast"] == 0


def test_amcls_map_has_only_the_faces_of_thick_walls(command, tmp_path):
    shades = two_rooms()
    shades[30:40, 10:20] = 0
    (tmp_path / "site.json").write_text(json.dumps(site_on(write_map(tmp_path, shades))))
    assert command("export-stage", "site.json")[0] == 0
    solid, hollow = (read_map(tmp_path / "stage" / f"{name}.yaml").free[::-1] for name in ("map", "building"))
    assert not solid[30:40, 10:20].any() and hollow[solid].all()
    assert hollow[31:39, 11:19].all() and hollow[30:40, 10:20].sum() == 8 * 8


def test_the_ros_2_launch_file_names_the_world_beside_it(command, tmp_path, monkeypatch):
    """There are no wheels of launch, so this shows only what the file asks of it."""
    assert command("export-stage", "open-9", "--out", "a b")[0] == 0
    monkeypatch.setitem(sys.modules, "launch", types.SimpleNamespace(LaunchDescription=list))
    monkeypatch.setitem(sys.modules, "launch_ros.actions", types.SimpleNamespace(Node=dict))
    stage, _ = runpy.run_path("a b/site.launch.py")["generate_launch_description"]()
    settings = stage["parameters"][0]
    assert settings["world_file"] == str(tmp_path / "a b" / "site.world")
    assert isinstance(settings["base_watchdog_timeout"], float)  # an int aborts stage_ros2


def test_a_fleets_world_has_each_robot_at_its_dock_and_its_name_only_in_a_comment(command, tmp_path):
    robots = [{"name": 'a" ) model('}, {"charger": [7.05, 1.05], "speed": 0.5, "radius": 0.2}]
    (tmp_path / "site.json").write_text(json.dumps(site_on(write_map(tmp_path), robots=robots)))
    code, output, _ = command("export-stage", "site.json")
    world = (tmp_path / "stage/site.world").read_text()
    found = re.findall(r'name "(robot_\d)"\s+pose \[ (\S+) (\S+) (\S+) 0 \]\s+size \[ (\S+)', world)
    assert [(name, *map(float, numbers)) for name, *numbers in found] == [
        ("robot_0", 1.05, 1.05, 0, 0.6),
        ("robot_1", 7.05, 1.05, 0.5, 0.4),
    ]
    assert code == 0 and "move_base" not in output and not (tmp_path / "stage/move_base.launch").exists()
    assert [line[0] for line in world.splitlines() if ") model(" in line] == ["#"]
    frames = [node.get("args").split()[-1] for node in ElementTree.parse(tmp_path / "stage/site.launch").iter("node")]
    assert frames[2:] == ["robot_0/odom", "robot_1/odom"]


@pytest.mark.parametrize("robots", [1, 2])
def test_nav2_is_started_by_its_own_launch_file_with_our_changes_over_its_settings(
    command, tmp_path, monkeypatch, robots
):
    """Its localiser alone publishes the transform from map to odom."""
    assert command("export-stage", "open-9", "--robots", robots, "--set", "robot.speed=2")[0] == 0
    (tmp_path / "params").mkdir()
    stock = {"amcl": {"ros__parameters": {"base_frame_id": "base_footprint", "max_beams": 60}}, "other": {"a": 1}}
    (tmp_path / "params/nav2_params.yaml").write_text(yaml.safe_dump(stock))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    for name, parts in {
        "launch": {"LaunchDescription": list},
        "launch.actions": {"GroupAction": min, "IncludeLaunchDescription": lambda path, **more: (path, more)},
        "launch.launch_description_sources": {"PythonLaunchDescriptionSource": Path},
        "launch_ros.actions": {"Node": dict},
        "ament_index_python.packages": {"get_package_share_directory": lambda _: tmp_path},
    }.items():
        monkeypatch.setitem(sys.modules, name, types.SimpleNamespace(**parts))
    started = runpy.run_path("stage/nav2.launch.py")["generate_launch_description"]()
    assert "tf2_ros" not in [node["package"] for node in started[:-robots]]
    for namespace, (path, more) in zip([""] if robots == 1 else ["robot_0", "robot_1"], started[-robots:], strict=True):
        arguments = dict(more["launch_arguments"])
        settings = yaml.safe_load(Path(arguments["params_file"]).read_text())
        amcl = settings["amcl"]["ros__parameters"]
        assert path.name == "bringup_launch.py" and arguments["namespace"] == namespace
        assert Path(arguments["map"]).exists() and settings["other"] == {"a": 1}
        assert (amcl["base_frame_id"], amcl["max_beams"]) == ("base_link", 60)
        assert amcl["scan_topic"] == f"/{namespace}/base_scan".replace("//", "/")
        assert settings["bt_navigator"]["ros__parameters"]["default_server_timeout"] >= 500  # 20 ms aborted real legs
        assert repr(settings["controller_server"]["ros__parameters"]["FollowPath"]["desired_linear_vel"]) == "2.0"
