"""Sensor logs from CSV files and workbooks, with a column for each area or a column that names the area."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from star_gym.core.calendar import zone_named
from star_gym.core.compiled import Floats, Ints
from star_gym.errors import ScenarioError, brief, warn
from star_gym.scenarios.readers import compact_stamps, influx
from star_gym.scenarios.readers.log_columns import (
    TOP_ROWS,
    Columns,
    area_place,
    likeness,
    plain,
    printable,
    split_header,
    time_places,
)
from star_gym.scenarios.readers.log_levels import cells_with_marks, looks_like_level, read_levels
from star_gym.scenarios.readers.log_times import Times, read_times
from star_gym.scenarios.readers.spreadsheet import (
    CsvFile,
    Row,
    Sheet,
    batches_of,
    is_workbook,
    looks_numeric,
    read_sheet,
    rows_of,
)
from star_gym.scenarios.readers.tables import Column, Table
from star_gym.scenarios.readers.time_zones import LocalClock, local_clock
from star_gym.scenarios.readers.workbooks import shown_unit

_DIGIT = re.compile(r"\d")
_SPLIT = 0.3  # the share of the reading that is done once the rows are split
_TIMED = 0.7  # and once the times are read
_COUNTERS = {"", "#", "id", "no", "index", "row", "unnamed0"}


class Layout(NamedTuple):
    """What the user says about the logs. The rest is found from them."""

    columns: tuple[str, ...] = ()
    time_column: str | None = None
    area_column: str | None = None
    where: tuple[tuple[str, str], ...] = ()  # columns, and the values that a row must have there
    time_unit: str | None = None
    dates: str | None = None
    encoding: str | None = None
    timezone: str | None = None  # the site's


class Series(NamedTuple):
    """One area's readings in one file, in order of time."""

    name: str
    path: Path
    heading: str
    seconds: Floats
    levels: Floats
    dated: bool  # the seconds count from 1970
    local: LocalClock | None = None  # if it is dated
    unit_is_guessed: bool = False


def read_log(path: Path, layout: Layout, progress: Callable[[float], None] = lambda _: None) -> list[Series]:
    """Return the readings of each area in a file. `progress` is told the share that is done."""
    try:
        zone = zone_named(layout.timezone) if layout.timezone else None
    except ValueError as error:
        raise ScenarioError(f"--timezone: {brief(layout.timezone)} {error}") from None
    sheet, columns, layout = _find_columns(path, layout, lambda share: progress(_SPLIT * share))
    clock = time_places(sheet, columns, layout.time_column)
    area = area_place(sheet, columns, layout.area_column)
    filters = [(columns.named(sheet, heading), value) for heading, value in layout.where]
    table = _timed_rows(sheet, columns.table, clock)
    columns = columns._replace(table=table)
    places = _level_places(sheet, columns, layout, {*clock, area, *(place for place, _ in filters)})
    if area is not None and len(places) > 1:
        choices = ", ".join(brief(columns.headings[place]) for place in places[:10])
        raise ScenarioError(f"{path}: has several levels for each area; choose one of {choices} with --column")
    numeric = [place for place in clock if looks_like_level(table.column(place).row(0).cell(0))]
    sheet.learn_decimal_mark(cells_with_marks([table.column(place) for place in (*numeric, *places)]))
    times = _read_clock(sheet, columns, clock, layout)
    local = local_clock(times.written, times.offsets, zone) if times.dated else None
    seconds = times.seconds + (local.seconds[0] - times.seconds[0] if local else 0.0)
    groups = _rows_by_area(sheet, columns, area, filters)
    found = []
    for done, place in enumerate(places):
        progress(_TIMED + (1 - _TIMED) * done / len(places))
        heading = columns.headings[place] or f"column {place + 1}"
        levels = read_levels(sheet, table.column(place), heading)
        for name, numbers in groups.items():
            if len(read := numbers[~np.isnan(levels[numbers])]):
                moments, means, firsts = _in_order(path, table.lines[read], seconds[read], levels[read])
                own_clock = local and local._replace(seconds=local.seconds[read][firsts])
                found.append(
                    Series(
                        name or heading, path, heading, moments, means, times.dated, own_clock, times.unit_is_guessed
                    )
                )
    if not found:
        raise ScenarioError(f"{path}: has no readings" + " in rows that match --where" * bool(filters))
    return found


def _find_columns(path: Path, layout: Layout, progress: Callable[[float], None]) -> tuple[Sheet, Columns, Layout]:
    """Return the sheet with its top rows at least, its columns, and the layout with what the file says of it."""
    if workbook := is_workbook(path):
        sheet = read_sheet(path, layout.encoding, likeness)
        batches = batches_of(sheet.rows)
    else:
        file = CsvFile(path, layout.encoding, likeness)
        sheet = Sheet(path, file.separator, file.head(TOP_ROWS))
        batches = file.batches(progress)
    if not influx.is_export(sheet):
        return sheet, split_header(sheet, Table.of(batches, plain_text=not workbook), layout.time_column), layout
    chosen = [*layout.columns, *(heading for heading, _ in layout.where), layout.area_column or ""]
    export = influx.read_export(sheet, rows_of(batches), chosen, layout.area_column)
    known = layout._replace(
        columns=layout.columns or tuple(export.fields),
        time_column=layout.time_column or influx.TIME,
        area_column=export.area,
    )
    return sheet, export.columns, known


