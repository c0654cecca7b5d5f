"""InfluxDB's CSV export, with or without its annotations, as an ordinary log.

An export is a series of tables, each perhaps under a header of its own. A row has a `_time`, a `_field` with its
`_value`, and tags such as the room. After a `pivot`, each field has a column instead.
"""

from collections.abc import Collection, Iterable, Iterator
from itertools import compress
from typing import NamedTuple

from star_gym.errors import ScenarioError, brief
from star_gym.scenarios.readers.log_columns import Columns, names_areas, printable
from star_gym.scenarios.readers.spreadsheet import Row, Sheet, batches_of
from star_gym.scenarios.readers.tables import Table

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


def read_export(sheet: Sheet, rows: Iterable[Row], chosen: Collection[str], area: str | None) -> Export:
    """Join the tables in `rows`, with a column for each field. `chosen` are the headings that the user has named."""
    joiner = _Joiner(by_field=not {_FIELD, _VALUE}.intersection(chosen))
    table = Table.of(batches_of(joiner.join(rows)))
    if joiner.fields and not area:
        tags = {key: place for key, place in joiner.places.items() if key not in (TIME, *joiner.fields, *chosen)}
        area = _area_tag(sheet, table, tags, [joiner.places[field] for field in joiner.fields])
    return Export(Columns(list(map(printable, joiner.places)), table), list(joiner.fields), area)


def _is_header(row: Row) -> bool:
    return TIME in row.cells and "table" in row.cells


class _Joiner:
    """Lays rows out under common headings, which grow as new ones are met."""

    def __init__(self, by_field: bool) -> None:
        self.places = {TIME: 0}  # of the headings
        self.fields: dict[str, None] = {}
        self._by_field = by_field

    def join(self, rows: Iterable[Row]) -> Iterator[Row]:
        sources: dict[str, int] = {}  # the places of the headings in the present table
        for row in rows:
            if _is_header(row):
                sources = {key: place for place, key in enumerate(row.cells) if key not in _BOOKKEEPING}
            elif sources and not row.cell(0).startswith("#"):
                yield Row(row.line, self._cells({key: row.cell(place) for key, place in sources.items()}))

    def _cells(self, record: dict[str, str]) -> list[str]:
        if self._by_field and _VALUE in record:
            field = record.pop(_FIELD, _VALUE)
            record[field] = record.pop(_VALUE)
            self.fields[field] = None
        if not record.keys() <= self.places.keys():
            self.places = {key: place for place, key in enumerate(self.places | record)}
        return [record.get(key, "") for key in self.places]


def _area_tag(sheet: Sheet, table: Table, tags: dict[str, int], fields: list[int]) -> str | None:
    """Return a tag that is named like an area, or else the only one that varies within a field."""

    def varies(tag: str) -> bool:
        return any(len(set(compress(table.column(tags[tag]), table.column(field).filled))) > 1 for field in fields)

    varying = list(filter(varies, tags))
    named = list(filter(names_areas, varying or tags))
    if len(varying) > 1 and not named:
        choices = ", ".join(map(brief, varying))
        raise ScenarioError(f"{sheet.path}: several tags could name the area; choose from {choices} with --area-column")
    return next(iter(named or varying), None)
