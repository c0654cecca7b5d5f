"""Subcommands about one site's missions."""

from pathlib import Path
from typing import Annotated

from typer import Option

from star_gym.scripts.commands import flags

_AGENT = "A name with options, such as tree:depth=6; my_module:MyAgent; or a trained policy's folder."


def run(
    scenario: flags.Site = "office-4",
    agent: Annotated[str, Option("--agent", "-a", help=f"{_AGENT} With human, you click on areas.")] = "beam",
    placement: flags.Placement = 0,
    seed: flags.Seed = 0,
    robots: flags.Robots = None,
    backend: flags.Backend = "model",
    watch: Annotated[bool, Option("--watch", help="Show the mission in a window.")] = False,
    video: Annotated[Path | None, Option(help="Record it as a .gif or .mp4.")] = None,
    speed: Annotated[float, Option(min=1, help="Mission seconds to a second of window or video.")] = 60,
    settings: flags.Settings = None,
    ros: flags.RosSettings = None,
) -> None:
    """Run one mission, and print its visits and scores."""
    from star_gym.scenarios.loading import load_scenario
    from star_gym.scripts.output.mission_tables import run_mission

    site = load_scenario(scenario, placement, **flags.assignments(settings, robots=robots))
    run_mission(site, agent, seed, backend, flags.assignments(ros), watch, video, speed)


def plan(
    scenario: flags.Site,
    location: Annotated[str | None, Option(help="Where the robot is: an area's name or number.")] = None,
    battery: Annotated[float | None, Option(help="What is left of its battery.")] = None,
    levels: Annotated[str | None, Option(help="The levels now: 80,65,... or lab=65,lobby=80.")] = None,
    visits: Annotated[int | None, Option(min=1, help="How many to list. Default: 20 in a table, else all.")] = None,
    style: Annotated[str | None, Option("--format", help="table, csv or json.")] = None,
    out: Annotated[Path | None, Option(help="Write to this .csv or .json file.")] = None,
    agent: Annotated[str, Option("--agent", "-a", help=_AGENT)] = "beam:objective=time_below",
    placement: flags.Placement = 0,
    robots: flags.Robots = None,
    settings: flags.Settings = None,
) -> None:
    """Print the next visits for a real site, and whether they hold the threshold."""
    from star_gym.scenarios.loading import load_scenario
    from star_gym.scripts.planning.timetable import print_plan, starting_point

    site = load_scenario(scenario, placement, **flags.assignments(settings, robots=robots))
    print_plan(site, agent, starting_point(site, location, battery, levels), visits, style, out)


def size(
    scenario: flags.Site,
    most: Annotated[int, Option(min=1, help="The largest fleet to try.")] = 12,
    repeats: Annotated[int, Option(min=1, help="Missions for each count, if there is uncertainty.")] = 3,
    placement: flags.Placement = 0,
    settings: flags.Settings = None,
) -> None:
    """Find the fewest robots with which the joint planner holds the threshold."""
    from star_gym.scenarios.loading import load_scenario
    from star_gym.scripts.planning.sizing import print_sizes

    print_sizes(load_scenario(scenario, placement, **flags.assignments(settings)), most, repeats)


COMMANDS = (run, plan, size)
