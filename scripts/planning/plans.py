"""`plan`: what a site's robots should do, and whether that holds its thresholds."""

from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from star_gym.evaluation.observers import as_player
from star_gym.evaluation.rollout import rollout
from star_gym.evaluation.scores import Result
from star_gym.files import check_output, guarding_inputs
from star_gym.scenarios.loading import Source, load_scenario
from star_gym.scripts.missions import agent_on, make_env
from star_gym.scripts.planning import formats, timetable
from star_gym.scripts.planning.start import Levels, starting_point
from star_gym.scripts.planning.timetable import PlannedVisit


@dataclass(frozen=True, repr=False)
class Plan:
    """What `plan` returns. Its figures cover the scenario's `duration`.

    Attributes:
        result: The whole mission as it is expected to go, with all its scores.

    Examples:
        >>> plan = star_gym.plan("office-4", agent="tour")
        >>> plan.visits[0].name, plan.time_below
        ('area 4', {})
        >>> plan.save("plan.json").name
        'plan.json'
    """

    result: Result
    _inputs: frozenset[Path] = field(default=frozenset())

    @property
    def holds_threshold(self) -> bool:
        """Whether no area ever passes its threshold."""
        return not self.time_below

    @property
    def time_below(self) -> dict[str, float]:
        """The seconds past the threshold, by name, of each area that has any."""
        return timetable.overdue(self.result)

    @property
    def visits(self) -> list[PlannedVisit]:
        """Every action in the order of departure, each stay at the charger too."""
        return timetable.planned_visits(self.result)

    @property
    def working_time(self) -> float:
        """The seconds that the robots spend travelling or restoring, added up."""
        return self.result.working_time

    @property
    def total_loss(self) -> float:
        """The integral of the areas' loss over time."""
        return self.result.total_loss

    def save(self, path: str | Path, format: str | None = None, visits: int | None = None) -> Path:
        """Write the plan to a file. It refuses one that the plan was made from.

        Args:
            path: The file.
            format: `csv`, `json` or `html`. By default the file's ending says which.
            visits: How many to list. By default, all.

        Returns:
            The file's path.
        """
        path = Path(path)
        with guarding_inputs(self._inputs):
            formats.write(self.result, path, formats.format_for(format, path), visits)
        return path

    def __str__(self) -> str:
        return timetable.verdict(self.result)

    def __repr__(self) -> str:
        figures = f"holds_threshold={self.holds_threshold}, working_time={self.working_time:.0f}"
        return f"Plan({self.result.scenario.name!r}, {figures})"


def plan(
    scenario: Source,
    *,
    location: str | int | None = None,
    battery: float | None = None,
    levels: Levels | None = None,
    agent: Any = None,
    placement: int | None = None,
    out: str | Path | None = None,
    format: str | None = None,
    visits: int | None = None,
    **overrides: Any,
) -> Plan:
    """Plan a site from now, with the mean delay and the scenario's decay rates.

    Args:
        scenario: A built-in name, a file, a dict or a `Scenario`.
        location: Where the robot is: an area's name or number. By default it is at the charger.
        battery: What is left of its battery. By default it is full.
        levels: The areas' levels now: a list of all, or a dict of some by name. The others count as restored.
        agent: A name for `make_agent`, or an agent. By default it is `beam`, or `joint` for a fleet, with
            `objective=work` if the scenario has a `dock_step` and else with `objective=time_below`.
        placement: Which placement, where a rule places the areas.
        out: A file to save the plan to at once.
        format: That file's, as in `Plan.save`.
        visits: How many to list there.
        **overrides: Keys of the scenario to replace, such as `robots=2` or `start="Tue 14:00"`.

    Returns:
        The plan. Printing it gives the verdict.

    Examples:
        >>> plan = star_gym.plan("clinic", battery=40, levels={"toilets": 62})
        >>> print(plan)
        This plan holds the thresholds over the next 24h in every area.
    """
    with guarding_inputs() as inputs:
        site = load_scenario(load_scenario(scenario, placement, **overrides), uncertainty=None)
        start = starting_point(site, location, battery, levels)
        agent = agent or f"beam:objective={'work' if site.settings.dock_step else 'time_below'}"
        decider = agent_on(str(agent), site) if isinstance(agent, str | Path) else as_player(agent)
        if out:
            formats.format_for(format, Path(out))
            check_output(Path(out))
    with closing(make_env(site, agent=decider)) as env:
        made = Plan(rollout(env, decider, 0, {"state": start}), frozenset(inputs))
    if out:
        made.save(out, format, visits)
    return made
