"""A copy of a scenario file with fitted numbers, and with its comments."""

import io
import json
import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap
from ruamel.yaml.error import YAMLError
from ruamel.yaml.util import load_yaml_guess_indent

from star_gym.core.parameters import summarise
from star_gym.errors import ScenarioError, ScenarioWarning
from star_gym.files import built_in, write_file
from star_gym.scenarios.assembly import build
from star_gym.scenarios.readers.area_lists import read_areas
from star_gym.scenarios.readers.documents import parse_yaml, read_document
from star_gym.scenarios.readers.text import locate, read_text
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.fitting.areas import AreaFit

_PATHS = ("map", "keepout", "distances", "graph")
_KEYS = ("decay_rate", "time_to_threshold", "restored", "limit", "threshold")

Changes = dict[str, float | None]  # None removes a key


def write_copy(source: Path, scenario: Scenario, areas: Sequence[AreaFit], out: Path) -> None:
    """The copy lists its areas, even where the original has them in a sheet or makes them by a rule."""
    data = read_document(source)
    changes = {area.name: _changes(area, scenario) for area in areas}
    top = _moved_paths(data, source.parent, out.parent)
    if not isinstance(data["areas"], list):
        top |= _listed_areas(data, source.parent, scenario)
    wanted = [
        {key: entry.get(key) for key in _KEYS} | changes.get(name, {})
        for name, entry in zip(scenario.names, (data | top)["areas"], strict=True)
    ]
    text = (_as_json if source.suffix.lower() == ".json" else _as_yaml)(source, top, wanted)
    written = parse_yaml(out, text) if source.suffix.lower() != ".json" else json.loads(text)
    assert isinstance(written, dict)
    with suppress(OSError):  # paths in the copy lead through its folder; `write_file` reports a failure
        out.parent.mkdir(parents=True, exist_ok=True)
    with warnings.catch_warnings(action="ignore", category=ScenarioWarning):
        if problems := build(written, out.parent, out.stem, 0, {}).problems:
            raise ScenarioError(summarise(f"{out} is not written, since it would not load", problems))
    write_file(out, text)


def _changes(area: AreaFit, scenario: Scenario) -> Changes:
    """An area gets levels of its own only where they differ from those that it has."""
    assert area.pooled and area.restored is not None and area.threshold is not None
    usual = scenario.area_levels[scenario.names.index(area.name)]
    limit = area.pooled.limit
    digits = 4 - int(f"{abs(limit - area.threshold):e}".partition("e")[2])
    levels = {"restored": area.restored, "limit": limit, "threshold": area.threshold}
    own = {key: round(value, digits - 1) for key, value in levels.items() if value != getattr(usual, key)}
    return {"decay_rate": float(f"{area.pooled.rate:.4g}"), "time_to_threshold": None, **own}


def _moved_paths(data: Mapping[str, Any], old: Path, new: Path) -> dict[str, Any]:
    if old.resolve() == new.resolve():
        return {}
    moved: dict[str, Any] = {
        key: Path(os.path.relpath(locate(old, path).resolve(), new.resolve())).as_posix()
        for key in _PATHS
        if isinstance(path := data.get(key), str) and not Path(path).expanduser().is_absolute()
        if key != "map" or path not in built_in("maps")
    }
    if isinstance(floors := data.get("floors"), Mapping):
        changed = {name: own and {**own, **_moved_paths(own, old, new)} for name, own in floors.items()}
        moved |= {"floors": changed} if changed != floors else {}
    return moved


