"""Making a plan from a state: the search, and the alternatives that it must never be worse than."""

import math
from collections.abc import Callable, Iterator
from statistics import mean
from typing import Annotated

import numpy as np
from pydantic import Field

from star_gym.agents.fleet.base import own_state
from star_gym.agents.fleet.split import Split
from star_gym.agents.planners.tour import Tour
from star_gym.agents.search import margins
from star_gym.agents.search.annealing import Layout, refine, search
from star_gym.agents.search.construct import rules, starts
from star_gym.agents.search.construct.partition import common_tour, partition
from star_gym.agents.search.objective import ObjectiveName, horizon_from, objective_for, with_shorter_access
from star_gym.agents.search.putting_off import put_off
from star_gym.agents.search.schedule import STOP, task_from
from star_gym.agents.search.simulation import Plan, Simulator, cheapest, neighbours
from star_gym.agents.search.tours import lap_time
from star_gym.agents.search.zones import zonings_of
from star_gym.core.compiled import Floats, Ints, Records
from star_gym.core.parameters import Positive, Section, Share
from star_gym.core.state import FleetState
from star_gym.errors import ScenarioError
from star_gym.evaluation.fleet_bound import is_too_small
from star_gym.scenarios.parts import Part
from star_gym.scenarios.scenario import Scenario

_EFFORT_IF_LARGE = 0.2  # of a large building's search over all robots, in which each move costs more


class SearchOptions(Section):
    objective: ObjectiveName = "loss"
    effort: Annotated[Positive, Field(le=100)] = 1.0
    margin: Annotated[Share, Field(le=margins.LARGEST_MARGIN)] | None = None  # see `margins.default_margin`

    def check(self, scenario: Scenario) -> None:
        if self.objective == "work" and not scenario.settings.dock_step:
            raise ScenarioError(
                f"objective=work needs a robot that can rest: add dock_step to {scenario.name}, such as 10min"
            )
        if self.objective == "loss" and self.margin:
            raise ScenarioError("margin needs objective=work or objective=time_below")


def layout_of(scenario: Scenario) -> Layout:
    tour = common_tour(scenario)
    parts = partition(scenario, tour) if scenario.n_robots > 1 else [tour]
    if len(tour) and len(set(scenario.settings.team)) == 1:  # the first to decide may not wait, so the last are idle
        parts.sort(key=lambda part: not len(part))
    if len(tour):
        lap = lap_time(scenario.problem, tour) / scenario.n_robots
    else:
        lap = mean(lap_time(scenario.problem_for(robot), part) for robot, part in enumerate(parts) if len(part))
    return Layout(tour, parts, lap, punctual=not scenario.settings.uncertainty.delay_spread)


