"""YAML and JSON files.

YAML scalars stay strings, and the schema converts those that it wants as numbers. That way `1e-3`
is a number and `no` is a name, whatever YAML 1.1 thinks. Nothing is ever constructed from a tag.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from star_gym.errors import ScenarioError, brief
from star_gym.limits import MAX_ALIASED_VALUES, MAX_NESTING
from star_gym.scenarios.readers.text import read_text

_PLAIN_TAGS = {None, "!"} | {
    f"tag:yaml.org,2002:{kind}" for kind in ("str", "int", "float", "bool", "null", "seq", "map")
}


def read_document(path: Path) -> dict[str, Any]:
    """The mapping at the top of a YAML or JSON file."""
    text = read_text(path)
    data = parse_json(path, text) if path.suffix.lower() == ".json" else parse_yaml(path, text)
    if not isinstance(data, dict):
        found = "nothing" if data is None else brief(data)
        raise ScenarioError(f"{path}: should hold 'key: value' lines, but holds {found}")
    return data


def parse_yaml(source: object, text: str) -> object:
    try:
        events = yaml.parse(text.replace(":\u00a0", ": "), getattr(yaml, "CBaseLoader", yaml.BaseLoader))
        return _Builder(source, events).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        tabs = "; indent with spaces, not tabs" if "\t" in "".join(text.split("\n")[line : line + 1]) else ""
        raise ScenarioError(f"{source}, line {line + 1}: not valid YAML: {error.problem}{tabs}") from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise ScenarioError(f"{source}: not valid YAML: {' '.join(str(error).split())}") from None


def parse_json(path: Path, text: str) -> object:
    def unique(pairs: list[tuple[str, object]]) -> dict[str, object]:
        mapping: dict[str, object] = {}
        for key, value in pairs:
            if key in mapping:
                raise ValueError(f"the key {brief(key)} is repeated")
            mapping[key] = value
        return mapping

    try:
        data = json.loads(text, object_pairs_hook=unique)
        _check_nesting(data, 0)
    except json.JSONDecodeError as error:
        raise ScenarioError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise ScenarioError(f"{path}: nests more than {MAX_NESTING} levels deep") from None
    except ValueError as error:
        raise ScenarioError(f"{path}: {error}") from None
    return data


def _check_nesting(data: object, depth: int) -> None:
    if depth > MAX_NESTING:
        raise RecursionError
    for item in data.values() if isinstance(data, dict) else data if isinstance(data, list) else ():
        if isinstance(item, dict | list):
            _check_nesting(item, depth + 1)


class _Builder:
    """Builds plain data from parser events, and stops as soon as a limit is passed."""

    def __init__(self, source: object, events: Iterator[Any]) -> None:
        self.source = source
        self.events = events
        self.anchors: dict[str, tuple[object, int, int]] = {}  # value, size, height
        self.values = self.aliased = self.deepest = 0

    def document(self) -> object:
        found = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                value = self.value(event, 0)
                if found is not None and value is not None:
                    raise self.error(event, "a second YAML document starts here")
                found = value if found is None else found
        return found

    def value(self, event: Any, depth: int) -> object:
        if isinstance(event, yaml.AliasEvent):
            return self.alias(event, depth)
        if event.tag not in _PLAIN_TAGS:
            raise self.error(event, f"the tag {brief(event.tag)} is not allowed")
        values_before = self.values
        deepest_before = self.deepest
        self.values = self.values + 1
        self.deepest = 0
        self.reach(event, depth)
        value: object
        if isinstance(event, yaml.ScalarEvent):
            value = None if event.implicit[0] and event.value in ("", "~", "null") else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self.value(item, depth + 1) for item in self.children()]
        else:
            value = self.mapping(depth + 1)
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - values_before, self.deepest - depth
        self.deepest = max(self.deepest, deepest_before)
        return value

    def alias(self, event: Any, depth: int) -> object:
        if event.anchor not in self.anchors:
            raise self.error(event, f"*{event.anchor} refers to nothing that is complete before it")
        value, size, height = self.anchors[event.anchor]
        self.values = self.values + size
        self.aliased = self.aliased + size
        if self.aliased > MAX_ALIASED_VALUES:
            raise self.error(event, f"aliases expand to more than {MAX_ALIASED_VALUES:,} values")
        self.reach(event, depth + height)
        return value

    def mapping(self, depth: int) -> dict[str, object]:
        own: dict[str, object] = {}
        for event in self.children():
            key = self.value(event, depth)
            if not isinstance(key, str):
                raise self.error(event, f"a key should be a word (got {brief(key)})")
            if key in own:
                raise self.error(event, f"the key {brief(key)} is repeated")
            own[key] = self.value(next(self.events), depth)
        merged = own.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise self.error(event, "'<<' should merge a group of keys")
            own = other | own
        return own

    def children(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def reach(self, event: Any, depth: int) -> None:
        if depth > MAX_NESTING:
            raise self.error(event, f"nests more than {MAX_NESTING} levels deep")
        self.deepest = max(self.deepest, depth)

    def error(self, event: Any, cause: str) -> ScenarioError:
        return ScenarioError(f"{self.source}, line {event.start_mark.line + 1}: {cause}")
