"""Carrying out a searched plan: follow it, repair it when reality strays, and plan again when it no longer applies."""

import math
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from star_gym.agents.search.annealing import Layout, search
from star_gym.agents.search.construct.partition import partition
from star_gym.agents.search.objective import ObjectiveName, horizon_from, objective_for, with_shorter_access
from star_gym.agents.search.repair import repair
from star_gym.agents.search.schedule import NONE, STOP, Task
from star_gym.agents.search.simulation import Simulator, neighbours
from star_gym.agents.search.tours import lap_time, shortest_cycle
from star_gym.core import fleet_rules
from star_gym.core.compiled import Floats, Records
from star_gym.core.model import CHARGER
from star_gym.core.parameters import Positive, Section, Share
from star_gym.core.state import FleetState
from star_gym.errors import ScenarioError
from star_gym.scenarios.scenario import Scenario

_WORK_MARGIN = 0.1

# When to plan again.
_RATE_CHANGE = 0.3  # in the logarithm of some area's estimated rate
_MOST_FRESH_PLANS = 6  # that such changes cause in a mission
_CLOCK_ERROR = 0.1  # laps by which an area's `elapsed` may differ from what the last state implies

# When and how far to repair.
_LATE_LEGS = 0.3
_BATTERY_ERROR = 0.02  # of the capacity
_LEAST_REPAIRED = 400  # stops of each robot that a repair looks at,
_REPAIRED_LAPS = 12  # or else so many laps


class SearchOptions(Section):
    objective: ObjectiveName = "loss"
    effort: Annotated[Positive, Field(le=100)] = 1.0
    margin: Annotated[Share, Field(le=0.9)] | None = None  # by default 0.1 for `work`, and else 0

    def check(self, scenario: Scenario) -> None:
        if self.objective == "work" and not scenario.settings.dock_step:
            raise ScenarioError(
                f"objective=work needs a robot that can rest: add dock_step to {scenario.name}, such as 10min"
            )
        if self.objective == "loss" and self.margin:
            raise ScenarioError("margin needs objective=work or objective=time_below")


def layout_of(scenario: Scenario) -> Layout:
    tour = shortest_cycle(scenario.distances, np.arange(1, scenario.n_areas + 1))
    parts = partition(scenario, tour) if scenario.n_robots > 1 else [tour]
    if len(set(scenario.settings.team)) == 1:  # the first to decide may not wait, so the last are the idle ones
        parts.sort(key=lambda part: not len(part))
    lap = lap_time(scenario.problem, tour) / scenario.n_robots
    return Layout(tour, parts, lap, punctual=not scenario.settings.uncertainty.delay_spread)


