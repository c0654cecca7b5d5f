"""Distance matrices from CSV files and workbooks."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from star_gym.errors import ScenarioError, brief, warn
from star_gym.limits import MAX_AREAS
from star_gym.scenarios.readers.area_columns import METRES
from star_gym.scenarios.readers.spreadsheet import Row, Sheet, looks_numeric, read_sheet
from star_gym.scenarios.readers.workbooks import shown_unit

_NO_DISTANCE = ("", "-", "--", "\u2013", "\u2014", "n/a", "n.a.", "#n/a", "na", "nan")  # on the diagonal
_SMALLEST = 2  # rows: the charger and an area
_MOST_WORDS = 2  # in a row of distances: a label and a note


class Matrix(NamedTuple):
    values: NDArray[np.float64]
    labels: list[str] | None


def read_matrix(path: Path, encoding: str | None) -> Matrix:
    """A square matrix, under any title, with or without labels on its rows and columns."""
    sheet = read_sheet(path, encoding, lambda rows: sum(_numeric_count(row) > 1 for row in rows))
    if not sheet.rows:
        raise ScenarioError(f"{path}: is empty")
    start = next((index for index, row in enumerate(sheet.rows) if _is_data(row)), None)
    if start is None:
        raise ScenarioError(f"{path}: holds no rows of distances")
    header = sheet.rows[start - 1] if start else None
    body = sheet.rows[start:]
    if len(body) > MAX_AREAS + 2:
        raise ScenarioError(f"{path}: has {len(body):,} rows; the limit is {MAX_AREAS:,} areas")
    margin = min(next(c for c, cell in enumerate(row.cells) if cell) for row in body)
    header, body = _labels_first(header, body, margin)
    if _is_numbered_header(body, margin):
        header = body[0]
        body = body[1:]
    size = len(body)
    labelled = not _starts_with_diagonal(body, margin)
    first = margin + labelled
    sheet.learn_decimal_mark(cell for row in body for cell in row.cells[first : first + size])
    values = np.zeros((size, size))
    for index, row in enumerate(body):
        if looks_numeric(row.cell(first + size)):
            raise sheet.error(row, f"has more distances than the matrix has rows ({size})")
        for column in range(size):
            if column != index or row.cell(first + column).casefold() not in _NO_DISTANCE:
                values[index, column] = sheet.number(row, first + column, f"distance {column + 1} of {size}")
                values[index, column] *= _metres_in(sheet, row.cell(first + column))
    across = [header.cell(first + column) for column in range(size)] if header else []
    if header and labelled and header.cell(margin) == body[0].cell(margin):  # no corner cell
        across = header.cells[margin : margin + size]
    down = [row.cell(margin) for row in body] if labelled else []
    return _aligned(sheet, values, down, across if all(across) else [])


def _metres_in(sheet: Sheet, cell: str) -> float:
    """Return the size of the unit that a workbook's cell shows."""
    unit = shown_unit(cell) or "m"
    if unit not in METRES:
        warn(f"{sheet.path}: ignoring {brief(unit)} in the cells' number format, and reading them as metres")
    return METRES.get(unit, 1.0)


def _labels_first(header: Row | None, body: list[Row], margin: int) -> tuple[Row | None, list[Row]]:
    """Move a column of labels to the front from among the distances, or from the end if it repeats the header's."""

    def is_words(column: int) -> bool:
        return not any(looks_numeric(row.cell(column)) or _is_zero(row.cell(column)) for row in body)

    def moved(row: Row, column: int) -> Row:
        return Row(
            row.line, [*row.cells[:margin], row.cell(column), *row.cells[margin:column], *row.cells[column + 1 :]]
        )

    column = next(filter(is_words, range(margin, margin + len(body) + 1)), margin)
    words = {row.cell(column).casefold() for row in body}
    as_in_header = header is not None and words <= {cell.casefold() for cell in header.cells}
    if column == margin or len(words) < len(body) or (column == margin + len(body) and not as_in_header):
        return header, body
    return header and moved(header, column), [moved(row, column) for row in body]


def _numeric_count(row: Row) -> int:
    return sum(map(looks_numeric, row.cells[:8]))


def _is_data(row: Row) -> bool:
    """Whether a row is a label and then numbers, or starts with the diagonal's zero. A note may follow."""
    cells = [cell for cell in row.cells if cell.casefold() not in _NO_DISTANCE]
    numbers = sum(map(looks_numeric, cells))
    return (
        numbers >= 1
        and len(cells) - numbers <= _MOST_WORDS
        and (looks_numeric(cells[:2][-1]) or _is_zero(cells[0]) or numbers == len(cells) - 1 > 1)
    )


def _is_zero(cell: str) -> bool:
    return cell.casefold() in _NO_DISTANCE or re.fullmatch(r"-?[0.,]*([eE][-+]?\d+)?", cell) is not None


def _starts_with_diagonal(rows: list[Row], margin: int) -> bool:
    zeros = sum(_is_zero(row.cell(margin + index)) for index, row in enumerate(rows))
    shifted = sum(_is_zero(row.cell(margin + index + 1)) for index, row in enumerate(rows))
    return zeros >= shifted and all(looks_numeric(row.cell(margin)) for row in rows[1:])


def _is_numbered_header(rows: list[Row], margin: int) -> bool:
    """Labels such as 0, 1, 2 look like distances; then the diagonal of zeros starts one row lower."""

    def zeros(body: list[Row], first: int) -> int:
        return sum(_is_zero(row.cell(first + index)) for index, row in enumerate(body[:-1] or body))

    diagonal = {row.cell(margin + index) for index, row in enumerate(rows)}
    if len(diagonal) == 1 and _is_zero(rows[0].cell(margin)) and not _is_zero(rows[0].cell(margin + 1)):
        return False  # a symmetric matrix's first row equals its first column, as labels do
    labels = [row.cell(margin) for row in rows[1:]]
    if len(rows) > _SMALLEST and sorted(labels) == sorted(rows[0].cells[margin + 1 : margin + len(rows)]):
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
            odd = next((label for label in down if label.casefold() not in order), None)
            cause = f"no column is labelled {brief(odd)}" if odd else "one is repeated"
            raise ScenarioError(f"{sheet.path}: its rows and columns should have the same labels, but {cause}")
        values = values[:, [order[label.casefold()] for label in down]]
    return Matrix(values, down or across or None)
