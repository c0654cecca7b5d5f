"""`star-gym calibrate`."""

from typing import Annotated

from typer import Option

from star_gym.scripts.commands import flags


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
