"""`star-gym fit`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from star_gym.errors import ScenarioError, brief
from star_gym.scenarios.readers.text import find_file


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
        str | None,
        Option(help="The site's, such as Asia/Singapore, for in_use hours. Default: the scenario's or the log's."),
    ] = None,
) -> None:
    """Find areas' decay rates and limits from sensor logs."""
    from star_gym.scripts.fitting import session

    picture = picture or Path(f"{logs[0].stem}-fit.png")
    session.check_targets(logs, find_file(into, "scenario") if into else None, out, picture)
    found = session.fit(
        logs,
        into=into,
        bad=bad,
        threshold=threshold,
        limit=limit,
        restored=restored,
        column=column or (),
        time_column=time_column,
        area_column=area_column,
        rename=_pairs("--rename", rename),
        by_file=by_file,
        where=_pairs("--where", where),
        time_unit=time_unit,
        dates=dates,
        timezone=timezone,
        encoding=encoding,
        progress=True,
    )
    session.print_and_save(found, out, picture, stretches)


def _pairs(flag: str, texts: list[str] | None) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.rpartition("="))
        if not (name and value):
            raise ScenarioError(f"{flag} takes a name, = and a value (got {brief(text)})")
        if flag == "--where" and pairs.get(name, value) != value:
            raise ScenarioError(f"--where asks for two values of {brief(name)}, and no row has both")
        pairs[name] = value
    return pairs
