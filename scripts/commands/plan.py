"""`star-gym plan`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from star_gym.scripts.commands import flags

_DEFAULT = "Default: beam:objective=work with a dock_step, and else beam:objective=time_below."


def plan(
    scenario: flags.Site,
    location: Annotated[str | None, Option(help="Where the robot is: an area's name or number.")] = None,
    battery: Annotated[float | None, Option(help="What is left of its battery.")] = None,
    levels: Annotated[str | None, Option(help="The levels now: 80,65,... or lab=65,lobby=80.")] = None,
    visits: Annotated[int | None, Option(min=1, help="How many to list. Default: 20 in a table, else all.")] = None,
    style: Annotated[str | None, Option("--format", help="table, csv or json.")] = None,
    out: Annotated[Path | None, Option(help="Write to this .csv, .json or .html file.")] = None,
    agent: Annotated[str | None, Option("--agent", "-a", help=f"{flags.AGENT_HELP} {_DEFAULT}")] = None,
    placement: flags.Placement = 0,
    robots: flags.Robots = None,
    settings: flags.Settings = None,
) -> None:
    """Print a timetable for a real site, and whether it holds the threshold."""
    from star_gym.scenarios.loading import load_scenario
    from star_gym.scripts.planning import formats, plans

    site = load_scenario(scenario, placement, **flags.assignments(settings, robots=robots))
    style = formats.format_for(style, out)
    made = plans.plan(
        site, location=location, battery=battery, levels=levels, agent=agent, out=out, format=style, visits=visits
    )
    formats.print_plan(made.result, style, visits, out)
