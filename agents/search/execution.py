"""Carrying out a searched plan: follow it, repair it when reality strays, and plan again when it no longer applies."""

import math
from dataclasses import replace

import numpy as np

from star_gym.agents.search.margins import repair_margin
from star_gym.agents.search.objective import horizon_from
from star_gym.agents.search.planning import FleetPlanner, SearchOptions
from star_gym.agents.search.repair import repair
from star_gym.agents.search.schedule import NONE, STOP
from star_gym.core.compiled import Floats, Records
from star_gym.core.model import CHARGER
from star_gym.core.state import FleetState
from star_gym.scenarios.scenario import Scenario

# When to plan again.
_RATE_CHANGE = 0.3  # in the logarithm of some area's estimated rate
_MOST_FRESH_PLANS = 6  # that such changes cause in a mission
_CLOCK_ERROR = 0.1  # laps by which an area's `elapsed` may differ from what the last state implies

# When and how far to repair.
_LATE_LEGS = 0.3
_BATTERY_ERROR = 0.02  # of the capacity
_LEAST_REPAIRED = 400  # stops of each robot that a repair looks at,
_REPAIRED_LAPS = 12  # or else so many laps


class Executor:
    """Decides for all robots through one mission."""

    def __init__(self, scenario: Scenario, options: SearchOptions) -> None:
        self.planner = FleetPlanner(scenario, options)
        self._scenario = scenario
        self._lap = self.planner.layout.lap
        self._wait = scenario.n_areas + 1
        self._last_state: FleetState | None = None
        # What the plan was made for.
        self._rates = scenario.decay_rates
        self._planned_at = 0.0
        self._horizon = 0.0

    def act(self, state: FleetState) -> int | None:
        """Return the deciding robot's next action, or None if the plan has nothing feasible for it."""
        rates = self.planner.rates(state)
        if self._is_lost(state) or self._rates_have_moved(state, rates):
            self._rates = rates.copy()
            self._planned_at = state.time
            self._horizon = horizon_from(self._scenario, state.time)
            self._adopt(self.planner.plan(state).stops, state)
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
        self._heading_for[robot] = NONE if stop["vertex"] == self._wait else stop["vertex"]
        self._may_queue_yet[robot] = stop["stays"] > 0 and self._scenario.settings.charger_slots is not None
        self._expected_battery[robot] = math.nan if stop["stays"] else stop["battery"]
        self._expected_end[robot] = stop["end"] - stop["stays"] * self._scenario.problem.rules.dock_step
        if not stop["stays"]:
            self._routes[robot] = route[1:]
        return int(stop["vertex"])

    def _adopt(self, stops: Records, state: FleetState) -> None:
        robots = len(state.goals)
        self._routes = [stops[stops["robot"] == robot] for robot in range(robots)]
        self._heading_for = state.goals.copy()
        self._expected_end = state.time + state.arrivals
        self._may_queue_yet = np.zeros(robots, np.bool_)  # and so may be earlier than its stop's end implies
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
        error = _CLOCK_ERROR * self._lap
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
        leg = self._lap * len(state.goals) / len(state.elapsed)
        lateness = state.time - self._expected_end[robot]
        time_error = lateness if self._may_queue_yet[robot] else abs(lateness)
        is_late = self._heading_for[robot] != NONE and time_error > _LATE_LEGS * leg
        battery_error = abs(state.batteries[robot] - self._expected_battery[robot])
        is_drained = battery_error > _BATTERY_ERROR * self._scenario.capacities[robot]
        return bool(is_late or is_drained or not state.action_mask[route[0]["vertex"]])

    def _repaired(self, state: FleetState) -> Records:
        """Repair the stops that are near enough to matter."""
        near = max(_LEAST_REPAIRED, _REPAIRED_LAPS * len(state.elapsed) // len(state.goals))
        routes = [route[route["vertex"] != self._wait] for route in self._routes]
        fronts = np.concatenate([route[:near] for route in routes], dtype=STOP)
        tails = [route[near:] for route in routes]
        horizon = min([self._horizon, *(float(tail["end"][0]) for tail in tails if len(tail))])
        margin = repair_margin(self.planner.margin)
        simulator = self.planner.simulator(state, max(horizon, state.time + self._lap), margin, access_margin=0.0)
        if any(map(len, tails)):
            simulator.padding = 0
        repaired = repair(simulator, fronts, self._lap, self.planner.options.effort)
        for tail, offset in zip(tails, repaired.offsets, strict=True):
            tail["end"] += offset
        return np.concatenate([repaired.stops, *tails], dtype=STOP)


def _may_wait(state: FleetState) -> bool:
    return bool(state.action_mask[-1])
