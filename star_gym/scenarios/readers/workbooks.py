"""Excel workbooks, as the text that their cells would have in a CSV file. No formula is ever evaluated."""

import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any

from star_gym.errors import ScenarioError
from star_gym.limits import MAX_SHEET_CELLS, MAX_TEXT_BYTES
from star_gym.scenarios.readers.text import read_bytes

SUFFIXES = (".xlsx", ".xlsm")
NOT_CALCULATED = "a formula with no saved result"

Table = list[tuple[int, list[str]]]  # each row's number and cells


_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[[^\]]*\]|[_*].|([^\W\d]|[/°])')
_DAY_ZERO = datetime(1899, 12, 31)  # a length of time reads as a date soon after it


class _WithUnit(str):
    """A number that its cell's format shows with a unit."""

    unit = ""


def shown_unit(cell: str) -> str:
    """Return the text that a workbook shows after a number, such as `min` under the format `0" min"`."""
    return cell.unit if isinstance(cell, _WithUnit) else ""


def read_workbook(path: Path) -> dict[str, Table]:
    """The rows that are not empty of each visible sheet."""
    import openpyxl

    data = read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(item.file_size for item in archive.infolist()) > MAX_TEXT_BYTES:
                raise ScenarioError(f"{path}: unpacks to more than the limit of {MAX_TEXT_BYTES // 10**6} MB")
            formulas = any(b"</f>" in archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        with warnings.catch_warnings(action="ignore"):
            values, written = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved) for saved in (True, False)
            )
            return {
                sheet.title: list(_rows(path, sheet, written[sheet.title] if formulas else None))
                for sheet in values.worksheets
                if sheet.sheet_state == "visible"
            }
    except ScenarioError:
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl each have their own
        raise ScenarioError(f"{path}: not an .xlsx workbook, or damaged or locked ({type(error).__name__})") from None


def _rows(path: Path, sheet: Any, written: Any) -> Iterator[tuple[int, list[str]]]:
    for one in filter(None, (sheet, written)):
        one.reset_dimensions()  # some writers state them wrongly
    sources = written.iter_rows() if written else None
    count = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        if (count := count + len(row) + 1) > MAX_SHEET_CELLS:
            raise ScenarioError(f"{path}: has more than the limit of {MAX_SHEET_CELLS:,} cells in a sheet")
        cells = [_cell(cell.value, cell.number_format or "") for cell in row]
        for column, source in enumerate(next(sources) if sources else ()):
            if source.data_type == "f" and row[column].value is None and row[column].data_type != "str":
                cells[column] = NOT_CALCULATED
        if any(cells):
            yield number, cells


def _cell(value: object, style: str) -> str:
    text = _text(value, style)
    if type(value) not in (int, float) or not (unit := _unit_in(style)):
        return text
    cell = _WithUnit(text)
    cell.unit = unit
    return cell


@lru_cache(maxsize=256)
def _unit_in(style: str) -> str:
    """Return the literal text after the digits of a number format's first section."""
    found = re.match(r'(?:"[^"]*"|[^";])*?(?:[0#?][0#?.,]*(?:E[-+]0+)?|General)([^;]*)', style)
    literals = _LITERAL.findall(found[1]) if found else []
    return "".join(map("".join, literals)).strip(" .").casefold()


def _text(value: object, style: str) -> str:
    if (
        isinstance(value, datetime) and value.year <= _DAY_ZERO.year + 1 and "y" not in style.lower()
    ):  # a length of over a day
        value = value - _DAY_ZERO
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(abs(value.total_seconds()), 3), 60)
        return (
            "-" * (value.days < 0)
            + f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds // 10:.0f}{round(seconds % 10, 3):g}"
        )
    if isinstance(value, float):
        percent = "%" in style
        value = round(100 * value, 10) if percent else value
        return f"{int(value) if value.is_integer() else value}" + "%" * percent
    if isinstance(value, int) and "%" in style:
        return f"{100 * value}%"
    return "" if value is None else unicodedata.normalize("NFC", str(value)).strip()
