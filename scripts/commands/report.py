"""`star-gym report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument


def report(folder: Annotated[Path, Argument(help="A folder that compare wrote.")]) -> None:
    """Redraw the report and the CSV from saved results."""
    from star_gym.scripts.comparison import load_comparison, summary
    from star_gym.scripts.comparison.report import write_report

    comparison = load_comparison(folder)
    write_report(comparison, folder)
    summary.print_comparison(comparison)
