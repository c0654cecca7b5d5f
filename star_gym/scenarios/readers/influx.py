"""InfluxDB's CSV export, with or without its annotations, as an ordinary log.

An export is a series of tables, each perhaps under a header of its own. A row has a `_time`, a `_field` with its
`_value`, and tags such as the room. After a `pivot`, each field has a column instead.
"""

from collections.abc import Collection
from typing import NamedTuple

from star_gym.errors import ScenarioError, brief
from star_gym.scenarios.readers.log_columns import Columns, names_areas, printable
from star_gym.scenarios.readers.spreadsheet import Row, Sheet

TIME = "_time"

_BOOKKEEPING = ("", "result", "table", "_start", "_stop")
_FIELD = "_field"
_VALUE = "_value"
_HEAD = 30  # rows


class Export(NamedTuple):
    columns: Columns
    fields: list[str]  # the headings of the readings; empty if the export does not say
    area: str | None  # the tag that tells areas apart


def is_export(sheet: Sheet) -> bool:
    """Return whether an export's header stands near the top."""
    return any(map(_is_header, sheet.rows[:_HEAD]))


def read_export(sheet: Sheet, chosen: Collection[str], area: str | None) -> Export:
    """Join the tables, with a column for each field. `chosen` are the headings that the user has named."""
    records = _records(sheet)
    tags = [key for key in _keys(records) if key not in (TIME, _FIELD, _VALUE)]
    fields: dict[str, None] = {}
    if not {_FIELD, _VALUE}.intersection(chosen):
        for record in records.values():
            if _VALUE in record:
                field = record.pop(_FIELD, _VALUE)
                record[field] = record.pop(_VALUE)
                fields[field] = None
    headings = _keys(records)
    rows = [Row(line, [record.get(key, "") for key in headings]) for line, record in records.items()]
    if fields and not area:
        area = _area_tag(sheet, records, [tag for tag in tags if tag not in chosen], list(fields))
    return Export(Columns(list(map(printable, headings)), rows), list(fields), area)


def _is_header(row: Row) -> bool:
    return TIME in row.cells and "table" in row.cells


def _records(sheet: Sheet) -> dict[int, dict[str, str]]:
    """Return each row by its line, as headings with their cells."""
    records = {}
    headings: list[str] = []
    for row in sheet.rows:
        if _is_header(row):
            headings = row.cells
        elif headings and not row.cell(0).startswith("#"):
            records[row.line] = {key: row.cell(place) for place, key in enumerate(headings) if key not in _BOOKKEEPING}
    return records


def _keys(records: dict[int, dict[str, str]]) -> list[str]:
    return list(dict.fromkeys([TIME, *(key for record in records.values() for key in record)]))


def _area_tag(sheet: Sheet, records: dict[int, dict[str, str]], tags: list[str], fields: list[str]) -> str | None:
    """Return a tag that is named like an area, or else the only one that varies within a field."""

    def varies(tag: str) -> bool:
        return any(len({one.get(tag) for one in records.values() if field in one}) > 1 for field in fields)

    varying = list(filter(varies, tags))
    named = list(filter(names_areas, varying or tags))
    if len(varying) > 1 and not named:
        choices = ", ".join(map(brief, varying))
        raise ScenarioError(f"{sheet.path}: several tags could name the area; choose from {choices} with --area-column")
    return next(iter(named or varying), None)
