"""Output folders that a command can resume in."""

import json
import platform
import re
from collections.abc import Collection, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import star_gym
from star_gym.errors import ScenarioError
from star_gym.files import check_format, reading_own_output, write_file
from star_gym.scenarios.readers.documents import read_document

FORMAT = 4  # the newest; a folder has the oldest that can hold its scenarios


def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("gymnasium", "numba", "numpy", "scipy")}
    return {"star-gym": star_gym.__version__, "python": platform.python_version(), **libraries}


def slug(text: str) -> str:
    """A user's text as part of a file's name."""
    return re.sub(r"[^A-Za-z0-9]+", "-", text)[:40].strip("-")


def read_stored(path: Path) -> dict[str, Any]:
    with reading_own_output():
        data = read_document(path)
    check_format(path, data.get("format"), FORMAT)
    return data


def claim_folder(
    folder: Path,
    manifest: str,
    kind: str,
    settings: Mapping[str, Any],
    unchecked: Collection[str] = (),
    version: int = 1,
) -> dict[str, Any]:
    """Mark an empty folder as this work's, or check that it already is. Returns the settings that it holds."""
    path = folder / manifest
    wanted = dict(json.loads(json.dumps(settings)))
    if path.is_file():
        stored = dict(read_stored(path).get("settings", {}))
        differing = [key for key in stored if key not in unchecked and stored[key] != wanted.get(key)]
        if differing or not stored:
            other = ", ".join(differing or ["settings"])
            raise ScenarioError(f"{folder} holds a different {kind} (other {other}); choose another --out")
        return stored
    if folder.is_file() or (folder.is_dir() and any(not item.name.startswith(".") for item in folder.iterdir())):
        raise ScenarioError(f"{folder} is not empty and holds no {kind}; choose another --out")
    write_manifest(path, wanted, version)
    return wanted


def write_manifest(path: Path, settings: Mapping[str, Any], version: int) -> None:
    write_file(path, json.dumps({"format": version, "settings": settings, "versions": versions()}, indent=1) + "\n")
