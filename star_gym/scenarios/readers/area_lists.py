"""Area lists from CSV files and workbooks."""

import re
from pathlib import Path
from typing import NamedTuple

from star_gym.core import times
from star_gym.core.opening_hours import windows_of
from star_gym.errors import ScenarioError, brief, warn
from star_gym.scenarios.readers.area_columns import UNITS, read_heading
from star_gym.scenarios.readers.spreadsheet import Row, Sheet, looks_numeric, read_sheet
from star_gym.scenarios.readers.workbooks import NOT_CALCULATED, shown_unit

_HOURS = ("in_use", "access")
_TEXT = ("name", "vertex", "floor", *_HOURS)
_TIMES = ("time_to_threshold", "service_time")
_LEVELS = ("threshold", "limit", "restored")
_RATES = {"decay_rate", "time_to_threshold"}
_USUAL = {"x": "m, cm or mm", "y": "m, cm or mm", "decay_rate": "1/s, 1/min or 1/h", "heading": "rad or deg"}
_EMPTY = ("-", "\u2013", "\u2014", "n/a", "always", "any", "anytime", "24/7")  # in an optional column


class _Column(NamedTuple):
    place: int
    unit: str


def _heading_count(row: Row) -> int:
    keys = {heading.key for cell in row.cells if (heading := read_heading(cell))} - {"floor"}
    return len(keys) if keys & _RATES else 0


def read_areas(
    path: Path, encoding: str | None, problems: list[str], has_floors: bool = False
) -> list[dict[str, object] | None]:
    """A scenario's `areas` entries. A row that cannot be read is None, and adds to `problems`."""
    sheet = read_sheet(path, encoding, lambda rows: max(map(_heading_count, rows), default=0))
    header = max(sheet.rows[:30], key=_heading_count, default=None)
    if header is None or not _heading_count(header):
        raise ScenarioError(f"{path}: no header row with decay_rate or time_to_threshold (and name, x, y)")
    rows = [row for row in sheet.rows if row.line > header.line and row.cells != header.cells]
    columns = _columns(sheet, header, rows, has_floors)
    sheet.learn_decimal_mark(row.cell(place) for row in rows for key, (place, _) in columns.items() if key not in _TEXT)
    areas: list[dict[str, object] | None] = []
    for row in rows:
        try:
            if any(row.cells[len(header.cells) :]):
                raise sheet.error(row, "has more cells than the header; put quotes round a cell with a comma")
            if any(row.cell(place) for place, _ in columns.values()):
                areas.append(_area(sheet, row, columns))
        except ScenarioError as error:
            problems.append(str(error))
            areas.append(None)
    return areas


def _columns(sheet: Sheet, header: Row, rows: list[Row], has_floors: bool) -> dict[str, _Column]:
    """The best column for each key. The others are named in a warning."""
    found = [(heading, place) for place, text in enumerate(header.cells) if (heading := read_heading(text))]
    found = [(heading, place) for heading, place in found if has_floors or heading.key != "floor"]
    columns = dict[str, _Column]()
    taken = set[tuple[str, int]]()
    for (key, rank, unit), place in sorted(found):
        cells = [row.cell(place) for row in rows if row.cell(place)]
        if (key, rank) in taken:
            raise sheet.error(header, f"the column {key} is repeated")
        rival = rank and key in _RATES and any(other.key in _RATES and not other.rank for other, _ in found)
        if key in columns or rival or not _could_be(key, rank, cells):
            continue
        if unit and key in UNITS and unit not in UNITS[key]:
            raise sheet.error(header, f"{key} should be in {_USUAL.get(key, 's, min, h or d')}, not {unit!r}")
        if key == "weight" and rank:
            warn(f"{sheet.path}: reading {brief(header.cell(place))} as a weight, so a larger number matters more")
        columns[key] = _Column(place, unit)
        taken.add((key, rank))
    if ("x" in columns) != ("y" in columns):
        raise sheet.error(header, "has only one of the columns x and y")
    unused = set(range(len(header.cells))) - {place for place, _ in columns.values()}
    if ignored := [header.cell(p) or f"number {p + 1}" for p in sorted(unused) if any(row.cell(p) for row in rows)]:
        warn(f"{sheet.path}: ignoring the column{'s' * (len(ignored) > 1)} {', '.join(map(brief, ignored[:30]))}")
    return columns


