"""A log's columns of readings, which may have units, gaps and words among them."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from star_gym.core.compiled import Floats
from star_gym.errors import brief, warn
from star_gym.limits import LARGEST
from star_gym.scenarios.readers.spreadsheet import Row, Sheet, looks_numeric, sure_decimal_mark
from star_gym.scenarios.readers.tables import Column
from star_gym.scenarios.readers.workbooks import NOT_CALCULATED

_UNIT = re.compile(r"(?<=\d)\s*(%|°[CF]?|ppm|ppb|[µμum]g/m[3³])$")
_NO_READING = {"", "-", "--", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "null", "none", "unknown", "unavailable"}


def looks_like_level(cell: str) -> bool:
    return looks_numeric(_UNIT.sub("", cell)) or cell == NOT_CALCULATED


def cells_with_marks(columns: Sequence[Column]) -> Iterator[str]:
    """Return enough cells to learn the decimal mark from: for each mark, up to the first that is sure to have it."""
    for mark in ".,":
        for cell in (_UNIT.sub("", cell) for column in columns for cell in column.holding(mark)):
            yield cell
            if sure_decimal_mark(cell) == mark:
                break


def read_levels(sheet: Sheet, column: Column, heading: str) -> Floats:
    """Return each row's level, or not a number where there is no reading."""
    what = brief(heading)
    levels = column.read_numbers(sheet.decimal_mark, lambda row: _level(sheet, row, what))
    if (huge := np.abs(levels) > LARGEST).any():
        first = column.row(int(huge.argmax()))
        raise sheet.error(first, f"{what} should be at most {LARGEST:g} in size (got {brief(first.cell(0))})")
    unread = column.only(np.isnan(levels))
    if words := unread.only(unread.where(_is_word)):
        first = words.row(0)
        example = brief(first.cell(0))
        warn(f"{sheet.path}, line {first.line}: skipping {example} under {what}, and the like ({len(words)} in all)")
    return levels


def _is_word(cell: str) -> bool:
    return cell.casefold() not in _NO_READING


def _level(sheet: Sheet, row: Row, what: str) -> float:
    cell = _UNIT.sub("", row.cell(0))
    if cell == NOT_CALCULATED:
        raise sheet.error(row, f"{what} is {cell}; open the workbook in a spreadsheet and save it")
    if cell.startswith(("<", ">", "#")) or not re.search(r"\d", cell):
        return math.nan
    return sheet.number(Row(row.line, [cell]), 0, what)
