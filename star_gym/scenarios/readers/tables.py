"""A sheet's cells by column, for logs of millions of rows.

As objects, cells take twenty times the file's size. So each column of a block of rows is kept as one string.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain, compress, islice, zip_longest
from typing import NamedTuple, Self

import numpy as np

from star_gym.core.compiled import Bools, Floats, Ints
from star_gym.scenarios.readers.spreadsheet import BLOCK_ROWS, Batch, Row

_JOINT = "\0"  # which no text file holds
_PLAIN = {mark: re.compile(rf"-?[0-9]++\{mark}?[0-9]*") for mark in ".,"}
_REMEMBERED = 200_000  # distinct cells of a column
_SAMPLE = 200  # cells

Cells = str | Sequence[str]  # joined, or as they are where they carry more than their text


def _split(cells: Cells) -> Sequence[str]:
    return cells.split(_JOINT) if isinstance(cells, str) else cells


def _filled(cells: Cells) -> Bools:
    """Return which cells are not empty."""
    if isinstance(cells, str) and 2 * _JOINT not in f"{_JOINT}{cells}{_JOINT}":
        return np.ones(cells.count(_JOINT) + 1, bool)
    return np.fromiter(map(bool, _split(cells)), bool)


class Column:
    """One cell of each row, with the rows' lines."""

    def __init__(self, lines: Ints, parts: list[Cells]) -> None:
        self.lines = lines
        self._parts = parts

    @classmethod
    def of(cls, lines: Ints, cells: Iterable[str]) -> Self:
        waiting = iter(cells)
        return cls(lines, [_JOINT.join(islice(waiting, BLOCK_ROWS)) for _ in range(0, len(lines), BLOCK_ROWS)])

    def __len__(self) -> int:
        return len(self.lines)

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(map(_split, self._parts))

    def row(self, number: int) -> Row:
        """Return a row with only this column's cell. It takes a pass through those above."""
        return Row(int(self.lines[number]), [next(islice(self, number, None))])

    def holding(self, text: str) -> Iterator[str]:
        """Return the cells that have `text` in them."""
        parts = (part for part in self._parts if not isinstance(part, str) or text in part)
        return (cell for part in parts for cell in _split(part) if text in cell)

    def where(self, test: Callable[[str], object]) -> Bools:
        return np.fromiter(map(bool, map(test, self)), bool, len(self))

    @cached_property
    def filled(self) -> Bools:
        return np.concatenate([np.zeros(0, bool), *map(_filled, self._parts)])

    @cached_property
    def sample(self) -> list[str]:
        """Cells that are not empty, from all through the column."""
        return list(islice(filter(None, self), 0, None, int(self.filled.sum()) // _SAMPLE + 1))

    def only(self, kept: Bools) -> "Column":
        return self if kept.all() else Column.of(self.lines[kept], compress(self, kept.tolist()))

    def read(self, read_one: Callable[[Row], float]) -> Floats:
        """Return what `read_one` makes of each cell, given as a row of its own. A repeated one is seldom read again."""
        known: dict[str, float] = {}
        values = np.zeros(len(self))
        done = 0
        for cells in map(_split, self._parts):
            own = slice(done, done + len(cells))
            if len(known) > _REMEMBERED:
                known.clear()
            for line, cell in zip(self.lines[own].tolist(), cells, strict=True):
                if cell not in known:
                    known[cell] = read_one(Row(line, [cell]))
            values[own] = list(map(known.__getitem__, cells))
            done = own.stop
        return values

    def read_numbers(self, decimal_mark: str | None, read_other: Callable[[Row], float]) -> Floats:
        """Like `read`, but cells with only digits and the decimal mark are simply converted."""
        if not decimal_mark:
            return self.read(read_other)
        plain = self.where(_PLAIN[decimal_mark].fullmatch)
        cells: Iterator[str] = compress(self, plain.tolist())
        if decimal_mark != ".":
            cells = (cell.replace(decimal_mark, ".") for cell in cells)
        values = np.zeros(len(self))
        values[plain] = np.fromiter(map(float, cells), float)
        values[~plain] = self.only(~plain).read(read_other)
        return values


class _Block(NamedTuple):
    lines: Ints
    lengths: Ints  # the cells in each row, empty ones too
    columns: list[Cells]

    def column(self, place: int) -> Cells:
        return self.columns[place] if place < len(self.columns) else _JOINT * (len(self.lines) - 1)

    def only(self, kept: Bools) -> "_Block":
        if kept.all():
            return self
        flags = kept.tolist()
        columns: list[Cells] = []
        for cells in self.columns:
            chosen = list(compress(_split(cells), flags))
            columns.append(_JOINT.join(chosen) if isinstance(cells, str) else chosen)
        return _Block(self.lines[kept], self.lengths[kept], columns)


class Table:
    """The rows of a sheet that are not empty. A row that is shorter than others has empty cells at its end."""

    def __init__(self, blocks: Iterable[_Block]) -> None:
        self._blocks = [block for block in blocks if len(block.lines)]
        self.lines: Ints = np.concatenate([np.zeros(0, int), *(block.lines for block in self._blocks)])
        self.width = max((len(block.columns) for block in self._blocks), default=0)
        self._columns: dict[int, Column] = {}

    @classmethod
    def of(cls, batches: Iterable[Batch], plain_text: bool = True) -> Self:
        """Collect rows. A workbook's cells are no `plain_text`, since they know their number format."""
        return cls(_block(batch, plain_text) for batch in batches)

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def lengths(self) -> Ints:
        """The number of cells in each row."""
        return np.concatenate([np.zeros(0, int), *(block.lengths for block in self._blocks)])

    def column(self, place: int) -> Column:
        if place not in self._columns:
            self._columns[place] = Column(self.lines, [block.column(place) for block in self._blocks])
        return self._columns[place]

    def row(self, number: int) -> Row:
        return Row(int(self.lines[number]), [self.column(place).row(number).cell(0) for place in range(self.width)])

    def filled_from(self, first: int) -> Bools:
        """Return which rows have anything in this column or after it."""
        filled = np.zeros(len(self), bool)
        for place in range(first, self.width):
            if filled.all():
                break
            filled |= self.column(place).filled
        return filled

    def equal_to(self, cells: Sequence[str]) -> Bools:
        """Return which rows have just these cells."""
        if any(cell and not any(self.column(place).holding(cell)) for place, cell in enumerate(cells)):
            return np.zeros(len(self), bool)
        equal: Bools = self.lengths == len(cells)
        for place, cell in enumerate(cells):
            equal &= self.column(place).where(cell.__eq__)
        return equal

    def only(self, kept: Bools) -> "Table":
        if kept.all():
            return self
        stops = np.cumsum([len(block.lines) for block in self._blocks])
        flags = np.split(kept, stops[:-1])
        return Table(block.only(own) for block, own in zip(self._blocks, flags, strict=True) if own.any())

    def without_first_column(self) -> "Table":
        return Table(_Block(block.lines, block.lengths - 1, block.columns[1:]) for block in self._blocks)


def _block(batch: Batch, plain_text: bool) -> _Block:
    columns: list[Cells] = list(zip_longest(*batch.rows, fillvalue=""))
    if plain_text:
        columns = [_JOINT.join(map(str.strip, cells)) for cells in columns]
    filled = np.zeros(len(batch.rows), bool)
    for cells in columns:
        if filled.all():
            break
        filled |= _filled(cells)
    return _Block(np.array(batch.lines), np.fromiter(map(len, batch.rows), np.int64), columns).only(filled)
