"""`fit`: areas' decay rates from sensor logs."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from star_gym.errors import ScenarioError, brief, unknown
from star_gym.files import check_output, guarding_inputs, note_input, write_file
from star_gym.limits import LARGEST
from star_gym.scenarios.loading import load_scenario
from star_gym.scenarios.readers.documents import read_document
from star_gym.scenarios.readers.log_columns import plain
from star_gym.scenarios.readers.logs import Layout, Series, read_log
from star_gym.scenarios.readers.text import find_file
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.fitting import report
from star_gym.scripts.fitting.areas import SIDES, AreaFit, Given, fit_area
from star_gym.scripts.fitting.copying import write_copy
from star_gym.scripts.fitting.naming import by_area, listed
from star_gym.scripts.output.terminal import progress_bar, show

File = str | os.PathLike[str]

_FEW = 12  # stretches, which are listed unasked
_PERCENT = 100


class FittedArea(NamedTuple):
    """What the logs say of one area. A number is None if they do not give it.

    Attributes:
        decay_rate: Per second.
        limit: The level that it tends to.
        restored: The level after a visit.
        threshold: The level that it must not pass.
        time_to_threshold: The seconds from the one to the other.
        notes: Every guess and doubt, in words.
    """

    decay_rate: float | None
    limit: float | None
    restored: float | None
    threshold: float | None
    time_to_threshold: float | None
    notes: tuple[str, ...]


@dataclass(frozen=True, repr=False)
class Fit:
    """What `fit` returns.

    Examples:
        >>> found = star_gym.fit("dust.csv", into="site.yaml")
        >>> found.draw("fit.png").name, found.save("site-fitted.yaml").name
        ('fit.png', 'site-fitted.yaml')
    """

    _fits: Sequence[AreaFit]
    _source: Path | None
    _scenario: Scenario | None
    _inputs: frozenset[Path]

    @property
    def areas(self) -> dict[str, FittedArea]:
        """Each area that has readings, by name."""
        return {
            area.name: FittedArea(
                decay_rate=area.pooled and float(area.pooled.rate),
                limit=area.pooled and float(area.pooled.limit),
                restored=area.restored,
                threshold=area.threshold,
                time_to_threshold=area.time_to_threshold and float(area.time_to_threshold),
                notes=tuple(area.notes),
            )
            for area in self._fits
        }

    @property
    def hidden_rates(self) -> float | None:
        """How much the rates vary, as a value for `uncertainty.hidden_rates`; None if there are too few stretches."""
        return report.variation(self._fits)

    def draw(self, path: File) -> Path:
        """Draw the readings with the fitted curves.

        Args:
            path: A PNG file.

        Returns:
            The file's path.
        """
        from star_gym.scripts.fitting.picture import draw

        with guarding_inputs(self._inputs):
            _check_picture(Path(path))
            write_file(Path(path), draw(self._fits))
        return Path(path)

    def save(self, path: File) -> Path:
        """Write a copy of the scenario `into`, with the fitted numbers and with its comments.

        Args:
            path: A file of the same kind as that scenario.

        Returns:
            The file's path.
        """
        with guarding_inputs(self._inputs):
            _check_copy(self._source, Path(path))
            if not (usable := _usable(self._fits)):
                cause = "a scenario's areas must reach their threshold, and none here does"
                raise ScenarioError(f"{path} is not written: {cause}")
            assert self._source and self._scenario
            write_copy(self._source, self._scenario, usable, Path(path))
        return Path(path)

    def __repr__(self) -> str:
        return f"Fit(decay rates { ({name: area.decay_rate for name, area in self.areas.items()}) })"


def fit(
    logs: File | Sequence[File],
    *,
    into: File | None = None,
    bad: str | None = None,
    threshold: float | None = None,
    limit: float | None = None,
    restored: float | None = None,
    column: str | Sequence[str] = (),
    time_column: str | None = None,
    area_column: str | None = None,
    rename: Mapping[str, str] | None = None,
    by_file: bool = False,
    where: Mapping[str, object] | None = None,
    time_unit: str | None = None,
    dates: str | None = None,
    timezone: str | None = None,
    encoding: str | None = None,
    out: File | None = None,
    picture: File | None = None,
    progress: bool = False,
) -> Fit:
    """Find areas' decay rates and limits from logs of their levels.

    Args:
        logs: One or more CSV or .xlsx files.
        into: A scenario's file or built-in name. It gives the areas' names, levels and hours, and `Fit.save` copies it.
        bad: `up` or `down`: where the level drifts when left alone. By default it is the scenario's, or a guess.
        threshold: By default the scenario's, or halfway to the limit.
        limit: Hold the limit at this, and fit only the rate.
        restored: The level after a visit. By default the scenario's, or where the drifts start.
        column: The headings of the columns to fit. By default, all that hold numbers.
        time_column: The heading of the times.
        area_column: The heading of a column that names each row's area.
        rename: The area that each name in the logs means.
        by_file: Name each area after its file.
        where: Use only the rows that have these values under these headings.
        time_unit: `ms`, `s`, `min`, `h` or `d`. By default it is the heading's, or seconds.
        dates: `dmy`, `mdy` or `ymd`, for dates such as 01/02/2024.
        timezone: The site's, such as `Asia/Singapore`, in which `in_use` hours are read. By default the
            scenario's, or else the log's.
        encoding: The code page of logs that are not Unicode.
        out: A file for `Fit.save` to write at once.
        picture: A file for `Fit.draw` to write at once.
        progress: Show progress bars.

    Returns:
        The numbers of each area. Nothing is written unless you ask.

    Examples:
        >>> found = star_gym.fit("dust.csv", into="site.yaml")
        >>> round(found.areas["lab"].time_to_threshold / 3600)
        6
    """
    paths = [Path(logs)] if isinstance(logs, str | os.PathLike) else list(map(Path, logs))
    sides = {word: side for side, word in SIDES.items()}
    if bad is not None and bad not in sides:
        raise ScenarioError(unknown("bad side", bad, sides))
    with guarding_inputs() as inputs:
        source = find_file(into, "scenario") if into else None
        scenario = load_scenario(source) if source else None
        check_targets(paths, source, out, picture)
        layout = Layout(
            columns=(column,) if isinstance(column, str) else tuple(column),
            time_column=time_column,
            area_column=area_column,
            where=tuple((heading, str(value)) for heading, value in (where or {}).items()),
            time_unit=time_unit,
            dates=dates,
            encoding=encoding or (read_document(source).get("encoding") if source else None),
            timezone=timezone or (scenario.settings.timezone if scenario else None),
        )
        given = Given(side=sides.get(bad or ""), restored=restored, limit=limit, threshold=threshold)
        fits = fit_logs(paths, layout, given, rename or {}, by_file, scenario, progress)
    found = Fit(fits, source, scenario, frozenset(inputs))
    if picture:
        found.draw(picture)
    if out:
        found.save(out)
    return found


def fit_logs(
    paths: Sequence[Path],
    layout: Layout,
    given: Given,
    renamed: Mapping[str, str],
    by_file: bool = False,
    scenario: Scenario | None = None,
    progress: bool = False,
) -> list[AreaFit]:
    for flag, value in given._asdict().items():
        if value is not None and not (isinstance(value, int | float) and abs(value) <= LARGEST):
            raise ScenarioError(f"--{flag} should be a finite number, at most {LARGEST:g} in size")
    if scenario and scenario.settings.decay != "exponential":
        raise ScenarioError(
            f"{scenario.name} has decay: {scenario.settings.decay}, and fit knows only the exponential law"
        )
    logs = _read_logs(list(dict.fromkeys(paths)), layout, progress)
    known = {plain(name) for log in logs for series in log for name in (series.heading, series.name)}
    if missing := [name for name in (*layout.columns, *renamed) if plain(name) not in known]:
        raise ScenarioError(f"no log has readings under {listed(missing)}")
    groups = by_area(logs, renamed, by_file, scenario.names if scenario else None)
    fits = list[AreaFit]()
    with progress_bar("fitting areas", len(groups), shown=progress) as advance:
        for name, group in groups.items():
            fits.append(fit_area(name, group, given, scenario))
            advance(len(fits))
    return fits


def _read_logs(paths: Sequence[Path], layout: Layout, progress: bool) -> list[list[Series]]:
    logs = list[list[Series]]()
    with progress_bar("reading", _PERCENT, shown=progress) as advance:

        def advance_within_file(share: float) -> None:
            advance(int(_PERCENT * (len(logs) + share) / len(paths)))

        for path in paths:
            logs.append(read_log(path, layout, advance_within_file))
    return logs


def check_targets(logs: Sequence[Path], source: Path | None, out: File | None, picture: File | None) -> None:
    """Refuse files that could not be written, before the slow work."""
    if not logs:
        raise ScenarioError("fit needs a log")
    for path in (*logs, *filter(None, [source])):
        note_input(path)
    if picture:
        _check_picture(Path(picture))
    if out:
        _check_copy(source, Path(out))


def _check_picture(path: Path) -> None:
    if path.suffix.lower() != ".png":
        raise ScenarioError(f"--picture should end in .png (got {brief(str(path))})")
    check_output(path)


def _check_copy(source: Path | None, out: Path) -> None:
    if not source:
        raise ScenarioError("--out names the copy of a scenario, so it needs --into; for the picture, give --picture")
    check_output(out)
    suffixes = (".json",) if source.suffix.lower() == ".json" else (".yaml", ".yml", source.suffix.lower())
    if out.suffix.lower() not in suffixes:
        raise ScenarioError(f"--out should end in {suffixes[0]}, as the copy has the format of {source}")


def _usable(fits: Sequence[AreaFit]) -> list[AreaFit]:
    return [area for area in fits if area.time_to_threshold]


def print_and_save(found: Fit, out: Path | None, picture: Path, every_stretch: bool) -> None:
    """Print the tables and notes, draw the picture, and write the copy of the scenario if there is one."""
    fits = found._fits
    stretches = sum(len(area.fits) + len(area.misfits) for area in fits)
    if stretches and (every_stretch or stretches <= _FEW):
        show(report.stretch_table(fits))
    show(report.area_table(fits))
    for line in report.notes(fits):
        print(line)
    print(f"Drew {found.draw(picture)}.")
    if not any(area.pooled for area in fits):
        raise ScenarioError("the logs give no area a decay rate; the notes above say why")
    print(report.suggestion(fits))
    if not (found._source and found._scenario):
        return
    out = found.save(out or f"{found._source.stem}-fitted{found._source.suffix}")
    changed = [area.name for area in _usable(fits)]
    if not isinstance(read_document(found._source)["areas"], list):
        print(f"The copy lists its areas itself, in place of the sheet or rule in {found._source}.")
    if others := [name for name in found._scenario.names if name not in changed]:
        print(f"Left as they were: {listed(others)}.")
    print(f"Wrote {out}, with new numbers for {listed(changed)}.")
