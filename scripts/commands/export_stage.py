"""`star-gym export-stage`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from star_gym.errors import ScenarioError
from star_gym.scripts.commands import flags


def export_stage(
    scenario: flags.Site,
    out: Annotated[Path, Option(help="A new or empty folder.")] = Path("stage"),
    speedup: Annotated[
        float, Option(min=0.01, help="Times real time; with move_base at most 3, and with Nav2 1.")
    ] = 10,
    placement: flags.Placement = 0,
    settings: flags.Settings = None,
    robots: flags.Robots = None,
) -> None:
    """Write a Stage world, a ROS map, and launch files for ROS 1, move_base, ROS 2 and Nav2."""
    from star_gym.envs.stage.export import export
    from star_gym.scenarios.loading import load_scenario

    if out.is_dir() and any(out.iterdir()):
        raise ScenarioError(f"{out} is not empty; choose another --out")
    site = load_scenario(scenario, placement, **flags.assignments(settings, robots=robots))
    export(site, out, speedup)
    print(f"Wrote {out}. Each launch file needs a display, and the packages in brackets.")
    print(f"ROS 1 (stage_ros, map_server, tf2_ros): roslaunch {out / 'site.launch'}")
    if site.n_robots == 1:
        print(f"  with a navigator (move_base; amcl for amcl:=true): roslaunch {out / 'move_base.launch'}")
    print(f"ROS 2 (stage_ros2, tf2_ros): ros2 launch {out / 'site.launch.py'}")
    print(f"  with a navigator (navigation2, nav2_bringup): ros2 launch {out / 'nav2.launch.py'}")