def _could_be(key: str, rank: int, cells: list[str]) -> bool:
    """A `Location` that repeats is no name, and a `Priority` or an `Access` in words is a note."""
    if key in ("name", "vertex"):
        return not rank or len(set(cells)) == len(cells)
    if key == "floor" or (not rank and key in ("x", "y", "weight", *_RATES)):
        return True
    if key in _HOURS and any(map(_are_hours, cells)):
        return True
    return any(re.search(r"\d", cell) or cell == NOT_CALCULATED for cell in cells)


def _are_hours(cell: str) -> bool:
    try:
        return bool(windows_of((cell,)))
    except ValueError:
        return False


def _area(sheet: Sheet, row: Row, columns: dict[str, _Column]) -> dict[str, object]:
    filled = {
        key: column
        for key, column in columns.items()
        if (cell := row.cell(column.place)) and (key in ("name", "x", "y") or cell.casefold() not in _EMPTY)
    }
    if not filled.keys() & _RATES:
        raise sheet.error(row, "decay_rate (or time_to_threshold) is missing")
    area = {key: _value(sheet, row, key, column) for key, column in filled.items() if key not in ("x", "y")}
    if str(area.get("name")).casefold().rstrip(":") in ("total", "sum", "average") and row is sheet.rows[-1]:
        raise sheet.error(row, f"{area['name']!r} looks like a sum and not an area; delete the row or rename it")
    if "x" in filled or "y" in filled:
        area["position"] = [_value(sheet, row, axis, columns[axis]) for axis in "xy"]
    return area


def _unit_of(sheet: Sheet, row: Row, key: str, column: _Column) -> str:
    """Return the unit in the heading, or the one that a workbook's cell shows."""
    shown = shown_unit(row.cell(column.place))
    if not shown or key not in UNITS:
        return column.unit
    if shown not in UNITS[key]:
        warn(f"{sheet.path}: ignoring {brief(shown)} in the number format of {key}, since it is no unit of that")
        return column.unit
    if column.unit and UNITS[key][shown] != UNITS[key][column.unit]:
        raise sheet.error(row, f"{key} is shown in {shown}, under a heading that says {column.unit}; make them agree")
    return shown


def _value(sheet: Sheet, row: Row, key: str, column: _Column) -> object:
    cell = row.cell(column.place)
    unit = _unit_of(sheet, row, key, column)
    if cell == NOT_CALCULATED:
        raise sheet.error(row, f"{key} is {cell}; open the workbook in a spreadsheet and save it")
    if key in _TEXT:
        return "; ".join(cell.splitlines()) if key in _HOURS else cell
    if key == "heading" and not looks_numeric(cell):  # such as 90°
        return cell.replace(",", ".")
    if key in _LEVELS:
        return sheet.number(Row(row.line, [cell.removesuffix("%").strip()]), 0, key)
    if key not in _TIMES or (looks_numeric(cell) and ":" not in unit):
        return sheet.number(row, column.place, key) * (UNITS[key][unit] if unit and key in UNITS else 1)
    if cell.count(":") == unit.count(":") == 1:
        cell = f"{cell}:00" if unit.startswith("h") else f"0:{cell.zfill(5)}"
    try:
        seconds = times.seconds_in(re.sub(r"(?<=\d),(?=\d\d?(?!\d))", ".", cell))
    except ValueError as error:
        raise sheet.error(row, f"{key} {error} (got {brief(cell)})") from None
    if not isinstance(seconds, float):
        raise sheet.error(row, f"{key} should be a time{f' in the form {unit}' * (':' in unit)} (got {brief(cell)})")
    return seconds
