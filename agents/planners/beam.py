"""A planner for the mission's own score."""

import math
from collections import deque
from typing import Annotated

import numpy as np
from pydantic import Field

from star_gym.agents.base import Planner
from star_gym.agents.planners.heuristic import Heuristic
from star_gym.agents.planners.tour import next_lap
from star_gym.agents.search.annealing import anneal, evaluate, neighbours
from star_gym.agents.search.beam_search import Tuning, beam_search
from star_gym.agents.search.cycles import lap_time, shortest_cycle
from star_gym.agents.search.routes import Goal, Objective, Start, below_price, rates_differ
from star_gym.core import model
from star_gym.core.compiled import Ints
from star_gym.core.observation import drops_and_mask
from star_gym.core.parameters import Positive, Section
from star_gym.core.state import State
from star_gym.scenarios.scenario import Scenario

Effort = Annotated[Positive, Field(le=100)]

# Each search's lookahead and merging grain, in laps of the tour, and its price on battery.
_SEARCHES = ((0.15, 0.35, 0.5), (0.25, 0.5, 1.0), (0.3, 0.25, 0.25))
_BUCKETS_PER_HOP = 4
_SEARCH_WORK = 4_000_000  # area updates in one beam search, at effort 1
_WIDEST = 200
_TRIALS = 20_000  # of local search on each candidate
_REPAIR_TRIALS = 2000
_LARGEST_FOR_HEURISTIC = 300  # its decisions cost areas²


class Beam(Planner):
    """Beam search over time, then local search on its plans and on those of `tour` and `heuristic`.

    `effort` scales all the work, and the same effort always gives the same plan. A long mission is
    planned a window at a time. When reality strays a little the plan is repaired, and otherwise made anew.
    """

    name = "beam"

    class Options(Section):
        objective: Objective = "loss"
        effort: Effort = 1.0

    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        super().reset(scenario, seed)
        self._cycle = shortest_cycle(scenario.distances, np.arange(1, scenario.n_areas + 1))
        self._near = neighbours(scenario.distances)
        self._lap = lap_time(scenario.problem, self._cycle)
        self._hop = self._lap / scenario.n_areas
        self._window = max(150, 4 * scenario.n_areas) * self._hop
        self._expected = scenario.start

    def act(self, state: State) -> int:
        problem = self._problem_at(state)
        if self._is_stale(problem, state):
            self._pending = deque(self._plan(problem, state))
            self._planned_rates, self._slip = problem.rates, 0.0
            self._until = state.time + self._horizon(state)
        elif state != self._expected:
            self._slip += state.time - self._expected.time
            goal, start = self._task(problem, state, self._until - state.time)
            trials = math.ceil(_REPAIR_TRIALS * self.options.effort)
            self._pending = deque(anneal(problem, goal, start, np.array(self._pending), self._near, trials).tolist())
        mask = drops_and_mask(problem, state)[1]
        visit = self._pending.popleft() if self._pending else model.CHARGER
        visit = visit if mask[visit] else model.replacement(problem, state.location, mask)
        self._expected = _after(problem, state, visit)
        return visit

    def _is_stale(self, problem: model.Problem, state: State) -> bool:
        expected = self._expected
        if not self._pending or state.location != expected.location or state.time >= self._until:
            return True
        windowed = self._until < self.scenario.duration - 1e-6
        astray = np.abs(state.elapsed - expected.elapsed).max() + abs(self._slip)
        return bool(
            (windowed and self._until - state.time < self._window / 3)
            or astray > self._lap / 2
            or rates_differ(problem.rates, self._planned_rates)
        )

    def _horizon(self, state: State) -> float:
        left = self.scenario.duration - state.time
        return left if 0 < left <= 1.5 * self._window else self._window

    def _task(self, problem: model.Problem, state: State, horizon: float) -> tuple[Goal, Start]:
        goal = Goal(below_price(problem, self.options.objective), horizon)
        return goal, Start(state.location, state.battery, state.elapsed)

    def _plan(self, problem: model.Problem, state: State) -> list[int]:
        if not drops_and_mask(problem, state)[1][1:].any() and state.location == model.CHARGER:
            return [model.CHARGER]
        goal, start = self._task(problem, state, self._horizon(state))

        def cost(route: Ints) -> float:
            return evaluate(problem, goal, start, route)[0]

        lap = np.append(next_lap(self._cycle, problem.distances, state.location, state.elapsed), model.CHARGER)
        laps = np.tile(lap if len(lap) == 2 else lap[:-1], 3 * math.ceil(goal.horizon / self._lap) + 1)
        tour = evaluate(problem, goal, start, laps)[1]
        routes = [route for route in self._searched(problem, goal, start, tour) if len(route)]
        trials = math.ceil(_TRIALS * self.options.effort * (1 if routes else 4))
        routes = [anneal(problem, goal, start, route, self._near, trials) for route in [*routes, tour]]
        rival = self._heuristic_route(problem, state, goal, min(map(cost, routes)), 50 * len(tour))
        if len(rival):
            routes.append(anneal(problem, goal, start, rival, self._near, trials))
        return list(min(routes, key=cost).tolist())

    def _searched(self, problem: model.Problem, goal: Goal, start: Start, tour: Ints) -> list[Ints]:
        """Nothing, on a site so large that the beam would be too narrow to help."""
        bucket, areas = self._hop / _BUCKETS_PER_HOP, len(start.elapsed)
        work_per_plan = math.ceil(goal.horizon / bucket) * min(areas + 1, 14) * areas
        width = int(self.options.effort * min(_SEARCH_WORK / work_per_plan, _WIDEST))
        if width < 2:
            return []
        loss_rate = evaluate(problem, goal._replace(below_price=0.0), start, tour)[0] / goal.horizon
        charge = loss_rate * problem.distances[0, 1:].mean() * problem.robot.pace / problem.robot.capacity
        tunings = [
            Tuning(bucket, ahead * self._lap, grain * self._lap, price * charge) for ahead, grain, price in _SEARCHES
        ]
        return [beam_search(problem, goal, start, self._near, width, tuning) for tuning in tunings]

    def _heuristic_route(self, problem: model.Problem, state: State, goal: Goal, bar: float, limit: int) -> Ints:
        """What `heuristic` would do, or nothing as soon as it is sure to cost more than `bar`."""
        if self.scenario.n_areas > _LARGEST_FOR_HEURISTIC:
            return np.empty(0, np.int64)
        heuristic, route, start = Heuristic(), list[int](), Start(state.location, state.battery, state.elapsed)
        heuristic.reset(self.scenario)
        began = state.time
        while state.time - began < goal.horizon and len(route) < limit:
            route.append(heuristic.act(state))
            state = _after(problem, state, route[-1])
            so_far = goal._replace(horizon=min(state.time - began, goal.horizon))
            if (len(route) % 16 == 0 or so_far == goal) and evaluate(problem, so_far, start, np.array(route))[0] > bar:
                return np.empty(0, np.int64)
        return np.array(route)


def _after(problem: model.Problem, state: State, visit: int) -> State:
    elapsed, drops = state.elapsed.copy(), drops_and_mask(problem, state)[0]
    duration, use = model.visit(
        problem, state.location, visit, state.battery, model.target_drop(drops, visit), problem.rules.delay
    )
    model.grow_older(problem, elapsed, state.time, duration)
    model.restore(elapsed, drops, visit)
    battery = model.battery_after(problem, visit, state.battery, use)
    return State(state.time + duration, visit, battery, elapsed, state.decay_rates)
