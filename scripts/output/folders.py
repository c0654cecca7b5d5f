"""Output folders that a command can resume in."""

import json
import platform
import re
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import star_gym
from star_gym.errors import ScenarioError
from star_gym.files import check_format, write_file
from star_gym.scenarios.readers.documents import read_document

FORMAT = 1


def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("gymnasium", "numba", "numpy", "scipy")}
    return {"star-gym": star_gym.__version__, "python": platform.python_version(), **libraries}


def slug(text: str) -> str:
    """A user's text as part of a file's name."""
    return re.sub(r"[^A-Za-z0-9]+", "-", text)[:40].strip("-")


def read_stored(path: Path) -> dict[str, Any]:
    data = read_document(path)
    check_format(path, data.get("format"), FORMAT)
    return data


def claim_folder(folder: Path, manifest: str, kind: str, settings: Mapping[str, Any]) -> None:
    """Mark an empty folder as this work's, or check that it already is."""
    path, settings = folder / manifest, json.loads(json.dumps(settings))
    if path.is_file():
        stored = dict(read_stored(path).get("settings", {}))
        if differing := [key for key in stored if stored[key] != settings.get(key)] or ([] if stored else ["settings"]):
            raise ScenarioError(
                f"{folder} holds a different {kind} (other {', '.join(differing)}); choose another --out"
            )
    elif folder.is_file() or (folder.is_dir() and any(not item.name.startswith(".") for item in folder.iterdir())):
        raise ScenarioError(f"{folder} is not empty and holds no {kind}; choose another --out")
    else:
        record = {"format": FORMAT, "settings": settings, "versions": versions()}
        write_file(path, json.dumps(record, indent=1) + "\n")
