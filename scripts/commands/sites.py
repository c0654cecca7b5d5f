"""Subcommands for setting up a site."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from star_gym.errors import ScenarioError
from star_gym.scripts.commands import flags


def init(
    floor: Annotated[str, Option("--map", help="A ROS map's YAML file, or a built-in map.")],
    out: Annotated[Path, Option(help="The scenario file to write.")] = Path("site.yaml"),
    areas: Annotated[int, Option(help="How many areas to place.")] = 4,
    radius: Annotated[float, Option(help="The robot's, in metres.")] = 0.3,
) -> None:
    """Write a commented scenario for a map, with areas placed for you to edit."""
    from star_gym.scenarios.template import write_scenario

    write_scenario(floor, out, areas, radius)
    print(f"Wrote {out}. Edit it, then run: star-gym check {out}")


def check(
    scenario: flags.Site,
    out: Annotated[Path | None, Option(help="The picture. Default: NAME-check.png here.")] = None,
    placement: flags.Placement = 0,
    settings: flags.Settings = None,
) -> None:
    """List all of a scenario's problems, and draw it."""
    from star_gym.scripts.output.site_picture import check_scenario

    picture = out or Path(f"{Path(scenario).stem}-check.png")
    raise Exit(0 if check_scenario(scenario, placement, flags.assignments(settings), picture) else 2)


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


def calibrate(
    scenario: flags.Site,
    legs: Annotated[int, Option(min=2, help="How many to drive.")] = 12,
    placement: flags.Placement = 0,
    settings: flags.Settings = None,
    ros: flags.RosSettings = None,
) -> None:
    """Drive some legs on ROS, and estimate the site's delay ε."""
    from star_gym.scenarios.loading import load_scenario
    from star_gym.scripts.planning.calibration import print_calibration

    print_calibration(load_scenario(scenario, placement, **flags.assignments(settings)), legs, flags.assignments(ros))


COMMANDS = (init, check, export_stage, calibrate)
