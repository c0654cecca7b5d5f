"""`star-gym reproduce`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from star_gym.scripts.commands import flags


def reproduce(
    maps: Annotated[Path | None, Option(help="A clone of the authors' repository, for the paper's maps.")] = None,
    placements: Annotated[int, Option(min=1)] = 5,
    repeats: Annotated[int, Option(min=1)] = 3,
    out: Annotated[Path | None, Option(help="Default: results/reproduce, or results/reproduce-paper-maps.")] = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    settings: flags.Settings = None,
) -> None:
    """Run all the paper's experiments, and set the results beside the published ones."""
    from star_gym.scripts.comparison.reproduction import reproduce_paper

    folder = out or Path("results") / ("reproduce-paper-maps" if maps else "reproduce")
    running = {"placements": placements, "repeats": repeats, "workers": workers, "scheduler": scheduler}
    raise Exit(0 if reproduce_paper(folder, maps, flags.assignments(settings), running) else 1)
