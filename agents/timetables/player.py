"""The agent that keeps to a timetable."""

from collections import deque
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from star_gym.agents.fleet.base import FleetAgent
from star_gym.agents.timetables.timetable import Timetable, read_timetable
from star_gym.core import feasibility
from star_gym.core.calendar import Calendar
from star_gym.core.model import CHARGER
from star_gym.core.state import FleetState
from star_gym.errors import ScenarioError
from star_gym.scenarios.scenario import Scenario

_ROUNDING = 1e-9  # seconds


class _Departure(NamedTuple):
    time: float  # on the mission's clock
    visits: tuple[int, ...]


class TimetablePlayer(FleetAgent):
    """Sends each robot on its rounds.

    One that is behind time leaves after a single stay. It skips an area that is closed or that another robot has
    claimed, and it charges in the middle of a round if it must.
    """

    name = "timetable"

    def __init__(self, timetable: Timetable | Path, **options: Any) -> None:
        super().__init__(**options)
        self.timetable = read_timetable(timetable) if isinstance(timetable, Path) else timetable

    def check(self, scenario: Scenario) -> None:
        rounds = self.timetable.rounds
        if not scenario.settings.dock_step:
            raise ScenarioError(f"a timetable needs a robot that can rest: add dock_step to {scenario.name}")
        has_other_names = self.timetable.areas not in (None, tuple(scenario.names))
        if has_other_names or any(max(one.visits) > scenario.n_areas for one in rounds):
            raise ScenarioError(f"the timetable was made for other areas than those of {scenario.name}")
        if (robots := max((one.robot + 1 for one in rounds), default=0)) > scenario.n_robots:
            raise ScenarioError(f"the timetable needs {robots} robots, and {scenario.name} has {scenario.n_robots}")

    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        super().reset(scenario, seed)
        self._departures: list[Iterator[_Departure]] = []
        self._next: list[_Departure | None] = []
        self._pending: list[deque[int]] = [deque() for _ in range(scenario.n_robots)]

    def _decide(self, state: FleetState) -> int:
        robot = state.robot
        if not self._departures:
            self._departures = [self._departures_of(one, state.time) for one in range(self.scenario.n_robots)]
            self._next = [next(departures, None) for departures in self._departures]
        pending = self._pending[robot]
        departure = self._next[robot]
        is_due = departure and departure.time <= state.time + _ROUNDING
        if departure and is_due and not pending and state.locations[robot] == CHARGER:
            pending.extend(departure.visits)
            self._next[robot] = next(self._departures[robot])
        while pending:
            if state.action_mask[pending[0]]:
                return pending.popleft()
            if self._lacks_only_battery(state, pending[0]):
                break
            pending.popleft()
        return CHARGER

    def _lacks_only_battery(self, state: FleetState, target: int) -> bool:
        problem, drops, _ = self._alone(state)
        origin = int(state.locations[state.robot])
        is_open = feasibility.accessible(problem, origin, target, drops[target - 1], state.time)
        is_full = state.batteries[state.robot] >= problem.robot.capacity
        return is_open and not is_full and target != origin and target not in state.goals

    def _departures_of(self, robot: int, now: float) -> Iterator[_Departure]:
        """Yield a robot's rounds from now on. They keep their clock times if the scenario starts at another."""
        period = self.timetable.period
        calendar = self.scenario.settings.calendar
        own_start = Calendar(self.timetable.start, calendar.zone) if self.timetable.start else calendar
        into_period = (calendar.weekly_start - own_start.weekly_start) % period
        rounds = [one for one in self.timetable.rounds if one.robot == robot]
        for number in count() if rounds else ():
            for one in rounds:
                time = calendar.on_mission_clock(number * period + one.leave - into_period)
                if time >= now:
                    yield _Departure(time, one.visits)
