"""`star-gym plan`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from star_gym.scripts.commands import flags

_DEFAULT = "Default: beam:objective=work with a dock_step, and else beam:objective=time_below."
_EACH = "For a fleet, one for each robot, with commas between."


def plan(
    scenario: flags.Site,
    location: Annotated[list[str] | None, Option(help=f"Where the robot is: an area's name or number. {_EACH}")] = None,
    battery: Annotated[list[str] | None, Option(metavar="NUMBER", help=f"What is left of its battery. {_EACH}")] = None,
    levels: Annotated[str | None, Option(help="The levels now: 80,65,... or lab=65,lobby=80.")] = None,
    last: Annotated[list[str] | None, Option(help="How long ago areas were restored: lobby=3h,lab=1d.")] = None,
    after: Annotated[Path | None, Option("--from", help="Start where the plan in this .json file ends.")] = None,
    repeat: Annotated[str | None, Option(help="Make a timetable that repeats for ever: 1d or 7d.")] = None,
    visits: Annotated[int | None, Option(min=1, help="List so many single visits. Default: rounds, or all.")] = None,
    style: Annotated[str | None, Option("--format", help="table, csv or json.")] = None,
    out: Annotated[Path | None, Option(help="Write to this .csv, .json, .html or .ics file.")] = None,
    agent: Annotated[str | None, Option("--agent", "-a", help=f"{flags.AGENT_HELP} {_DEFAULT}")] = None,
    placement: flags.Placement = 0,
    robots: flags.Robots = None,
    settings: flags.Settings = None,
) -> None:
    """Plan a real site's rounds, and say whether they hold the threshold and whether service can go on."""
    from star_gym.scenarios.loading import load_scenario
    from star_gym.scripts.planning import formats, plans

    changes = flags.assignments(settings, robots=robots)
    site = load_scenario(scenario, placement, **changes)
    style = formats.format_for(style, out)
    made = plans.plan(
        site,
        location=location or None,
        battery=battery or None,
        levels=levels,
        last=",".join(last) if last else None,
        after=after,
        repeat=repeat,
        agent=agent,
        out=out,
        format=style,
        visits=visits,
        **{key: value for key, value in changes.items() if key == "start"},  # which --from may overrule
    )
    plans.print_plan(made, style, visits, out)
