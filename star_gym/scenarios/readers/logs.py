"""Sensor logs from CSV files and workbooks, with a column for each area or a column that names the area."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from star_gym.core.calendar import zone_named
from star_gym.core.compiled import Floats, Ints
from star_gym.errors import ScenarioError, brief, warn
from star_gym.limits import LARGEST
from star_gym.scenarios.readers import compact_stamps, influx
from star_gym.scenarios.readers.log_columns import (
    Columns,
    area_place,
    likeness,
    plain,
    printable,
    split_header,
    time_places,
)
from star_gym.scenarios.readers.log_times import Times, read_times
from star_gym.scenarios.readers.spreadsheet import Row, Sheet, looks_numeric, read_sheet
from star_gym.scenarios.readers.time_zones import LocalClock, local_clock
from star_gym.scenarios.readers.workbooks import NOT_CALCULATED, shown_unit

_UNIT = re.compile(r"(?<=\d)\s*(%|°[CF]?|ppm|ppb|[µμum]g/m[3³])$")
_NO_READING = {"", "-", "--", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "null", "none", "unknown", "unavailable"}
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


def read_log(path: Path, layout: Layout) -> list[Series]:
    """Return the readings of each area in a file."""
    try:
        zone = zone_named(layout.timezone) if layout.timezone else None
    except ValueError as error:
        raise ScenarioError(f"--timezone: {brief(layout.timezone)} {error}") from None
    sheet = read_sheet(path, layout.encoding, likeness)
    columns, layout = _find_columns(sheet, layout)
    clock = time_places(sheet, columns, layout.time_column)
    area = area_place(sheet, columns, layout.area_column)
    filters = [(columns.named(sheet, heading), value) for heading, value in layout.where]
    rows = _timed_rows(sheet, columns.rows, clock)
    columns = columns._replace(rows=rows)
    places = _level_places(sheet, columns, layout, {*clock, area, *(place for place, _ in filters)})
    if area is not None and len(places) > 1:
        choices = ", ".join(brief(columns.headings[place]) for place in places[:10])
        raise ScenarioError(f"{path}: has several levels for each area; choose one of {choices} with --column")
    sheet.learn_decimal_mark(_UNIT.sub("", row.cell(place)) for row in rows for place in (*clock, *places))
    times = _read_clock(sheet, columns, clock, layout)
    local = local_clock(times.written, times.offsets, zone) if times.dated else None
    seconds = times.seconds + (local.seconds[0] - times.seconds[0] if local else 0.0)
    groups = _rows_by_area(sheet, columns, area, filters)
    found = []
    for place in places:
        heading = columns.headings[place] or f"column {place + 1}"
        levels = np.array(list(_levels(sheet, rows, place, heading)))
        for name, numbers in groups.items():
            if read := [number for number in numbers if not np.isnan(levels[number])]:
                moments, means, firsts = _in_order(path, [rows[number] for number in read], seconds[read], levels[read])
                own_clock = local and local._replace(seconds=local.seconds[read][firsts])
                found.append(
                    Series(
                        name or heading, path, heading, moments, means, times.dated, own_clock, times.unit_is_guessed
                    )
                )
    if not found:
        raise ScenarioError(f"{path}: has no readings" + " in rows that match --where" * bool(filters))
    return found


def _find_columns(sheet: Sheet, layout: Layout) -> tuple[Columns, Layout]:
    """Also return the layout, with what the file itself says of it."""
    if not influx.is_export(sheet):
        return split_header(sheet, layout.time_column), layout
    chosen = [*layout.columns, *(heading for heading, _ in layout.where), layout.area_column or ""]
    export = influx.read_export(sheet, chosen, layout.area_column)
    known = {"columns": layout.columns or tuple(export.fields), "time_column": layout.time_column or influx.TIME}
    return export.columns, layout._replace(area_column=export.area, **known)  # type: ignore[arg-type]


def _read_clock(sheet: Sheet, columns: Columns, clock: list[int], layout: Layout) -> Times:
    shown = {shown_unit(row.cell(clock[-1])) for row in columns.rows} - {""}
    if len(shown) > 1:
        raise ScenarioError(f"{sheet.path}: its times are shown in {' and '.join(sorted(shown))}; use one unit")
    heading = columns.headings[clock[-1]] + "".join(f" ({unit})" for unit in shown)
    stamps = [Row(row.line, [_stamp(row, clock)]) for row in columns.rows]
    return read_times(sheet, stamps, heading, layout.time_unit, layout.dates)


def _stamp(row: Row, clock: list[int]) -> str:
    """Return a row's time, which may stand in two columns."""
    if len(clock) == 1:
        return row.cell(clock[0])
    day, time = map(row.cell, clock)
    return f"{day.removesuffix(' 00:00:00')} {compact_stamps.clock_with_colons(time)}"


