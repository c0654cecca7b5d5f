"""`star-gym check`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from star_gym.scripts.commands import flags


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
