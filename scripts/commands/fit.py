"""`star-gym fit`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from star_gym.errors import ScenarioError, brief


class Side(StrEnum):
    UP = "up"
    DOWN = "down"


def fit(
    logs: Annotated[list[Path], Argument(help="CSV or .xlsx files.")],
    into: Annotated[str | None, Option(metavar="SCENARIO", help="Write a copy of it with the fitted numbers.")] = None,
    out: Annotated[Path | None, Option(help="The copy. Default: NAME-fitted.yaml here.")] = None,
    picture: Annotated[Path | None, Option(help="Default: LOG-fit.png here.")] = None,
    bad: Annotated[Side | None, Option(help="Where the level drifts. Default: the scenario's, or a guess.")] = None,
    threshold: Annotated[float | None, Option(help="Default: the scenario's, or halfway to the limit.")] = None,
    limit: Annotated[float | None, Option(help="Hold the limit at this, and fit only the rate.")] = None,
    restored: Annotated[float | None, Option(help="Default: the scenario's, or where the drifts start.")] = None,
    column: Annotated[list[str] | None, Option(help="A column to fit. Default: all.")] = None,
    time_column: Annotated[str | None, Option(help="The column of times.")] = None,
    area_column: Annotated[str | None, Option(help="The column that names each row's area.")] = None,
    rename: Annotated[list[str] | None, Option(metavar="NAME=AREA", help="The area that a log's name means.")] = None,
    by_file: Annotated[bool, Option("--by-file", help="Name each area after its file.")] = False,
    where: Annotated[list[str] | None, Option(metavar="COLUMN=VALUE", help="Use only such rows.")] = None,
    time_unit: Annotated[str | None, Option(help="ms, s, min, h or d. Default: the heading's, or s.")] = None,
    dates: Annotated[str | None, Option(help="dmy, mdy or ymd, for dates such as 01/02/2024.")] = None,
    encoding: Annotated[str | None, Option(help="The code page of logs that are not Unicode.")] = None,
    stretches: Annotated[bool, Option("--stretches", help="List every stretch, however many.")] = False,
    timezone: Annotated[
        str | None, Option(help="The site's, such as Asia/Singapore, for in_use hours. Default: the log's.")
    ] = None,
) -> None:
    """Find areas' decay rates and limits from sensor logs."""
    from star_gym.scenarios.readers.logs import Layout
    from star_gym.scripts.fitting.areas import Given
    from star_gym.scripts.fitting.session import run

    layout = Layout(
        tuple(column or ()), time_column, area_column, _pairs("--where", where), time_unit, dates, encoding, timezone
    )
    given = Given({Side.UP: 1, Side.DOWN: -1, None: None}[bad], restored, limit, threshold)
    run(logs, layout, given, dict(_pairs("--rename", rename)), by_file, into, out, picture, stretches)


def _pairs(flag: str, texts: list[str] | None) -> tuple[tuple[str, str], ...]:
    pairs = [text.rpartition("=") for text in texts or ()]
    for name, equals, value in pairs:
        if not (name.strip() and value.strip()):
            raise ScenarioError(f"{flag} takes a name, = and a value (got {brief(name + equals + value)})")
    return tuple((name.strip(), value.strip()) for name, _, value in pairs)
