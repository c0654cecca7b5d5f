"""Finding and decoding text files as people save them."""

import codecs
import os
import re
import unicodedata
from pathlib import Path

from star_gym.errors import ScenarioError, brief, unknown, warn
from star_gym.files import built_in, note_input
from star_gym.limits import MAX_TEXT_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def is_file(path: Path) -> bool:
    """Unlike `Path.is_file`, this is false for any name that the system rejects."""
    return os.path.isfile(path)  # noqa: PTH113


def locate(folder: Path, written: object) -> Path:
    """The file that another file in `folder` names, with either kind of path separator."""
    if not isinstance(written, str | os.PathLike):
        raise ScenarioError(f"should be a file's path (got {brief(written)})")
    literal = folder / os.path.expanduser(written)  # noqa: PTH111
    return literal if is_file(literal) else Path(str(literal).replace("\\", "/"))


def find_file(written: object, kind: str, folder: Path = Path()) -> Path:
    """A built-in map, scenario, experiment or recipe by name, or else a user's file."""
    names = built_in(f"{kind}s")
    path = names[written] if isinstance(written, str) and written in names else locate(folder, written)
    if not is_file(path) and not path.suffix:
        raise ScenarioError(unknown(kind, str(written), names))
    return path


def read_bytes(path: Path, limit: int = MAX_TEXT_BYTES) -> bytes:
    if not is_file(path):
        raise ScenarioError(f"{path}: no such file")
    try:
        if path.stat().st_size > limit:
            raise ScenarioError(f"{path}: larger than the limit of {limit // 10**6} MB")
        note_input(path)
        return path.read_bytes()
    except OSError as error:
        raise ScenarioError(f"{path}: {error.strerror}") from None


def read_text(path: Path, code_page: str | None = None) -> str:
    """The file's text, with composed accents and plain line ends. `code_page` applies if it is not Unicode."""
    text = _decode(path, read_bytes(path), code_page).lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise ScenarioError(f"{path}: not a text file; from a spreadsheet, save it as CSV or .xlsx")
    return unicodedata.normalize("NFC", text).replace("\r\n", "\n").replace("\r", "\n")


def spaced(heading: str) -> str:
    """Return a heading in lower case, with a space where a capital began a word, as in `ElapsedMin`."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", heading).casefold()


def words_in(heading: str) -> list[str]:
    """Return the words of a heading in lower case, without its punctuation."""
    return re.findall(r"[^\W_]+", spaced(heading))


def _decode(path: Path, data: bytes, code_page: str | None) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked(data[:400])
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if encoding == "utf-8" and code_page:
        try:
            return data.decode(code_page)
        except (LookupError, ValueError):
            raise ScenarioError(f"{path}: is neither UTF-8 nor in the encoding {brief(code_page)}") from None
    lenient = data.decode("utf-8", errors="replace")
    damaged = lenient.count("\ufffd")
    if encoding != "utf-8" or sum(not character.isascii() for character in lenient) > 2 * damaged:
        raise ScenarioError(f"{path}, line {line}: not valid {encoding}; mend that line, and save it as UTF-8")
    if b"\0" not in data:
        warn(
            f"{path}, line {line}: not UTF-8, so read as Windows-1252; if names look wrong, save it as UTF-8 "
            "or, for a CSV file, put its code page in the scenario, as in 'encoding: cp1251'"
        )
    return data.decode("cp1252", errors="replace")


def _unmarked(head: bytes) -> str:
    """UTF-16 without a byte-order mark shows itself by a zero in every other byte."""
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
