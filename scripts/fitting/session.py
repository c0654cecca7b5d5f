"""All of `star-gym fit`: read, fit, print, draw and copy."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from star_gym.errors import ScenarioError, brief
from star_gym.files import check_output, note_input, write_file
from star_gym.limits import LARGEST
from star_gym.scenarios.loading import load_scenario
from star_gym.scenarios.readers.documents import read_document
from star_gym.scenarios.readers.log_columns import plain
from star_gym.scenarios.readers.logs import Layout, read_log
from star_gym.scenarios.readers.text import find_file
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.fitting import report
from star_gym.scripts.fitting.areas import AreaFit, Given, fit_area
from star_gym.scripts.fitting.copying import write_copy
from star_gym.scripts.fitting.naming import by_area, listed
from star_gym.scripts.fitting.picture import draw
from star_gym.scripts.output.terminal import show

_FEW = 12  # stretches, which are listed unasked


def fit_logs(
    paths: Sequence[Path],
    layout: Layout,
    given: Given,
    renamed: Mapping[str, str],
    by_file: bool = False,
    scenario: Scenario | None = None,
) -> list[AreaFit]:
    for flag, value in given._asdict().items():
        if value is not None and not abs(value) <= LARGEST:
            raise ScenarioError(f"--{flag} should be a finite number, at most {LARGEST:g} in size")
    if scenario and scenario.settings.decay != "exponential":
        raise ScenarioError(
            f"{scenario.name} has decay: {scenario.settings.decay}, and fit knows only the exponential law"
        )
    logs = [read_log(path, layout) for path in dict.fromkeys(paths)]
    known = {plain(name) for log in logs for series in log for name in (series.heading, series.name)}
    if missing := [name for name in (*layout.columns, *renamed) if plain(name) not in known]:
        raise ScenarioError(f"no log has readings under {listed(missing)}")
    groups = by_area(logs, renamed, by_file, scenario.names if scenario else None)
    return [fit_area(name, group, given, scenario) for name, group in groups.items()]


def run(
    paths: Sequence[Path],
    layout: Layout,
    given: Given,
    renamed: Mapping[str, str],
    by_file: bool,
    into: str | None,
    out: Path | None,
    picture: Path | None,
    every_stretch: bool,
) -> None:
    if out and not into:
        raise ScenarioError("--out names the copy of a scenario, so it needs --into; for the picture, give --picture")
    source = find_file(into, "scenario") if into else None
    scenario = load_scenario(source) if source else None
    picture = picture or Path(f"{paths[0].stem}-fit.png")
    out = out or (Path(f"{source.stem}-fitted{source.suffix}") if source else None)
    _check_targets(paths, source, out, picture)
    if source and not layout.encoding:
        layout = layout._replace(encoding=read_document(source).get("encoding"))
    areas = fit_logs(paths, layout, given, renamed, by_file, scenario)
    if (stretches := report.stretch_table(areas)).rows and (every_stretch or len(stretches.rows) <= _FEW):
        show(stretches)
    show(report.area_table(areas))
    _print_notes(areas)
    write_file(picture, draw(areas))
    print(f"Drew {picture}.")
    if not any(area.pooled for area in areas):
        raise ScenarioError("the logs give no area a decay rate; the notes above say why")
    print(report.suggestion(areas))
    if source and scenario and out:
        _copy(source, scenario, areas, out)


def _check_targets(paths: Sequence[Path], source: Path | None, out: Path | None, picture: Path) -> None:
    if picture.suffix.lower() != ".png":
        raise ScenarioError(f"--picture should end in .png (got {brief(str(picture))})")
    for path in paths:
        note_input(path)
    check_output(picture)
    if source and out:
        check_output(out)
        suffixes = (".json",) if source.suffix.lower() == ".json" else (".yaml", ".yml", source.suffix.lower())
        if out.suffix.lower() not in suffixes:
            raise ScenarioError(f"--out should end in {suffixes[0]}, as the copy has the format of {source}")


def _print_notes(areas: Sequence[AreaFit]) -> None:
    """A note that several areas share is printed once."""
    owners: dict[str, list[str]] = {}
    for area in areas:
        for note in area.notes:
            owners.setdefault(note, []).append(area.name)
    for note, names in owners.items():
        print(f"{'All areas' if len(names) == len(areas) > 1 else ', '.join(names)}: {note}")


def _copy(source: Path, scenario: Scenario, areas: Sequence[AreaFit], out: Path) -> None:
    ready = [area for area in areas if area.time_to_threshold]
    if not ready:
        raise ScenarioError(f"{out} is not written: a scenario's areas must reach their threshold, and none here does")
    if write_copy(source, scenario, ready, out):
        print(f"The copy lists its areas itself, in place of the sheet or rule in {source}.")
    if others := [name for name in scenario.names if name not in {area.name for area in ready}]:
        print(f"Left as they were: {listed(others)}.")
    print(f"Wrote {out}, with new numbers for {listed([area.name for area in ready])}.")
