"""A log's header, and which of its columns hold the time and the area."""

import math
import re
from statistics import median_high
from typing import NamedTuple

import numpy as np

from star_gym.errors import ScenarioError, brief, unknown, warn
from star_gym.scenarios.readers import compact_stamps
from star_gym.scenarios.readers.area_columns import read_heading
from star_gym.scenarios.readers.log_times import UNITS, heading_words, looks_dated
from star_gym.scenarios.readers.spreadsheet import Row, Sheet, looks_numeric
from star_gym.scenarios.readers.tables import Table

TOP_ROWS = 300  # those that show how wide a log is

_TIME_WORDS = {"t", "ts", "time", "timestamp", "date", "datetime", "elapsed", "epoch", "zeit", "datum", "fecha"}
_AREA_HEADINGS = {"sensor", "sensorid", "device", "deviceid", "entityid", "roomid", "areaid", "station", "site"}
_HEAD = 30  # rows
_TIME_AND_LEVEL = 2  # columns
_LIKE_DATA = 0.5  # the share of a row's cells that are numbers or times


class Columns(NamedTuple):
    headings: list[str]
    table: Table  # the rows below the header

    def find(self, heading: str) -> int | None:
        """The place of a column, by its exact heading or else by one that is spelled alike."""
        places = [place for place, own in enumerate(self.headings) if own == heading]
        places = places or [place for place, own in enumerate(self.headings) if plain(own) == plain(heading)]
        return places[0] if places else None

    def named(self, sheet: Sheet, heading: str) -> int:
        if (place := self.find(heading)) is None:
            raise ScenarioError(f"{sheet.path}: {unknown('column', heading, self.headings[:_HEAD])}")
        return place

    def sample(self, place: int) -> list[str]:
        """Cells that are not empty, from all through the column."""
        return self.table.column(place).sample

    def is_dated(self, place: int) -> bool:
        cells = self.sample(place)
        return sum(map(looks_dated, cells)) > len(cells) / 2


def plain(name: str) -> str:
    """A name without its case, spaces, punctuation, and unit in brackets."""
    return re.sub(r"\([^()]*\)|\[[^\[\]]*\]|[\W_]", "", name.casefold()) or name


def printable(name: str) -> str:
    """A name on one line, without a terminal's colours and control codes."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", re.sub(r"\x1b\[[\d;]*m", "", name)).split())


def likeness(rows: list[Row]) -> float:
    """How much these rows look like a log: the sum of their shares of numbers and times."""
    filled = [[cell for cell in row.cells if cell] for row in rows]
    return sum(sum(map(_is_value, cells)) / len(cells) for cells in filled if len(cells) > 1)


def split_header(sheet: Sheet, table: Table, time: str | None) -> Columns:
    """Find the header among the sheet's top rows. `table` has all of its rows."""
    head = [row for row in sheet.rows[:_HEAD] if _width(row) > 1]
    if not likeness(head):
        raise ScenarioError(f"{sheet.path}: no rows with a time and a level, separated by commas, semicolons or tabs")
    width = median_high(map(_width, [row for row in sheet.rows[:TOP_ROWS] if _width(row) > 1]))
    wordy = [row for row in head if not any(map(looks_dated, row.cells)) and not looks_numeric(row.cell(0))]
    timed = [row for row in wordy if any(plain(cell) == plain(time) if time else _is_time(cell) for cell in row.cells)]
    first = next((row for row in head if _width(row) >= width and likeness([row]) >= _LIKE_DATA), head[-1])
    above = [row for row in head if row.line < first.line and not any(map(_is_value, row.cells))]
    header = max(timed or above[-1:], key=lambda row: (min(_width(row), width), not likeness([row])), default=None)
    if header is None:
        return Columns([f"column {place + 1}" for place in range(width)], table.only(table.lines >= first.line))
    table = table.only(table.lines > header.line)
    table = table.only(~table.equal_to(header.cells))
    headings = list(map(printable, header.cells))
    if _has_row_numbers(header, table):
        table = table.without_first_column()
    if (longer := table.filled_from(len(headings))).any():
        cause = "has more cells than the header; put quotes round a cell with a comma"
        raise sheet.error(table.column(0).row(int(longer.argmax())), cause)
    if len(table) and _holds_units(units := table.row(0)):
        table = table.only(table.lines > units.line)
        headings = [
            f"{own} ({unit})" if (unit := units.cell(n).strip("[]()-")) else own for n, own in enumerate(headings)
        ]
    return Columns(headings, table)


