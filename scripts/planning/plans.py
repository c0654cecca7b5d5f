"""`plan`: what a site's robots should do, and whether that holds its thresholds."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from star_gym.agents.fleet.joint import Joint
from star_gym.agents.planners.beam import Beam
from star_gym.agents.search.margins import default_margin
from star_gym.agents.timetables.player import TimetablePlayer
from star_gym.agents.timetables.timetable import Round
from star_gym.errors import ScenarioError, warn
from star_gym.evaluation.observers import as_player
from star_gym.evaluation.scores import Result
from star_gym.files import check_output, guarding_inputs
from star_gym.scenarios.loading import Source, load_scenario
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.missions import agent_on, check_agent
from star_gym.scripts.planning import formats, situation, timetable
from star_gym.scripts.planning.lookahead import play_ahead, play_from
from star_gym.scripts.planning.outcome import Outcome, verdict
from star_gym.scripts.planning.repeating import find_timetable, period_of
from star_gym.scripts.planning.start import Readings, with_readings
from star_gym.scripts.planning.timetable import PlannedVisit


@dataclass(frozen=True, repr=False)
class Plan:
    """What `plan` returns. Its figures cover the scenario's `duration`.

    Examples:
        >>> plan = star_gym.plan("office-4", agent="tour")
        >>> plan.visits[0].name, plan.time_below
        ('area 4', {})
        >>> plan.save("plan.json").name
        'plan.json'
    """

    _outcome: Outcome
    _inputs: frozenset[Path] = field(default=frozenset())

    @property
    def result(self) -> Result:
        """The whole mission as it is expected to go, with all its scores."""
        return self._outcome.result

    @property
    def holds_threshold(self) -> bool:
        """Whether no area is ever in use past its threshold. A timetable must hold in every period."""
        return self._outcome.holds

    @property
    def time_below(self) -> dict[str, float]:
        """The seconds past the threshold, by name, of each area that has any."""
        return timetable.overdue(self.result)

    @property
    def overdue_at_start(self) -> list[str]:
        """The names of the areas that were past their threshold before the plan began."""
        return timetable.overdue_at_start(self.result)

    @property
    def can_go_on(self) -> bool:
        """Whether a plan was found that holds from this one's end through every area's next deadline."""
        return self._outcome.can_go_on

    @property
    def late_afterwards(self) -> dict[str, float]:
        """Like `time_below`, for that further plan. For a timetable, the areas that prevent it from holding."""
        return dict(self._outcome.late_afterwards)

    @property
    def visits(self) -> list[PlannedVisit]:
        """Every action in the order of departure, each stay at the charger too."""
        return timetable.planned_visits(self.result, self._outcome.start)

    @property
    def rounds(self) -> tuple[Round, ...] | None:
        """The rounds of one period, or None without `repeat`."""
        return self._outcome.timetable.rounds if self._outcome.timetable else None

    @property
    def working_time(self) -> float:
        """The seconds that the robots spend travelling or restoring, added up."""
        return self.result.working_time

    @property
    def least_work(self) -> float:
        """A proven lower bound on the working time of any plan that holds."""
        return self._outcome.least_work

    @property
    def total_loss(self) -> float:
        """The integral of the areas' loss over time."""
        return self.result.total_loss

    def save(self, path: str | Path, format: str | None = None, visits: int | None = None) -> Path:
        """Write the plan to a file. It refuses one that the plan was made from.

        Args:
            path: The file.
            format: `csv`, `json`, `html` or `ics`. By default the file's ending says which.
            visits: How many to list. By default, all.

        Returns:
            The file's path.
        """
        path = Path(path)
        with guarding_inputs(self._inputs):
            formats.write(self._outcome, path, formats.format_for(format, path), visits)
        return path

    def __str__(self) -> str:
        return " ".join(verdict(self._outcome))

    def __repr__(self) -> str:
        figures = f"holds_threshold={self.holds_threshold}, working_time={self.working_time:.0f}"
        return f"Plan({self.result.scenario.name!r}, {figures})"


