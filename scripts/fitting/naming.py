"""Which area each series of readings belongs to."""

from collections.abc import Mapping, Sequence

from star_gym.errors import ScenarioError, brief, some_of, warn
from star_gym.scenarios.readers.log_columns import plain
from star_gym.scenarios.readers.logs import Series

_NO_BRACKETS = str.maketrans("", "", "()[]")
_MOST_NAMES = 20  # in a message


def by_area(
    logs: Sequence[Sequence[Series]], renamed: Mapping[str, str], by_file: bool, areas: Sequence[str] | None
) -> dict[str, list[Series]]:
    """`logs` holds each file's series. Given a scenario's `areas`, series that match none are left out."""
    groups = dict[str, list[Series]]()
    strays = dict[str, None]()
    for log in logs:
        for series in log:
            name = renamed.get(_match(series.name, list(renamed)) or "", series.name)
            if by_file:
                name = series.path.stem + f" {name}" * (len(log) > 1)
            if areas is None:
                groups.setdefault(name, []).append(series)
            elif area := _match(name, areas) or (len(log) == 1 and _match(series.path.stem, areas)):
                groups.setdefault(area, []).append(series)
            else:
                strays[name] = None
    if strays and areas:
        message = f"no area of the scenario is named {listed(list(strays))}"
        cure = f"pair them as in --rename {brief(f'{next(iter(strays))}={areas[0]}')}"
        if not groups:
            raise ScenarioError(f"{message}; it has {listed(areas)}; {cure}")
        warn(f"{message}, so those readings are ignored; or {cure}")
    return groups


def listed(names: Sequence[str]) -> str:
    return some_of(list(map(brief, names)), _MOST_NAMES)


def _match(name: str, known: Sequence[str]) -> str | None:
    """Brackets after a log's name may hold a unit, but those of an area's name are part of it."""
    spellings = plain(name), plain(name.translate(_NO_BRACKETS))
    alike = [name] if name in known else [one for one in known if plain(one.translate(_NO_BRACKETS)) in spellings]
    return alike[0] if len(alike) == 1 else None
