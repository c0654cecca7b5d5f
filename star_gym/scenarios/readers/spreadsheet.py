"""CSV as spreadsheets save it: any common separator, and either decimal mark. Workbooks read alike."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, chain, islice
from pathlib import Path
from typing import NamedTuple

from star_gym.errors import ScenarioError, brief, warn
from star_gym.scenarios.readers import workbooks
from star_gym.scenarios.readers.text import read_text

BLOCK_ROWS = 512  # that are split at a time; many more would keep the garbage collector busy

_HEAD = 30  # rows, by which a separator or a sheet is chosen
_PIECE = 1 << 18  # characters that are cut into lines at a time
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPACED = re.compile(r"(?<=\d)[ \u00a0\u202f'’](?=\d{3}(?!\d))")
_OTHER = {".": ",", ",": "."}


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Batch(NamedTuple):
    """Rows as they were split: some may be empty, and cells may have spaces round them."""

    lines: Sequence[int]
    rows: Sequence[list[str]]


def batches_of(rows: Iterable[Row]) -> Iterator[Batch]:
    waiting = iter(rows)
    while some := list(islice(waiting, BLOCK_ROWS)):
        yield Batch([row.line for row in some], [row.cells for row in some])


def rows_of(batches: Iterable[Batch]) -> Iterator[Row]:
    """Return the rows of a CSV file that are not empty."""
    for batch in batches:
        for line, cells in zip(batch.lines, batch.rows, strict=True):
            if any(stripped := list(map(str.strip, cells))):
                yield Row(line, stripped)


def _tidy(cell: str) -> str:
    return _SPACED.sub("", cell.replace("−", "-").removeprefix("'"))


def looks_numeric(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _NUMBER.fullmatch(_tidy(cell)))


def _last_mark(cell: str) -> str:
    return "," if cell.rfind(",") > cell.rfind(".") else "."


def sure_decimal_mark(cell: str) -> str | None:
    """Return a number's decimal mark, if that cannot be a separator of thousands."""
    mark = _last_mark(cell)
    return mark if mark in cell and looks_numeric(cell) and not _GROUPED[mark].fullmatch(_tidy(cell)) else None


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
            mark = _last_mark(cell)
            if mark in cell and mark not in marks and looks_numeric(cell):
                seen.add(mark)
                if sure_decimal_mark(cell):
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
        mark = _last_mark(cell)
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


Fitness = Callable[[list[Row]], float]


def read_sheet(path: Path, encoding: str | None, fit: Fitness) -> Sheet:
    """Split by the separator under which `fit` rates its first rows highest, or take the first sheet that fits."""
    if is_workbook(path):
        return _best_sheet(path, fit)
    file = CsvFile(path, encoding, fit)
    return Sheet(path, file.separator, list(rows_of(file.batches())))


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in workbooks.SUFFIXES


class CsvFile:
    """A CSV file's text, and the separator under which `fit` rates its first rows highest."""

    def __init__(self, path: Path, encoding: str | None, fit: Fitness) -> None:
        self._path = path
        self._text = read_text(path, encoding)
        self.separator = max(";\t|,", key=lambda candidate: fit(self._head(candidate, _HEAD)))

    def head(self, count: int) -> list[Row]:
        return self._head(self.separator, count)

    def batches(self, progress: Callable[[float], None] = lambda _: None) -> Iterator[Batch]:
        """Split the whole text. `progress` is told the share that is done."""
        total = self._text.count("\n") + 1
        for batch in self._batches(self.separator, BLOCK_ROWS):
            yield batch
            progress(batch.lines[-1] / total)

    def _head(self, separator: str, count: int) -> list[Row]:
        return list(islice(rows_of(self._batches(separator, 1)), count))

    def _batches(self, separator: str, size: int) -> Iterator[Batch]:
        reader = csv.reader(chain.from_iterable(self._pieces()), delimiter=separator, skipinitialspace=True)
        done = 0
        try:
            while rows := list(islice(reader, size)):
                lines: Sequence[int] = range(done + 1, reader.line_num + 1)
                if len(lines) != len(rows):  # a quoted cell has a line break
                    heights = (1 + "".join(cells).count("\n") for cells in rows)
                    lines = [min(done + height, reader.line_num) for height in accumulate(heights)]
                done = reader.line_num
                yield Batch(lines, rows)
        except csv.Error as error:
            raise ScenarioError(f"{self._path}, line {reader.line_num}: not valid CSV: {error}") from None

    def _pieces(self) -> Iterator[io.StringIO]:
        """One `StringIO` of all the text would take four bytes for each character."""
        start = 0
        while start < len(self._text):
            stop = self._text.find("\n", start + _PIECE) + 1 or len(self._text)
            yield io.StringIO(self._text[start:stop])
            start = stop


def _best_sheet(path: Path, fit: Fitness) -> Sheet:
    sheets = {title: [Row(*row) for row in rows] for title, rows in workbooks.read_workbook(path).items()}
    fitting = [title for title, rows in sheets.items() if fit(rows[:_HEAD]) > 0] or list(sheets)
    if len(fitting) > 1 and fit(sheets[fitting[0]][:_HEAD]) > 0:
        warn(f"{path}: reading the sheet {fitting[0]!r}, and ignoring {', '.join(map(repr, fitting[1:]))}")
    return Sheet(path, "", sheets[fitting[0]] if fitting else [], decimal_mark=".")