def _rows_by_area(
    sheet: Sheet, columns: Columns, area: int | None, filters: list[tuple[int, str]]
) -> dict[str, list[int]]:
    """Return the numbers of the rows that pass the filters. Without a column of areas, their name is empty."""
    groups = defaultdict[str, list[int]](list)
    spellings: dict[str, str] = {}
    for number, row in enumerate(columns.rows):
        if all(row.cell(place).casefold() == value.casefold() for place, value in filters):
            name = "" if area is None else printable(row.cell(area))
            if area is not None and not name:
                raise sheet.error(row, f"{brief(columns.headings[area])} is empty; name the area in every row")
            groups[spellings.setdefault(name.casefold(), name)].append(number)
    return groups


def _timed_rows(sheet: Sheet, rows: list[Row], clock: list[int]) -> list[Row]:
    timed = list[Row]()
    others = list[Row]()
    for row in rows:
        has_time = all(re.search(r"\d", row.cell(place)) for place in clock)
        is_note = not any(row.cells[1:]) and not looks_numeric(row.cell(0))
        (timed if has_time and not is_note else others).append(row)
    if not timed:
        raise ScenarioError(f"{sheet.path}: has no rows with a time; name the column with --time-column")
    if skipped := [row for row in others if any(row.cells[1:])]:
        warn(f"{sheet.path}, line {skipped[0].line}: skipping rows without a time ({len(skipped)} in all)")
    return timed


def _level_places(sheet: Sheet, columns: Columns, layout: Layout, taken: set[int | None]) -> list[int]:
    if layout.columns:
        places = [place for heading in layout.columns if (place := columns.find(heading)) is not None]
        places = list(dict.fromkeys(places)) or [columns.named(sheet, layout.columns[0])]
    else:
        places = [
            place
            for place, heading in enumerate(columns.headings)
            if place not in taken and (plain(heading) not in _COUNTERS or (place and not heading))
            if any(looks_numeric(_UNIT.sub("", cell)) or cell == NOT_CALCULATED for cell in columns.sample(place))
            if not columns.is_dated(place)
        ]
    if not places:
        raise ScenarioError(f"{sheet.path}: has no column of numbers besides the time")
    for heading in (columns.headings[place] for place in places):
        if heading and columns.headings.count(heading) > 1:
            raise ScenarioError(f"{sheet.path}: the column {brief(heading)} is repeated; rename one")
    return places


def _levels(sheet: Sheet, rows: list[Row], place: int, heading: str) -> Iterator[float]:
    """Not a number where there is no reading."""
    words = list[Row]()
    what = brief(heading)
    for row in rows:
        cell = _UNIT.sub("", row.cell(place))
        if cell == NOT_CALCULATED:
            raise sheet.error(row, f"{what} is {cell}; open the workbook in a spreadsheet and save it")
        if cell.startswith(("<", ">", "#")) or not re.search(r"\d", cell):
            words += [row] * (cell.casefold() not in _NO_READING)
            yield np.nan
        elif abs(level := sheet.number(Row(row.line, [cell]), 0, what)) <= LARGEST:
            yield level
        else:
            raise sheet.error(row, f"{what} should be at most {LARGEST:g} in size (got {brief(cell)})")
    if words:
        example = brief(words[0].cell(place))
        warn(f"{sheet.path}, line {words[0].line}: skipping {example} under {what}, and the like ({len(words)} in all)")


def _in_order(path: Path, rows: list[Row], seconds: Floats, levels: Floats) -> tuple[Floats, Floats, Ints]:
    """Return each distinct time, the mean of its readings, and the place of the first of those."""
    steps = np.diff(seconds)
    if (steps > 0).any() and (steps < 0).any():
        line = rows[int((steps * np.sign(np.sign(steps).sum() + 0.5) < 0).argmax()) + 1].line
        warn(f"{path}, line {line}: out of order, so sorting by time; if a clock was reset there, split the file")
    moments, firsts, group, counts = np.unique(seconds, return_index=True, return_inverse=True, return_counts=True)
    if 2 * len(moments) <= len(seconds):
        warn(f"{path}: averaging rows with the same time; if they differ in kind, give --area-column or --where")
    return moments, np.bincount(group, levels) / counts, firsts
