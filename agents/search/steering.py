"""Following a searched plan, and mending it when reality strays."""

import math
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from star_gym.agents.search.annealing import Layout, search
from star_gym.agents.search.cycles import lap_time, shortest_cycle
from star_gym.agents.search.driving import Driver, neighbours
from star_gym.agents.search.goals import Objective, goal_for, with_shorter_access
from star_gym.agents.search.mending import mend
from star_gym.agents.search.schedule import STOP, Task
from star_gym.agents.search.shares import shares
from star_gym.core import fleet_rules
from star_gym.core.compiled import Records
from star_gym.core.model import CHARGER
from star_gym.core.parameters import Positive, Section, Share
from star_gym.core.state import FleetState
from star_gym.errors import ScenarioError
from star_gym.scenarios.scenario import Scenario

_WORK_MARGIN = 0.1
_FRESH_PLANS = 6  # the most that changing estimates of the rates cause in a mission


class SearchOptions(Section):
    objective: Objective = "loss"
    effort: Annotated[Positive, Field(le=100)] = 1.0
    margin: Annotated[Share, Field(le=0.9)] | None = None  # by default 0.1 for `work`, and else 0

    def check(self, scenario: Scenario) -> None:
        if self.objective == "work" and not scenario.settings.dock_step:
            raise ScenarioError(
                f"objective=work needs a robot that can rest: add dock_step to {scenario.name}, such as 10min"
            )
        if self.objective == "loss" and self.margin:
            raise ScenarioError("margin needs objective=work or objective=time_below")


class Steering:
    def __init__(self, scenario: Scenario, options: SearchOptions) -> None:
        self._scenario, self._options = scenario, options
        self._margin = (
            (_WORK_MARGIN if options.objective == "work" else 0.0) if options.margin is None else options.margin
        )
        tour = shortest_cycle(scenario.distances, np.arange(1, scenario.n_areas + 1))
        parts = shares(scenario, tour) if scenario.n_robots > 1 else [tour]
        if len(set(scenario.settings.team)) == 1:  # the first to decide may not wait, so the last are the idle ones
            parts.sort(key=lambda part: not len(part))
        self._layout = Layout(
            tour,
            parts,
            lap_time(scenario.problem, tour) / scenario.n_robots,
            not scenario.settings.uncertainty.delay_spread,
        )
        self._near, self._rates = neighbours(scenario.problem), scenario.decay_rates
        self._last: FleetState | None = None
        self._planned_at = self._until = 0.0

    def plan(self, state: FleetState) -> Records:
        """It gives up the margin on access hours if the threshold cannot be held with it."""
        end, effort = self._end_for(state), self._options.effort
        plan = search(self._driver(state, end, self._margin, self._margin), self._layout, effort)
        has_access = any(own.access for own in self._scenario.details)
        if self._margin and has_access and self._driver(state, end, 0.0, self._margin).drive(plan.stops).late:
            again = search(self._driver(state, end, self._margin, 0.0), self._layout, effort)
            plan = again if again.cost < plan.cost else plan
        return plan.stops

    def act(self, state: FleetState) -> int | None:
        """The deciding robot's next action, or None if the plan has nothing feasible for it."""
        robot, rates = state.robot, self._scenario.problem_at(state).rates
        if self._is_lost(state) or (
            np.abs(np.log(rates / self._rates)).max() > 0.3
            and state.time > self._planned_at + self._scenario.duration / _FRESH_PLANS
        ):
            self._until, self._rates, self._planned_at = self._end_for(state), rates.copy(), state.time
            self._adopt(self.plan(state), state)
        elif self._has_strayed(state):
            self._adopt(self._mended(state), state)
        self._last, route = replace(state, elapsed=state.elapsed.copy(), goals=state.goals.copy()), self._routes[robot]
        self._heading[robot] = -1
        if not len(route) or not state.action_mask[vertex := int(route["vertex"][0])]:
            self._last = self._last if state.action_mask[-1] else None  # it cannot wait, so it will leave the plan
            return None
        route["stays"][0] -= 1
        self._heading[robot], self._batteries[robot] = vertex, math.nan if route["stays"][0] else route["battery"][0]
        self._due[robot] = route["end"][0] - route["stays"][0] * self._scenario.problem.rules.dock_step
        self._routes[robot] = route[int(not route["stays"][0]) :]
        return vertex

    def _end_for(self, state: FleetState) -> float:
        """A mission that goes on past its end is planned for as long again."""
        return self._scenario.duration + state.time * (state.time >= self._scenario.duration)

    def _driver(self, state: FleetState, horizon: float, margin: float, access_margin: float) -> Driver:
        problem, crew = self._scenario.problem_at(state), fleet_rules.new_team(self._scenario)
        columns = {
            "location": state.locations,
            "goal": state.goals,
            "battery": state.batteries,
            "remaining": state.arrivals,
        }
        for key, values in columns.items():
            crew.members[key] = values
        crew.members["plugged"] = (
            (state.goals == CHARGER)
            & (np.cumsum(state.goals == CHARGER) <= len(crew.slots))
            & bool(problem.rules.dock_step)
        )
        goal = goal_for(problem, self._options.objective, horizon, margin)
        problem = with_shorter_access(problem, access_margin)
        return Driver(Task(problem, goal, float(state.time), crew, state.elapsed.copy(), int(state.robot)), self._near)

    def _adopt(self, stops: Records, state: FleetState) -> None:
        self._routes = [stops[stops["robot"] == robot] for robot in range(len(state.goals))]
        self._heading, self._due = state.goals.copy(), state.time + state.arrivals
        self._batteries = np.full(len(state.goals), math.nan)

    def _is_lost(self, state: FleetState) -> bool:
        """Whether the state does not follow from the last, so that the plan means nothing."""
        last, robot = self._last, state.robot
        if last is None or not last.time <= state.time < self._until:
            return True
        growth, slack = state.elapsed - last.elapsed, 0.1 * self._layout.lap
        growth[[vertex - 1 for vertex in {*state.locations, *last.goals, *self._heading} if vertex > CHARGER]] = 0
        astray = self._heading[robot] not in (-1, state.locations[robot])
        return bool(astray or growth.min() < -slack or growth.max() > state.time - last.time + slack)

    def _has_strayed(self, state: FleetState) -> bool:
        robot, route = state.robot, self._routes[state.robot]
        if not len(route):
            return not state.action_mask[-1]
        hop = self._layout.lap * len(state.goals) / len(state.elapsed)
        late = self._heading[robot] >= 0 and abs(state.time - self._due[robot]) > 0.3 * hop
        drained = abs(state.batteries[robot] - self._batteries[robot]) > 0.02 * self._scenario.capacities[robot]
        return bool(late or drained or not state.action_mask[route["vertex"][0]])

    def _mended(self, state: FleetState) -> Records:
        """Mend the stops that are near enough to matter. It may use half the margin, which is there for this."""
        seen = max(400, 12 * len(state.elapsed) // len(state.goals))
        tails = [route[seen:] for route in self._routes]
        horizon = min([self._until, *(float(tail["end"][0]) for tail in tails if len(tail))])
        driver = self._driver(state, max(horizon, state.time + self._layout.lap), self._margin / 2, 0.0)
        driver.padding *= not any(map(len, tails))
        stops = np.concatenate([route[:seen] for route in self._routes], dtype=STOP)
        stops, offsets = mend(driver, stops, self._layout.lap, self._options.effort)
        for tail, offset in zip(tails, offsets, strict=True):
            tail["end"] += offset
        return np.concatenate([stops, *tails], dtype=STOP)