def _listed_areas(data: Mapping[str, Any], folder: Path, scenario: Scenario) -> dict[str, Any]:
    if isinstance(data["areas"], str):
        return {
            "areas": read_areas(locate(folder, data["areas"]), data.get("encoding"), [], bool(scenario.floor_names))
        }
    if "graph" in data:
        prefix = "" if scenario.floor_names else "vertex "
        return {"areas": [{"vertex": name.removeprefix(prefix), **data["areas"]} for name in scenario.names]}
    _, *points = scenario.layout.round(6).tolist()
    charger = np.round(scenario.placer.charger, 6).tolist() if scenario.placer else None
    rows = zip(scenario.names, points, scenario.decay_rates.tolist(), strict=True)
    areas = [{"name": name, "position": point, "decay_rate": rate} for name, point, rate in rows]
    return {"areas": areas} | ({} if "charger" in data else {"charger": charger})


def _as_json(source: Path, top: Mapping[str, Any], wanted: Sequence[Changes]) -> str:
    data = read_document(source) | dict(top)
    merged = [entry | own for entry, own in zip(data["areas"], wanted, strict=True)]
    data["areas"] = [{key: value for key, value in entry.items() if value is not None} for entry in merged]
    return json.dumps(data, indent=2, ensure_ascii=False) + "\n"


def _as_yaml(source: Path, top: Mapping[str, Any], wanted: Sequence[Changes]) -> str:
    yaml = YAML()
    text = read_text(source).replace(":\u00a0", ": ")
    yaml.preserve_quotes = True
    yaml.width = 10_000
    yaml.representer.add_representer(type(None), lambda own, _: own.represent_scalar("tag:yaml.org,2002:null", "null"))

    def dumped() -> str:
        yaml.dump(document, file := io.StringIO())
        return file.getvalue()

    try:
        document = yaml.load(text)
        _, indent, offset = load_yaml_guess_indent(text)
        yaml.indent(mapping=2, sequence=4 if offset is None else indent, offset=2 if offset is None else offset)
        document.update(top)
        if "areas" in top:
            document["areas"] = [_on_one_line(entry) for entry in top["areas"]]
        # An area that merges another's keys with `<<` changes with it, which the next pass puts right.
        for _ in range(len(wanted) + 2):
            written: Any = parse_yaml(source, text := dumped())
            trios = list(zip(document["areas"], written["areas"], wanted, strict=True))
            edits = sum(_update(*trio) for trio in trios if not trio[0].merge)
            if not (edits or sum(_update(*trio) for trio in trios if trio[0].merge)):
                return text
    except (YAMLError, ValueError) as error:
        raise ScenarioError(f"{source}: cannot be copied with its comments: {' '.join(str(error).split())}") from None
    raise ScenarioError(f"{source}: its areas share keys in a way that cannot be edited; write each area out")


def _on_one_line(entry: Mapping[str, Any]) -> CommentedMap:
    result = CommentedMap(entry)
    result.fa.set_flow_style()
    return result


def _update(entry: Any, now: Mapping[str, Any], wanted: Changes) -> bool:
    """Edit an entry that reads as `now`, and say whether it needed that."""
    wrong = {key: value for key, value in wanted.items() if _number(now.get(key)) != _number(value)}
    own = [key for key, _ in entry.non_merged_items()]
    if wrong.get("decay_rate") and "time_to_threshold" in own and "decay_rate" not in own:
        entry.insert(own.index("time_to_threshold"), "decay_rate", wrong["decay_rate"])
        if comment := entry.ca.items.pop("time_to_threshold", None):
            entry.ca.items["decay_rate"] = comment
    for key, value in wrong.items():
        number = _number(value)
        number = int(number) if isinstance(number, float) and number.is_integer() else number
        if value is None and key in own and key not in entry.ca.items:
            with suppress(KeyError):  # ruamel.yaml 0.19 deletes it, then trips over the areas that merge this one
                del entry[key]
        elif key in entry or entry.merge or entry.fa.flow_style():
            entry[key] = number
        else:  # not last, where it would follow the comments that lead to the next area
            entry.insert(len(entry) - 1, key, number)
    return bool(wrong)


def _number(value: Any) -> Any:
    try:
        return float(value)
    except (TypeError, ValueError):
        return value
