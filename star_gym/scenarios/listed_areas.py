"""A scenario's list of areas, written in place or in a file of its own."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel

from star_gym.core.model import CHARGER
from star_gym.core.parameters import Point, problems_in
from star_gym.errors import ScenarioError, brief
from star_gym.limits import MAX_AREAS
from star_gym.scenarios.area_changes import AreaChanges, changed_entries
from star_gym.scenarios.findings import Findings
from star_gym.scenarios.readers.area_lists import read_areas
from star_gym.scenarios.readers.text import locate
from star_gym.scenarios.settings import Area


class Listed(NamedTuple):
    """One entry. A faulty one has no `area`, but may still have a position to check and to draw."""

    name: str
    area: Area | None
    position: tuple[float, float] | None


class _Spot(BaseModel):
    position: Point


class Listing(NamedTuple):
    """How to read a scenario's `areas`."""

    folder: Path
    encoding: str | None
    changes: AreaChanges
    has_floors: bool = False
    vertex_prefix: str = "vertex "  # an area on a graph that has no name gets this and its vertex


def list_areas(written: object, listing: Listing, findings: Findings) -> list[Listed]:
    from_file = isinstance(written, str | Path)
    if from_file:
        written = read_areas(locate(listing.folder, written), listing.encoding, findings.problems, listing.has_floors)
    if not isinstance(written, list | tuple) or not written:
        got = "is missing" if written is None else f"is {brief(written)}"
        raise ScenarioError(f"areas: {got}; give a list of areas, a CSV or .xlsx file, or a placement rule")
    if len(written) > MAX_AREAS:
        raise ScenarioError(f"areas: there are {len(written):,}, and the limit is {MAX_AREAS:,}")
    listed = []
    seen = {"charger": CHARGER}
    named = [_named_by_vertex(entry, listing.vertex_prefix) for entry in written]
    for vertex, entry in enumerate(changed_entries(named, listing.changes), 1):
        given = entry.get("name") if isinstance(entry, Mapping) else None
        findings.labels.append(f"area {vertex}" + ("" if given is None else f" ({brief(given)})"))
        area = None if from_file and entry is None else findings.parse(Area, entry, findings.labels[-1])
        if area is None:
            findings.bad[vertex] = "cannot be read"
        name = area.name if area and area.name else f"area {vertex}"
        spot = area or problems_in(_Spot, entry)[0]
        if (first := seen.setdefault(name, vertex)) != vertex:
            findings.note([(vertex, f"has the same name as {findings.labels[first]}")])
        listed.append(Listed(name, area, spot.position if spot else None))
    return listed


def _named_by_vertex(entry: object, prefix: str) -> object:
    if isinstance(entry, Mapping) and entry.get("name") is None and isinstance(entry.get("vertex"), str | int):
        return {**entry, "name": f"{prefix}{entry['vertex']}"}
    return entry