class FleetPlanner:
    """Plans for all robots of one scenario."""

    def __init__(self, scenario: Scenario, options: SearchOptions) -> None:
        self.scenario = scenario
        self.options = options
        self.margin = margins.default_margin(scenario, options.objective) if options.margin is None else options.margin
        self.layout = layout_of(scenario)
        self.handover = math.inf  # the time at which another plan will take over
        self._zonings = zonings_of(scenario, options.objective)
        self._effort = options.effort * self._zonings.effort
        self._neighbours = neighbours(scenario.problem)
        self._has_access_hours = any(own.access for own in scenario.details)

    def rates(self, state: FleetState) -> Floats:
        """Return the decay rates to plan on."""
        measured = self.scenario.problem_at(state).rates
        return measured if self.options.objective == "loss" else margins.expected_rates(self.scenario, measured)

    def simulator(self, state: FleetState, horizon: float, margin: float, access_margin: float) -> Simulator:
        problem = self.scenario.problem._replace(rates=self.rates(state))
        objective = objective_for(problem, self.options.objective, horizon, margin)
        task = task_from(self.scenario, state, with_shorter_access(problem, access_margin), objective)
        return Simulator(task, self._neighbours)

    def plan(self, state: FleetState) -> Plan:
        """Return the best plan found from `state` on."""
        horizon = horizon_from(self.scenario, state.time)
        exact = self.simulator(state, horizon, self.margin, 0.0)
        plans = self._by_zones(state, exact)
        if not (plans and self._zones_will_do(cheapest(plans))):
            plans.append(self._together(state, exact, plans))
        plan = cheapest(plans)
        if self.options.objective == "work" and state.time < self.handover < horizon:
            soon_after = min(self.handover + self.scenario.times_to_threshold.min(), horizon)
            strict = self.simulator(state, soon_after, self.margin, self.margin)
            lenient = self.simulator(state, horizon, margins.repair_margin(self.margin), self.margin)
            return put_off(lenient, strict, plan, self.handover)
        return plan

    def _by_zones(self, state: FleetState, simulator: Simulator) -> list[Plan]:
        """Return a plan for each way to divide a building. A large one takes the first that holds."""
        plans = []
        for zones in self._zonings.choices:
            by_zone = [self._stops_in(zone, zone.flat_scenario_in(self.scenario), state) for zone in zones]
            stops = np.concatenate(by_zone, dtype=STOP)
            stops = stops[np.argsort(stops["end"], kind="stable")]
            followed = simulator.evaluate(rules.without_waits(simulator.task, stops))  # this allows for a shared queue
            plans.append(cheapest([followed, rules.play_stops(simulator.task, stops)]))
            if self._zonings.is_large and not plans[-1].time_below:
                break
        return plans

    def _zones_will_do(self, plan: Plan) -> bool:
        """Return whether a search over all robots could not help, or would take long and gain little."""
        return self._zonings.are_independent or (
            self._zonings.is_large and (not plan.time_below or is_too_small(self.scenario))
        )

    def _stops_in(self, part: Part, site: Scenario, state: FleetState) -> Records:
        """Plan for a part as a `site` of its own, and return the stops with the whole scenario's numbers."""
        theirs = part.state_in(self.scenario, state)
        if theirs.time >= horizon_from(self.scenario, state.time):
            return np.zeros(0, STOP)
        options = self.options.model_copy(update={"margin": self.margin, "effort": self._effort})
        stops = FleetPlanner(site, options).plan(theirs).stops.copy()
        stops["robot"] = part.robots[stops["robot"]]
        stops["vertex"] = part.actions_in(self.scenario)[stops["vertex"]]
        return stops

    def _together(self, state: FleetState, exact: Simulator, zoned: list[Plan]) -> Plan:
        """Return the best plan of a search over all robots and areas, or of its rivals."""
        has_access_margin = self._has_access_hours and self.margin > 0
        horizon = exact.task.objective.horizon
        careful = self.simulator(state, horizon, self.margin, self.margin) if has_access_margin else exact
        effort = self._effort * (_EFFORT_IF_LARGE if self._zonings.is_large else 1.0)
        plan = search(careful, self.layout, effort)
        if zoned:
            plan = cheapest([plan, refine(careful, cheapest(zoned).stops, self.layout, effort)])
        if has_access_margin and plan.time_below:  # the threshold comes before the margin on access hours
            plan = cheapest([plan, search(exact, self.layout, effort)])
        if has_access_margin and self.layout.punctual:  # without delays, no plain rule may do better by using it
            plan = cheapest([plan, starts.by_dispatch(exact, effort=0.0)[0]])
        if plan.time_below or not has_access_margin or self.layout.punctual:
            plan = cheapest([plan, *(rules.play_agent(exact.task, act) for act in self._tours())])
        for robots in () if self._zonings.is_large else self._smaller_fleets(plan):
            plan = cheapest([plan, *self._with_only(robots, state, exact)])
        return plan

    def _tours(self) -> Iterator[Callable[[FleetState], int]]:
        """Yield the agents that tour the site, where hours make them do what the search's own tours do not."""
        if not len(self.scenario.problem.windows):
            return
        if self.scenario.n_robots > 1:
            split = Split()
            split.reset(self.scenario)
            yield split.act
            return
        for dock_every in (None, "auto"):
            tour = Tour(dock_every=dock_every)
            tour.reset(self.scenario)
            yield lambda state, tour=tour: tour.act(own_state(state))  # type: ignore[misc]

    def _smaller_fleets(self, plan: Plan) -> list[Ints]:
        """Return the robots that might do better on their own: without the slowest, or without the last."""
        paces = np.array([robot.pace for robot in self.scenario.settings.team])
        fleets = []
        if self.options.objective == "work" and paces.min() < paces.max():
            fleets.append(np.flatnonzero(paces < paces.max()))
        all_but_last = np.arange(len(paces) - 1)
        if plan.time_below and len(all_but_last) and not any(np.array_equal(all_but_last, one) for one in fleets):
            fleets.append(all_but_last)
        return fleets

    def _with_only(self, robots: Ints, state: FleetState, simulator: Simulator) -> list[Plan]:
        """Return the plan in which only these robots work, unless they provably cannot hold the thresholds."""
        part = Part(robots, np.arange(self.scenario.n_areas + 1))
        try:
            fewer = part.scenario_in(self.scenario)
        except ScenarioError:  # some area is out of their range
            return []
        if is_too_small(fewer):
            return []
        return [rules.play_stops(simulator.task, self._stops_in(part, fewer, state))]
