"""`star-gym export-stage`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from star_gym.errors import ScenarioError
from star_gym.scripts.commands import flags


def export_stage(
    scenario: flags.Site,
    out: Annotated[Path, Option(help="A new or empty folder.")] = Path("stage"),
    speedup: Annotated[float, Option(min=0.01, help="Times real time.")] = 10,
    placement: flags.Placement = 0,
    settings: flags.Settings = None,
) -> None:
    """Write a Stage world, a ROS map and a launch file, for starting ROS yourself."""
    from star_gym.envs.stage.world import export
    from star_gym.scenarios.loading import load_scenario

    if out.is_dir() and any(out.iterdir()):
        raise ScenarioError(f"{out} is not empty; choose another --out")
    export(load_scenario(scenario, placement, **flags.assignments(settings)), out, speedup)
    print(f"Wrote {out}. Start it with: roslaunch {out / 'site.launch'}")
