"""Area lists from CSV files."""

import re
from pathlib import Path

from star_gym.errors import ScenarioError
from star_gym.scenarios.readers.spreadsheet import Row, Sheet, read_sheet

_TEXT = ("name", "vertex")
_NUMBERS = ("x", "y", "decay_rate", "time_to_threshold", "weight")
_HEADINGS = {column.replace("_", ""): column for column in _TEXT + _NUMBERS}
_UNITS = {
    "x": ("m", "metres", "meters"),
    "y": ("m", "metres", "meters"),
    "decay_rate": ("1/s", "/s", "per s", "per second", "s^-1", "s-1"),
    "time_to_threshold": ("s", "sec", "seconds"),
}
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


def _column_name(heading: str) -> str | None:
    return _HEADINGS.get(re.sub(r"[\W_]", "", _BRACKETS.sub("", heading)).casefold())


def _heading_count(row: Row) -> int:
    names = {_column_name(cell) for cell in row.cells} - {None}
    return len(names) if names & {"decay_rate", "time_to_threshold"} else 0


def read_areas(path: Path, encoding: str | None, problems: list[str]) -> list[dict[str, object] | None]:
    """A scenario's `areas` entries. A row that cannot be read is None, and adds to `problems`."""
    sheet = read_sheet(path, encoding, lambda rows: max(map(_heading_count, rows), default=0))
    header = max(sheet.rows[:30], key=_heading_count, default=None)
    if header is None or not _heading_count(header):
        raise ScenarioError(f"{path}: no header row with decay_rate or time_to_threshold (and name, x, y)")
    columns = _columns(sheet, header)
    rows = [row for row in sheet.rows if row.line > header.line and row.cells != header.cells]
    numeric = [column for name, column in columns.items() if name in _NUMBERS]
    sheet.learn_decimal_mark(row.cell(column) for row in rows for column in numeric)
    areas: list[dict[str, object] | None] = []
    for row in rows:
        try:
            if any(row.cells[len(header.cells) :]):
                raise sheet.error(row, "has more cells than the header; put quotes round a cell with a comma")
            if any(row.cell(column) for column in columns.values()):
                areas.append(_area(sheet, row, columns))
        except ScenarioError as error:
            problems.append(str(error))
            areas.append(None)
    return areas


def _columns(sheet: Sheet, header: Row) -> dict[str, int]:
    columns: dict[str, int] = {}
    for column, heading in enumerate(header.cells):
        if (name := _column_name(heading)) is None:
            continue
        if name in columns:
            raise sheet.error(header, f"the column {name} is repeated")
        unit = _BRACKETS.search(heading)
        if unit and name in _UNITS and unit[1].strip().casefold() not in _UNITS[name]:
            raise sheet.error(header, f"{name} should be in {_UNITS[name][0]}, not {unit[1]!r}")
        columns[name] = column
    if ("x" in columns) != ("y" in columns):
        raise sheet.error(header, "has only one of the columns x and y")
    return columns


def _area(sheet: Sheet, row: Row, columns: dict[str, int]) -> dict[str, object]:
    filled = {name: column for name, column in columns.items() if row.cell(column)}
    if not filled.keys() & {"decay_rate", "time_to_threshold"}:
        raise sheet.error(row, "decay_rate (or time_to_threshold) is missing")
    area: dict[str, object] = {
        name: row.cell(column) if name in _TEXT else sheet.number(row, column, name)
        for name, column in filled.items()
        if name not in ("x", "y")
    }
    if str(area.get("name")).casefold().rstrip(":") in ("total", "sum", "average") and row is sheet.rows[-1]:
        raise sheet.error(row, f"{area['name']!r} looks like a sum and not an area; delete the row or rename it")
    if "x" in filled or "y" in filled:
        area["position"] = [sheet.number(row, columns[axis], axis) for axis in "xy"]
    return area
