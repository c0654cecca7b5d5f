"""`star-gym plan`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from star_gym.scripts.commands import flags


def plan(
    scenario: flags.Site,
    location: Annotated[str | None, Option(help="Where the robot is: an area's name or number.")] = None,
    battery: Annotated[float | None, Option(help="What is left of its battery.")] = None,
    levels: Annotated[str | None, Option(help="The levels now: 80,65,... or lab=65,lobby=80.")] = None,
    visits: Annotated[int | None, Option(min=1, help="How many to list. Default: 20 in a table, else all.")] = None,
    style: Annotated[str | None, Option("--format", help="table, csv or json.")] = None,
    out: Annotated[Path | None, Option(help="Write to this .csv or .json file.")] = None,
    agent: Annotated[str, Option("--agent", "-a", help=flags.AGENT_HELP)] = "beam:objective=time_below",
    placement: flags.Placement = 0,
    robots: flags.Robots = None,
    settings: flags.Settings = None,
) -> None:
    """Print the next visits for a real site, and whether they hold the threshold."""
    from star_gym.scenarios.loading import load_scenario
    from star_gym.scripts.planning.timetable import print_plan, starting_point

    site = load_scenario(scenario, placement, **flags.assignments(settings, robots=robots))
    print_plan(site, agent, starting_point(site, location, battery, levels), visits, style, out)
