"""`star-gym size`."""

from typing import Annotated

from typer import Option

from star_gym.scripts.commands import flags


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
