"""A planner for the whole fleet, on the mission's own score."""

import math
from collections import deque

import numpy as np

from star_gym.agents.fleet.base import FleetAgent
from star_gym.agents.fleet.schedules import Task, anneal, evaluate
from star_gym.agents.fleet.split import shares
from star_gym.agents.planners.beam import Beam
from star_gym.agents.planners.tour import next_lap
from star_gym.agents.search.annealing import neighbours
from star_gym.agents.search.cycles import lap_time, shortest_cycle
from star_gym.agents.search.routes import Goal, below_price, rates_differ
from star_gym.core import fleet_rules, model
from star_gym.core.compiled import Ints
from star_gym.core.state import FleetState, State
from star_gym.scenarios.scenario import Scenario

_TRIALS = 40_000  # on each candidate, at effort 1
_REPAIR_TRIALS = 4000
_USUAL_WORK = 800  # visits in all routes; a larger fleet gets fewer trials
_LONGEST_ROUTE = 2000


class Joint(FleetAgent):
    """Local search on all robots' routes together, from a split of the areas and from one shared tour.

    With one robot it is `beam`.
    """

    name = "joint"
    Options = Beam.Options  # type: ignore[assignment]

    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        super().reset(scenario, seed)
        if scenario.n_robots == 1:
            self._beam = Beam(**dict(self.options))
            self._beam.reset(scenario, seed)
            return
        self._tour = shortest_cycle(scenario.distances, np.arange(1, scenario.n_areas + 1))
        self._shares, self._near = shares(scenario, self._tour), neighbours(scenario.distances)
        self._lap = lap_time(scenario.problem, self._tour)
        self._window = max(150, 4 * scenario.n_areas / scenario.n_robots) * self._lap / scenario.n_areas
        self._plans: list[deque[tuple[int, float]]] = []  # each robot's visits and departure times

    def _decide(self, state: FleetState) -> int:
        robot = state.robot
        if self.scenario.n_robots == 1:
            own = State(state.time, state.locations[0], state.batteries[0], state.elapsed, state.decay_rates)
            return self._beam.act(own)
        rates = self.scenario.problem_at(state).rates
        if not self._plans or state.time >= self._renew_at:
            self._plan(state, _TRIALS, afresh=True)
        elif rates_differ(rates, self._planned_rates) or self._has_strayed(state):
            self._plan(state, _REPAIR_TRIALS, afresh=False)
        plan = self._plans[robot]
        if plan and state.action_mask[plan[0][0]]:
            return plan.popleft()[0]
        return self._otherwise(state)

    def _has_strayed(self, state: FleetState) -> bool:
        plan = self._plans[state.robot]
        if not plan:
            return not state.action_mask[self._wait]
        late = abs(state.time - plan[0][1]) > self._lap / (4 * self.scenario.n_robots)
        return late or not state.action_mask[plan[0][0]]

    def _plan(self, state: FleetState, trials: int, afresh: bool) -> None:
        if afresh:
            left = self.scenario.duration - state.time
            self._until = state.time + (left if left <= 1.5 * self._window else self._window)
            self._renew_at = self._until - (0 if left <= 1.5 * self._window else self._window / 3)
        task = self._task(state)
        if afresh:
            candidates = [self._repeated(task, cycles) for cycles in self._first_cycles(state)]
        else:
            rests = [np.array([visit for visit, _ in plan] or [model.CHARGER]) for plan in self._plans]
            candidates = [_table(rests, max(map(len, rests)) + 12)]
        candidates.sort(key=lambda routes: evaluate(task, routes)[0])
        work = candidates[0].size * max(len(state.goals) / 4, 1)
        trials = math.ceil(trials * self.options.effort * min(_USUAL_WORK / work, 1))
        improved = [anneal(task, routes, self._near, trials) for routes in candidates[:2]]
        trace = min((evaluate(task, routes) for routes in improved), key=lambda outcome: outcome[0])[1]
        self._planned_rates = task.problem.rates
        self._plans = [
            deque(zip(visits[:count].tolist(), (state.time + departures[:count]).tolist(), strict=True))
            for visits, departures, count in zip(trace.visits, trace.departures, trace.counts, strict=True)
        ]

    def _task(self, state: FleetState) -> Task:
        problem, crew = self.scenario.problem_at(state), fleet_rules.new_team(self.scenario)
        columns = {
            "location": state.locations,
            "goal": state.goals,
            "battery": state.batteries,
            "remaining": state.arrivals,
        }
        for key, values in columns.items():
            crew.members[key] = values
        goal = Goal(below_price(problem, self.options.objective), self._until - state.time)
        return Task(problem, goal, crew, state.elapsed, state.robot)

    def _first_cycles(self, state: FleetState) -> list[list[Ints]]:
        """Ways to give each robot a cycle: its share of a split, or the whole tour from evenly spaced points.

        A robot with a single area shuttles from it to the charger, or to the nearest vertex.
        """
        distances, count, home = self.scenario.distances, self.scenario.n_robots, np.array([model.CHARGER])
        split = [
            next_lap(share, distances, location, state.elapsed) if len(share) else home
            for share, location in zip(self._shares, state.locations, strict=True)
        ]
        lap = next_lap(self._tour, distances, state.locations[0], state.elapsed)
        along = np.cumsum(distances[lap, np.roll(lap, -1)])
        starts = np.searchsorted(along, along[-1] * np.arange(count) / count)
        options = [[np.roll(lap, -start) for start in starts]]
        for partners in (np.zeros(len(distances), np.int64), self._near[:, 0]):
            options.append([np.append(c, partners[c[0]]) if len(c) == 1 and c[0] else c for c in split])
        return options if min(map(len, split)) == 1 else options[:2]

    def _repeated(self, task: Task, cycles: list[Ints]) -> Ints:
        """The cycles, repeated until they outlast the horizon."""
        length = max(map(len, cycles)) + 12
        while length < _LONGEST_ROUTE:
            trace = evaluate(task, _table(cycles, length))[1]
            if trace.used[trace.counts > 1].max(initial=0) < 0.85 * length:
                break
            length = int(1.25 * length)
        return _table(cycles, length)


def _table(cycles: list[Ints], length: int) -> Ints:
    return np.array([np.resize(cycle, length) for cycle in cycles])