def plan(
    scenario: Source,
    *,
    location: str | int | Sequence[str | int] | None = None,
    battery: float | str | Sequence[float | str] | None = None,
    levels: Readings | None = None,
    last: Readings | None = None,
    after: Plan | str | Path | None = None,
    repeat: float | str | None = None,
    agent: Any = None,
    placement: int | None = None,
    out: str | Path | None = None,
    format: str | None = None,
    visits: int | None = None,
    **overrides: Any,
) -> Plan:
    """Plan a site from now, with the mean delay and the scenario's decay rates, so that service can go on afterwards.

    Args:
        scenario: A built-in name, a file, a dict or a `Scenario`.
        location: Where the robot is: an area's name or number, or a list with each robot's. By default, the charger.
        battery: What is left of its battery, or a list with each robot's. By default it is full.
        levels: The areas' levels now: a list of all, or a dict of some by name. The others count as restored.
        last: Likewise, how long ago areas were restored, as in `{"lobby": "3h"}`.
        after: An earlier plan, or its JSON file, at whose end this one starts. It is `--from` on the command line.
        repeat: The period of a timetable that is to hold for ever, such as `"1d"` or `"7d"`.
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
        >>> today = star_gym.plan("clinic", battery=40, levels={"toilets": 62})
        >>> print(today)
        This plan holds the thresholds over the next 24h in every area.
        >>> star_gym.plan("clinic", after=today).can_go_on
        True
    """
    if repeat is not None and any(given is not None for given in (location, battery, levels, last, after)):
        raise ScenarioError("a timetable holds from a fresh start, so --repeat takes no state of the robots or areas")
    with guarding_inputs() as inputs:
        given = load_scenario(scenario, placement, **overrides)
        end = _end_of(after) if after is not None else None
        if end and end.start:
            if "start" in overrides and given.settings.start != end.start:
                warn(f"--from: starting at {end.start}, when that plan ends, and not at {given.settings.start}")
            given = load_scenario(given, start=end.start)
        site = load_scenario(given, uncertainty=None)
        start = situation.situation_at(site, end) if end else situation.fresh(site)
        start = with_readings(site, start, location, battery, levels, last)
        usual_agent = _agent_for(given, f"beam:objective={'work' if site.settings.dock_step else 'time_below'}")
        decider = _agent_for(given, agent) if agent else usual_agent
        check_agent(decider, site)
        if out:
            formats.format_for(format, Path(out))
            check_output(Path(out))
    if repeat is None:
        played, afterwards = play_ahead(site, decider, usual_agent, start)
        looked_ahead = afterwards.end - site.duration
        outcome = Outcome(played.result, start, played.end, looked_ahead, timetable.overdue(afterwards))
    else:
        outcome = _repeating(site, period_of(site, repeat), decider)
    made = Plan(outcome, frozenset(inputs))
    if out:
        made.save(out, format, visits)
    return made


def print_plan(made: Plan, format: str, visits: int | None, out: Path | None) -> None:
    formats.print_plan(made._outcome, format, visits, out)


def _end_of(earlier: Plan | str | Path) -> situation.End:
    if isinstance(earlier, Plan):
        return situation.end_of(earlier.result.scenario, earlier._outcome.end)
    return situation.read_end(Path(earlier))


def _agent_for(given: Scenario, agent: Any) -> Any:
    """A search keeps the margin that the scenario's uncertainty calls for, though the plan is shown without it."""
    decider = agent_on(str(agent), given) if isinstance(agent, str | Path) else as_player(agent)
    if isinstance(decider, Beam | Joint) and decider.options.margin is None:
        margin = default_margin(given, decider.options.objective)
        decider = copy.copy(decider)
        decider.options = decider.options.model_copy(update={"margin": margin})
    return decider


def _repeating(site: Scenario, period: float, agent: Any) -> Outcome:
    if not isinstance(agent, Beam | Joint) or agent.options.objective != "work":
        raise ScenarioError(
            "--repeat has its own search; set its margin or effort as in -a beam:objective=work,effort=2"
        )
    found = find_timetable(site, period, agent.options)
    start = situation.fresh(site)
    played = play_from(site, TimetablePlayer(found.timetable), start)
    return Outcome(played.result, start, played.end, found.replay.end, found.obstacles, found.timetable)
