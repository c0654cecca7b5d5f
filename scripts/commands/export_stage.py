"""`star-gym export-stage`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from star_gym.errors import ScenarioError
from star_gym.scripts.commands import flags


def export_stage(
    scenario: flags.Site,
    out: Annotated[Path, Option(help="A new or empty folder.")] = Path("stage"),
    speedup: Annotated[float, Option(min=0.01, help="Times real time; with move_base at most 3.")] = 10,
    placement: flags.Placement = 0,
    settings: flags.Settings = None,
) -> None:
    """Write a Stage world, a ROS map, and launch files with and without move_base, for starting ROS yourself."""
    from star_gym.envs.stage.export import export
    from star_gym.scenarios.loading import load_scenario

    if out.is_dir() and any(out.iterdir()):
        raise ScenarioError(f"{out} is not empty; choose another --out")
    export(load_scenario(scenario, placement, **flags.assignments(settings)), out, speedup)
    print(f"Wrote {out}. Start it with: roslaunch {out / 'site.launch'}")
    print(f"Or with move_base, and if you like amcl:=true: roslaunch {out / 'move_base.launch'}")
    print(
        "They need a display, and the packages stage_ros, map_server and tf2_ros; the second also move_base and amcl."
    )