class Executor:
    """Decides for all robots through one mission."""

    def __init__(self, scenario: Scenario, options: SearchOptions) -> None:
        self._scenario = scenario
        self._options = options
        usual_margin = _WORK_MARGIN if options.objective == "work" else 0.0
        self._margin = usual_margin if options.margin is None else options.margin
        self._layout = layout_of(scenario)
        self._neighbours = neighbours(scenario.problem)
        self._last_state: FleetState | None = None
        # What the plan was made for.
        self._rates = scenario.decay_rates
        self._planned_at = 0.0
        self._horizon = 0.0

    def plan(self, state: FleetState) -> Records:
        """Return the stops from `state` on. It gives up the margin on access hours if the threshold needs that."""
        horizon = horizon_from(self._scenario, state.time)

        def simulator(margin: float, access_margin: float) -> Simulator:
            return self._simulator(state, horizon, margin, access_margin)

        plan = search(simulator(self._margin, self._margin), self._layout, self._options.effort)
        has_access_hours = any(own.access for own in self._scenario.details)
        if self._margin and has_access_hours and simulator(0.0, self._margin).evaluate(plan.stops).late:
            again = search(simulator(self._margin, 0.0), self._layout, self._options.effort)
            plan = again if again.cost < plan.cost else plan
        return plan.stops

    def act(self, state: FleetState) -> int | None:
        """Return the deciding robot's next action, or None if the plan has nothing feasible for it."""
        rates = self._scenario.problem_at(state).rates
        if self._is_lost(state) or self._rates_have_moved(state, rates):
            self._rates = rates.copy()
            self._planned_at = state.time
            self._horizon = horizon_from(self._scenario, state.time)
            self._adopt(self.plan(state), state)
        elif self._has_strayed(state):
            self._adopt(self._repaired(state), state)
        self._last_state = replace(state, elapsed=state.elapsed.copy(), goals=state.goals.copy())
        return self._take_next_action(state)

    def _take_next_action(self, state: FleetState) -> int | None:
        robot = state.robot
        route = self._routes[robot]
        self._heading_for[robot] = NONE
        if not len(route) or not state.action_mask[route[0]["vertex"]]:
            if not _may_wait(state):  # so it will leave the plan
                self._last_state = None
            return None
        stop = route[0]
        stop["stays"] -= 1
        self._heading_for[robot] = stop["vertex"]
        self._expected_battery[robot] = math.nan if stop["stays"] else stop["battery"]
        self._expected_end[robot] = stop["end"] - stop["stays"] * self._scenario.problem.rules.dock_step
        if not stop["stays"]:
            self._routes[robot] = route[1:]
        return int(stop["vertex"])

    def _simulator(self, state: FleetState, horizon: float, margin: float, access_margin: float) -> Simulator:
        problem = self._scenario.problem_at(state)
        team = fleet_rules.new_team(self._scenario)
        team.members["location"] = state.locations
        team.members["goal"] = state.goals
        team.members["battery"] = state.batteries
        team.members["remaining"] = state.arrivals
        if problem.rules.dock_step:  # the state does not say who holds the slots, so it is the first robots there
            is_docking = state.goals == CHARGER
            team.members["plugged"] = is_docking & (np.cumsum(is_docking) <= len(team.slots))
        task = Task(
            problem=with_shorter_access(problem, access_margin),
            objective=objective_for(problem, self._options.objective, horizon, margin),
            time=float(state.time),
            team=team,
            elapsed=state.elapsed.copy(),
            first=int(state.robot),
        )
        return Simulator(task, self._neighbours)

    def _adopt(self, stops: Records, state: FleetState) -> None:
        robots = len(state.goals)
        self._routes = [stops[stops["robot"] == robot] for robot in range(robots)]
        self._heading_for = state.goals.copy()
        self._expected_end = state.time + state.arrivals
        self._expected_battery = np.full(robots, math.nan)

    def _is_lost(self, state: FleetState) -> bool:
        """Return whether the state does not follow from the last, so that the plan means nothing."""
        last = self._last_state
        if last is None or not last.time <= state.time < self._horizon:
            return True
        if self._heading_for[state.robot] not in (NONE, state.locations[state.robot]):
            return True
        growth = state.elapsed - last.elapsed
        perhaps_restored = {*state.locations, *last.goals, *self._heading_for}
        growth[[vertex - 1 for vertex in perhaps_restored if vertex > CHARGER]] = 0
        error = _CLOCK_ERROR * self._layout.lap
        return bool(growth.min() < -error or growth.max() > state.time - last.time + error)

    def _rates_have_moved(self, state: FleetState, rates: Floats) -> bool:
        is_due = state.time > self._planned_at + self._scenario.duration / _MOST_FRESH_PLANS
        return bool(is_due and np.abs(np.log(rates / self._rates)).max() > _RATE_CHANGE)

    def _has_strayed(self, state: FleetState) -> bool:
        """Return whether the deciding robot is off its time or its battery, or cannot make its next stop."""
        robot = state.robot
        route = self._routes[robot]
        if not len(route):
            return not _may_wait(state)
        leg = self._layout.lap * len(state.goals) / len(state.elapsed)
        is_late = self._heading_for[robot] != NONE and abs(state.time - self._expected_end[robot]) > _LATE_LEGS * leg
        battery_error = abs(state.batteries[robot] - self._expected_battery[robot])
        is_drained = battery_error > _BATTERY_ERROR * self._scenario.capacities[robot]
        return bool(is_late or is_drained or not state.action_mask[route[0]["vertex"]])

    def _repaired(self, state: FleetState) -> Records:
        """Repair the stops that are near enough to matter. It may use half the margin, which is there for this."""
        near = max(_LEAST_REPAIRED, _REPAIRED_LAPS * len(state.elapsed) // len(state.goals))
        fronts = np.concatenate([route[:near] for route in self._routes], dtype=STOP)
        tails = [route[near:] for route in self._routes]
        horizon = min([self._horizon, *(float(tail["end"][0]) for tail in tails if len(tail))])
        simulator = self._simulator(state, max(horizon, state.time + self._layout.lap), self._margin / 2, 0.0)
        if any(map(len, tails)):
            simulator.padding = 0
        repaired = repair(simulator, fronts, self._layout.lap, self._options.effort)
        for tail, offset in zip(tails, repaired.offsets, strict=True):
            tail["end"] += offset
        return np.concatenate([repaired.stops, *tails], dtype=STOP)


def _may_wait(state: FleetState) -> bool:
    return bool(state.action_mask[-1])
