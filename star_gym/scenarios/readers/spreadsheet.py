"""CSV as spreadsheets save it: any common separator, and either decimal mark. Workbooks read alike."""

import csv
import io
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from star_gym.errors import ScenarioError, brief, warn
from star_gym.scenarios.readers import workbooks
from star_gym.scenarios.readers.text import read_text

_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPACED = re.compile(r"(?<=\d)[ \u00a0\u202f'’](?=\d{3}(?!\d))")
_OTHER = {".": ",", ",": "."}


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def _tidy(cell: str) -> str:
    return _SPACED.sub("", cell.replace("−", "-").removeprefix("'"))


def looks_numeric(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _NUMBER.fullmatch(_tidy(cell)))


@dataclass
class Sheet:
    """The rows of a CSV file or a sheet that are not empty."""

    path: Path
    separator: str
    rows: list[Row]
    decimal_mark: str | None = None

    def learn_decimal_mark(self, cells: Iterable[str]) -> None:
        """Take the mark from a number that can be read one way only, or else from the separator."""
        if not self.separator:  # a workbook's numbers have no marks
            return
        marks = set()
        seen = set()
        for cell in cells:
            mark = "," if cell.rfind(",") > cell.rfind(".") else "."
            if mark in cell and mark not in marks and looks_numeric(cell):
                seen.add(mark)
                if not _GROUPED[mark].fullmatch(_tidy(cell)):
                    marks.add(mark)
        usual = "," if self.separator == ";" else "."
        if len(marks) == 1:
            self.decimal_mark = marks.pop()
        elif not marks and seen <= {usual}:
            self.decimal_mark = usual

    def number(self, row: Row, column: int, what: str) -> float:
        cell = row.cell(column)
        if not _NUMBER.fullmatch(cell):
            cell = _tidy(cell)
        mark = "," if cell.rfind(",") > cell.rfind(".") else "."
        if mark != self.decimal_mark and _GROUPED[mark].fullmatch(cell):
            raise self.error(row, f"{what} {cell!r} is ambiguous; use one decimal mark, and no thousands separator")
        whole, point, fraction = cell.partition(mark)
        if _OTHER[mark] in whole and _GROUPED[_OTHER[mark]].fullmatch(whole):
            whole = whole.replace(_OTHER[mark], "")
        plain = f"{whole}{point and '.'}{fraction}"
        if not _NUMBER.fullmatch(plain) or "," in plain or plain.count(".") > 1:
            cause = f"should be a number (got {brief(cell)})" if cell else "is missing"
            raise self.error(row, f"{what} {cause}")
        return float(plain)

    def error(self, row: Row, cause: str) -> ScenarioError:
        return ScenarioError(f"{self.path}, line {row.line}: {cause}")


def read_sheet(path: Path, encoding: str | None, fit: Callable[[list[Row]], float]) -> Sheet:
    """Split by the separator under which `fit` rates its first rows highest, or take the first sheet that fits."""
    if path.suffix.lower() in workbooks.SUFFIXES:
        sheets = {title: [Row(*row) for row in rows] for title, rows in workbooks.read_workbook(path).items()}
        fitting = [title for title, rows in sheets.items() if fit(rows[:30]) > 0] or list(sheets)
        if len(fitting) > 1 and fit(sheets[fitting[0]][:30]) > 0:
            warn(f"{path}: reading the sheet {fitting[0]!r}, and ignoring {', '.join(map(repr, fitting[1:]))}")
        return Sheet(path, "", sheets[fitting[0]] if fitting else [], decimal_mark=".")
    text = read_text(path, encoding)

    def rows(separator: str, limit: int | None = None) -> list[Row]:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        split = (Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader)
        try:
            return list(islice((row for row in split if any(row.cells)), limit))
        except csv.Error as error:
            raise ScenarioError(f"{path}, line {reader.line_num}: not valid CSV: {error}") from None

    separator = max(";\t|,", key=lambda candidate: fit(rows(candidate, 30)))
    return Sheet(path, separator, rows(separator))
