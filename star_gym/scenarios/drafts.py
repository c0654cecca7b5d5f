"""A scenario while it is being checked, and the checks that every way of placing its areas ends with."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from star_gym.core.compiled import Bools, Floats
from star_gym.scenarios import validation
from star_gym.scenarios.area_changes import AreaChanges
from star_gym.scenarios.buildings.network import Building, Network
from star_gym.scenarios.buildings.panels import Panel
from star_gym.scenarios.buildings.profiles import Profiles, allowed_areas
from star_gym.scenarios.findings import Findings
from star_gym.scenarios.listed_areas import Listed, Listing
from star_gym.scenarios.maps.floor import Floor
from star_gym.scenarios.scenario import Scenario
from star_gym.scenarios.settings import Details, Settings
from star_gym.scenarios.traits import NO_DETAILS


class Draft(NamedTuple):
    """A scenario without its areas."""

    name: str
    data: Mapping[str, Any]
    folder: Path
    settings: Settings
    settings_known: bool  # those that areas are checked against are sound
    floor: Floor | None  # from the key `map`
    network: Network
    area_changes: AreaChanges

    @property
    def listing(self) -> Listing:
        encoding = str(self.data["encoding"]) if self.data.get("encoding") else None
        has_waypoints = self.network.graph and self.network.graph.levels
        prefix = "" if has_waypoints else "vertex "
        return Listing(self.folder, encoding, self.area_changes, self.network.has_floors, prefix)


class Placed(NamedTuple):
    scenario: Scenario | None  # unless there are problems
    panels: dict[int, Panel]  # what is known, if there are some


def allowed_for(draft: Draft, listed: Sequence[Listed], findings: Findings) -> Bools:
    """Return by robot and vertex whether its `areas` let it go there, and note the areas that none may serve."""
    allowed = np.ones((len(draft.settings.robots), len(listed) + 1), np.bool_)
    if all(entry.area for entry in listed):  # or else some names are not known
        with findings.catching():
            allowed = allowed_areas(draft.settings, [entry.name for entry in listed])
    findings.note(validation.nobodys(allowed))
    return allowed


def check_ways(
    draft: Draft, listed: Sequence[Listed], vertices: list[int], profiles: Profiles, findings: Findings
) -> None:
    """Note what is wrong with the areas' details, and with the ways between the `vertices` that lie somewhere sound."""
    faults = list(validation.bad_ways(profiles, [findings.labels[vertex] for vertex in vertices]))
    details = _details_of(listed)
    wrong = list(validation.bad_details(draft.settings, details)) if draft.settings_known else []
    findings.note(wrong)
    validation.warn_of_unknown_holidays(draft.name, draft.settings, details)
    if draft.settings_known and not wrong:
        own = [details[vertex - 1] for vertex in vertices[1:]]
        broken = {index for index, _ in faults}
        faults += [fault for fault in validation.out_of_range(draft.settings, own, profiles) if fault[0] not in broken]
    findings.note((vertices[index], cause) for index, cause in faults)
    if not findings.problems:
        findings.note(validation.tiny_hops(draft.name, draft.settings, profiles.distances.min(axis=0), findings.labels))


def finished(
    draft: Draft, listed: Sequence[Listed], distances: Floats, positions: Floats | None, building: Building | None
) -> Scenario:
    """Return the scenario of areas that have passed all checks."""
    areas = [entry.area for entry in listed if entry.area]
    return Scenario(
        name=draft.name,
        settings=draft.settings,
        names=tuple(entry.name for entry in listed),
        decay_rates=np.array([area.rate(draft.settings) for area in areas]),
        weights=np.array([area.weight for area in areas]),
        distances=distances,
        positions=positions,
        floor=draft.floor,
        details=tuple(_details_of(listed)),
        building=building,
    )


def _details_of(listed: Sequence[Listed]) -> list[Details]:
    return [entry.area.details if entry.area else NO_DETAILS for entry in listed]
