"""`star-gym size`."""

from typing import Annotated

from typer import Option

from star_gym.scripts.commands import flags


def size(
    scenario: flags.Site,
    most: Annotated[int, Option(min=1, help="The largest fleet to try.")] = 12,
    repeats: Annotated[int, Option(min=1, help="Missions for each count, if there is uncertainty.")] = 3,
    steady: Annotated[
        bool, Option("--steady", help="Judge lasting service, not a mission from a fresh start.")
    ] = False,
    placement: flags.Placement = 0,
    settings: flags.Settings = None,
) -> None:
    """Find how many robots are enough to hold the threshold, and how many it takes at least."""
    from star_gym.scenarios.loading import load_scenario
    from star_gym.scripts.planning import sizing

    site = load_scenario(scenario, placement, **flags.assignments(settings))
    sizing.print_size(sizing.size(site, most=most, repeats=repeats, steady=steady, progress=True))
