"""Changes to single areas, as in `areas={"lab": {"threshold": 60}}`."""

from collections.abc import Mapping, Sequence
from typing import Any

from star_gym.errors import ScenarioError, unknown

AreaChanges = Mapping[str | int, Mapping[str, Any]]

_RATE_KEYS = {"decay_rate", "time_to_threshold"}  # an area has one of them


def split_area_changes(overrides: Mapping[str, Any]) -> tuple[Mapping[str, Any], AreaChanges]:
    """Return the overrides without the changes to single areas, and those changes."""
    areas = overrides.get("areas")
    if not isinstance(areas, Mapping):
        return overrides, {}
    changes = {name: keys for name, keys in areas.items() if isinstance(keys, Mapping)}
    rest = {**overrides, "areas": {key: value for key, value in areas.items() if key not in changes}}
    if changes and not rest["areas"]:
        del rest["areas"]
    return rest, changes


def changed_entries(entries: Sequence[Any], changes: AreaChanges) -> list[Any]:
    """Return a scenario's `areas` as if the changes had been written into them."""
    entries = list(entries)
    names = [_name_of(entry, number) for number, entry in enumerate(entries, 1)]
    for name, keys in changes.items():
        place = find_name(str(name), names, first_number=1)
        if isinstance(entries[place], Mapping):
            replaced = _RATE_KEYS if _RATE_KEYS.intersection(keys) else ()
            entries[place] = {key: value for key, value in entries[place].items() if key not in replaced} | dict(keys)
    return entries


def find_name(text: str, names: Sequence[str], first_number: int) -> int:
    """Return the place of an area among `names`: by its name, by its name in any case, or by its number."""
    text = text.strip()
    if text in names:
        return names.index(text)
    if text.casefold() in (folded := [name.casefold() for name in names]):
        return folded.index(text.casefold())
    if text in (numbers := [str(first_number + place) for place in range(len(names))]):
        return numbers.index(text)
    raise ScenarioError(unknown("area", text, names))


def _name_of(entry: object, number: int) -> str:
    given = entry if isinstance(entry, Mapping) else {}
    if given.get("name") is not None:
        return " ".join(str(given["name"]).split())
    return f"area {number}"