def time_places(sheet: Sheet, columns: Columns, heading: str | None) -> list[int]:
    """One column, or a date's and a time of day's."""
    named = [place for place, own in enumerate(columns.headings) if _is_time(own)]
    dated = [
        place
        for place in range(len(columns.headings))
        if columns.is_dated(place) or (place in named and compact_stamps.are_dates(columns.sample(place)))
    ]
    if heading is None and not dated and not named:
        warn(f"{sheet.path}: no heading says 'time', so the first column is read as that; or give --time-column")
    place = columns.named(sheet, heading) if heading else [*(p for p in dated if p in named), *dated, *named, 0][0]
    days = [other for other in dated if not any(":" in cell for cell in columns.sample(other))]
    clocks = [other for other in dated if all(re.match(r"\d+:\d\d", cell) for cell in columns.sample(other)[:3])]
    if days:
        clocks += [other for other in named if compact_stamps.are_clocks(columns.sample(other))]
    if clocks and (place in days or all(cell.endswith(" 00:00:00") for cell in columns.sample(place))):
        return list(dict.fromkeys([place, clocks[0]]))
    return [days[0], place] if days and place in clocks else [place]


def area_place(sheet: Sheet, columns: Columns, heading: str | None) -> int | None:
    """A column that is headed like an area's name, and holds words or a few whole numbers."""
    if heading:
        return columns.named(sheet, heading)
    found = [(_area_rank(own), place) for place, own in enumerate(columns.headings) if names_areas(own)]
    for _, place in sorted(found):
        cells = columns.sample(place)
        if sum(map(looks_numeric, cells)) < len(cells) / 2:
            return place
        if (
            all(map(str.isdecimal, cells))
            and len(set(cells)) < len(cells) / 4
            and len(columns.headings) > _TIME_AND_LEVEL
        ):
            warn(f"{sheet.path}: reading the numbers under {brief(columns.headings[place])} as the names of areas")
            return place
    return None


def names_areas(heading: str) -> bool:
    """Return whether a column is headed like the name of an area or of its sensor."""
    known = read_heading(heading)
    return bool(known and known.key == "name") or plain(heading) in _AREA_HEADINGS


def _area_rank(heading: str) -> float:
    """A room's name comes before a sensor's."""
    known = read_heading(heading)
    return known.rank if known else math.inf


def _is_value(cell: str) -> bool:
    return looks_numeric(cell) or (looks_dated(cell) and not re.search(r"[;\t|]|,.*,", cell))


def _is_time(heading: str) -> bool:
    words = heading_words(heading)
    return bool(_TIME_WORDS.intersection(words)) or (len(words) == 1 and words[0] in UNITS and len(words[0]) > 1)


def _holds_units(row: Row) -> bool:
    wordy = not any(_is_value(cell) or cell[:1].isdigit() for cell in row.cells)
    return wordy and (_width(row) > 1 or row.cell(0).strip("[]()") in UNITS)


def _width(row: Row) -> int:
    return max((place + 1 for place, cell in enumerate(row.cells) if cell), default=0)


def _has_row_numbers(header: Row, table: Table) -> bool:
    """R saves a number in front of each row, and no heading for it. A decimal comma must not pass for that."""
    if not len(table) or (table.lengths != len(header.cells) + 1).any() or not all(map(str.isdecimal, table.column(0))):
        return False
    times = table.column(next((place + 1 for place, cell in enumerate(header.cells) if _is_time(cell)), 1))
    try:
        numbers = np.fromiter(map(float, times), float)
    except ValueError:
        return looks_dated(times.row(0).cell(0))
    return bool((numbers[1:] > numbers[:-1]).all())
