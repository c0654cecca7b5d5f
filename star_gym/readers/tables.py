"""Area lists and distance matrices from CSV files."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from star_gym.errors import ScenarioError
from star_gym.limits import MAX_AREAS
from star_gym.readers.spreadsheet import Row, Sheet, looks_numeric, read_sheet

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


class Matrix(NamedTuple):
    values: NDArray[np.float64]
    labels: list[str] | None


def _column_name(heading: str) -> str | None:
    return _HEADINGS.get(re.sub(r"[\W_]", "", _BRACKETS.sub("", heading)).casefold())


def _heading_count(row: Row) -> int:
    names = {_column_name(cell) for cell in row.cells} - {None}
    return len(names) if names & {"decay_rate", "time_to_threshold"} else 0


def read_areas(path: Path, problems: list[str]) -> list[dict[str, object] | None]:
    """A scenario's `areas` entries. A row that cannot be read is None, and adds to `problems`."""
    sheet = read_sheet(path, lambda rows: max(map(_heading_count, rows), default=0))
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
    if "x" in filled or "y" in filled:
        area["position"] = [sheet.number(row, columns[axis], axis) for axis in "xy"]
    return area


def read_matrix(path: Path) -> Matrix:
    """A square matrix, under any title, with or without labels on its rows and columns."""
    sheet = read_sheet(path, lambda rows: sum(_numeric_count(row) > 1 for row in rows))
    if not sheet.rows:
        raise ScenarioError(f"{path}: is empty")
    start = next((index for index, row in enumerate(sheet.rows) if _is_data(row)), None)
    if start is None:
        raise ScenarioError(f"{path}: holds no rows of distances")
    header, body = (sheet.rows[start - 1] if start else None), sheet.rows[start:]
    if len(body) > MAX_AREAS + 2:
        raise ScenarioError(f"{path}: has {len(body):,} rows; the limit is {MAX_AREAS:,} areas")
    margin = min(next(c for c, cell in enumerate(row.cells) if cell) for row in body)
    if _is_numbered_header(body, margin):
        header, body = body[0], body[1:]
    size = len(body)
    labelled = not _starts_with_diagonal(body, margin)
    first = margin + labelled
    sheet.learn_decimal_mark(cell for row in body for cell in row.cells[first : first + size])
    values = np.zeros((size, size))
    for index, row in enumerate(body):
        if looks_numeric(row.cell(first + size)):
            raise sheet.error(row, f"has more distances than the matrix has rows ({size})")
        for column in range(size):
            if column != index or row.cell(first + column) not in ("", "-"):
                values[index, column] = sheet.number(row, first + column, f"distance {column + 1}")
    across = [header.cell(first + column) for column in range(size)] if header else []
    if header and labelled and header.cell(margin) == body[0].cell(margin):  # no corner cell
        across = header.cells[margin : margin + size]
    down = [row.cell(margin) for row in body] if labelled else []
    return _aligned(sheet, values, down, across if all(across) else [])


def _numeric_count(row: Row) -> int:
    return sum(map(looks_numeric, row.cells[:8]))


def _is_data(row: Row) -> bool:
    """Whether all that follows a row's label is numbers, apart from one more cell such as a note."""
    cells = [cell for cell in row.cells if cell and cell != "-"]
    numbers = sum(map(looks_numeric, cells))
    return numbers >= 1 and len(cells) - numbers <= 2 and looks_numeric(cells[min(1, len(cells) - 1)])


def _is_zero(cell: str) -> bool:
    return re.fullmatch(r"-?[0.,]*([eE][-+]?\d+)?", cell) is not None


def _starts_with_diagonal(rows: list[Row], margin: int) -> bool:
    zeros = sum(_is_zero(row.cell(margin + index)) for index, row in enumerate(rows))
    shifted = sum(_is_zero(row.cell(margin + index + 1)) for index, row in enumerate(rows))
    return zeros >= shifted and all(looks_numeric(row.cell(margin)) for row in rows[1:])


def _is_numbered_header(rows: list[Row], margin: int) -> bool:
    """Labels such as 0, 1, 2 look like distances; then the diagonal of zeros starts one row lower."""

    def zeros(body: list[Row], first: int) -> int:
        return sum(_is_zero(row.cell(first + index)) for index, row in enumerate(body[:-1] or body))

    labels = [row.cell(margin) for row in rows[1:]]
    if len(rows) > 2 and sorted(labels) == sorted(rows[0].cells[margin + 1 : margin + len(rows)]):
        return True
    width = sum(map(looks_numeric, rows[-1].cells))
    return (
        width == len(rows) - 1
        and zeros(rows[1:], margin) == len(rows) - 2 > 0
        and _is_zero(rows[-1].cell(margin + width - 1))
    )


def _aligned(sheet: Sheet, values: NDArray[np.float64], down: list[str], across: list[str]) -> Matrix:
    """Put the columns in the rows' order."""
    if down and across:
        order = {label.casefold(): column for column, label in enumerate(across)}
        if len(order) != len(across) or {label.casefold() for label in down} != order.keys():
            raise ScenarioError(f"{sheet.path}: its rows and its columns should have the same labels, once each")
        values = values[:, [order[label.casefold()] for label in down]]
    return Matrix(values, down or across or None)