def _read_clock(sheet: Sheet, columns: Columns, clock: list[int], layout: Layout) -> Times:
    stamps = columns.table.column(clock[-1])
    shown = set(map(shown_unit, stamps)) - {""} if is_workbook(sheet.path) else set()
    if len(shown) > 1:
        raise ScenarioError(f"{sheet.path}: its times are shown in {' and '.join(sorted(shown))}; use one unit")
    heading = columns.headings[clock[-1]] + "".join(f" ({unit})" for unit in shown)
    if len(clock) > 1:
        stamps = Column.of(stamps.lines, map(_joined_stamp, columns.table.column(clock[0]), stamps))
    return read_times(sheet, stamps, heading, layout.time_unit, layout.dates)


def _joined_stamp(day: str, time: str) -> str:
    return f"{day.removesuffix(' 00:00:00')} {compact_stamps.clock_with_colons(time)}"


def _rows_by_area(sheet: Sheet, columns: Columns, area: int | None, filters: list[tuple[int, str]]) -> dict[str, Ints]:
    """Return the numbers of the rows that pass the filters. Without a column of areas, their name is empty."""
    passing = np.ones(len(columns.table), bool)
    for place, value in filters:
        passing &= np.fromiter(map(value.casefold().__eq__, map(str.casefold, columns.table.column(place))), bool)
    numbers = np.flatnonzero(passing)
    if area is None or not len(numbers):
        return {"": numbers}
    names: list[str] = []  # as first spelled
    known: dict[str, int] = {}

    def number_of(row: Row) -> int:
        if not (name := printable(row.cell(0))):
            raise sheet.error(row, f"{brief(columns.headings[area])} is empty; name the area in every row")
        if name.casefold() not in known:
            known[name.casefold()] = len(names)
            names.append(name)
        return known[name.casefold()]

    owners = columns.table.column(area).only(passing).read(number_of).astype(int)
    stops = np.bincount(owners).cumsum()
    return dict(zip(names, np.split(numbers[owners.argsort(kind="stable")], stops[:-1]), strict=True))


def _timed_rows(sheet: Sheet, table: Table, clock: list[int]) -> Table:
    timed = np.ones(len(table), bool)
    for place in clock:
        timed &= table.column(place).where(_DIGIT.search)
    has_more = table.filled_from(1)
    lone = timed & ~has_more  # a note, unless it is a number
    timed[lone] = table.column(0).only(lone).where(looks_numeric)
    if not timed.any():
        raise ScenarioError(f"{sheet.path}: has no rows with a time; name the column with --time-column")
    if len(skipped := table.lines[~timed & has_more]):
        warn(f"{sheet.path}, line {skipped[0]}: skipping rows without a time ({len(skipped)} in all)")
    return table.only(timed)


def _level_places(sheet: Sheet, columns: Columns, layout: Layout, taken: set[int | None]) -> list[int]:
    if layout.columns:
        places = [place for heading in layout.columns if (place := columns.find(heading)) is not None]
        places = list(dict.fromkeys(places)) or [columns.named(sheet, layout.columns[0])]
    else:
        places = [
            place
            for place, heading in enumerate(columns.headings)
            if place not in taken and (plain(heading) not in _COUNTERS or (place and not heading))
            if any(map(looks_like_level, columns.sample(place)))
            if not columns.is_dated(place)
        ]
    if not places:
        raise ScenarioError(f"{sheet.path}: has no column of numbers besides the time")
    for heading in (columns.headings[place] for place in places):
        if heading and columns.headings.count(heading) > 1:
            raise ScenarioError(f"{sheet.path}: the column {brief(heading)} is repeated; rename one")
    return places


def _in_order(path: Path, lines: Ints, seconds: Floats, levels: Floats) -> tuple[Floats, Floats, Ints]:
    """Return each distinct time, the mean of its readings, and the place of the first of those."""
    steps = np.diff(seconds)
    if (steps > 0).all():
        return seconds, levels, np.arange(len(seconds))
    if (steps > 0).any() and (steps < 0).any():
        line = lines[(steps * np.sign(np.sign(steps).sum() + 0.5) < 0).argmax() + 1]
        warn(f"{path}, line {line}: out of order, so sorting by time; if a clock was reset there, split the file")
    moments, firsts, group, counts = np.unique(seconds, return_index=True, return_inverse=True, return_counts=True)
    if 2 * len(moments) <= len(seconds):
        warn(f"{path}: averaging rows with the same time; if they differ in kind, give --area-column or --where")
    return moments, np.bincount(group, levels) / counts, firsts
