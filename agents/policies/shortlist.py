"""The inputs of the network `shortlist`: a token for the charger and for each of the most promising areas.

All is measured in the site's own `Prices`, so neither its scale of time nor its battery matters, and a decision
costs about the same on any number of areas. The other areas show in the urge that surrounds each token.
Stored policies depend on all of this: a change here needs a new policy format.
"""

import math

import numpy as np

from star_gym.agents.policies.prices import Prices, prices_of, prize, stake, urge
from star_gym.agents.policies.set_network import FEASIBLE, View
from star_gym.core import feasibility, model
from star_gym.core.compiled import Bools, Floats, Ints, Singles, inlined, kernel
from star_gym.core.model import CHARGER
from star_gym.core.observation import drops_and_mask
from star_gym.core.state import State
from star_gym.scenarios.scenario import Scenario

IDLE = 36  # the feature that holds the share of the next period in which an area is out of use

_MOST_AREAS = 15
_BY_URGE = 3  # of those are the most urgent for their time; the others have the greatest gain
_SECONDS, _PRIZE, _GAIN, _URGE, _RANK = range(5)  # the rows of the survey


class Shortlist:
    features = 42

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.prices = prices_of(scenario.problem)
        self._survey = np.zeros((5, scenario.n_areas + 1))

    def traits(self) -> dict[str, float]:
        """What sets one site apart from another, in terms that are free of scale."""
        problem = self.scenario.problem
        prices = self.prices
        ages = problem.rates * prices.periods
        return {
            "the number of areas": self.scenario.n_areas,
            "the time charging over the time active": prices.charging,
            "the number of visits on one charge": (problem.robot.capacity - problem.robot.reserve)
            / _visit_use(problem, prices),
            "the decay between visits": model.drop_at(problem.rules, float(np.median(ages))),
            "the share of time spent travelling": prices.hop / prices.visit,
        }

    def view(self, state: State) -> View:
        problem = self.scenario.problem_at(state)
        count = min(self.scenario.n_areas, _MOST_AREAS) + 1
        tokens = np.zeros((count, self.features), np.float32)
        gaps = np.empty((count, count), np.float32)
        vertices = np.zeros(count, np.int64)
        moment = (state.time, state.location, state.battery)
        drops, mask = drops_and_mask(problem, state)
        _fill(problem, self.prices, moment, state.elapsed, drops, mask, self._survey, tokens, gaps, vertices)
        return View(tokens, gaps, vertices)


@inlined
def _visit_use(problem: model.Problem, prices: Prices) -> float:
    active = prices.visit / (1.0 + prices.charging) / (1.0 + problem.rules.delay)
    return max(model.battery_use(problem.robot, 1, active / 2.0, active / 2.0), 1e-12)


@inlined
def _shortlist(survey: Floats, mask: Bools, vertices: Ints) -> None:
    for place in range(1, len(vertices)):
        if place == 1 or place == len(vertices) - _BY_URGE:
            for vertex in range(1, len(mask)):
                score = survey[_GAIN, vertex] if place == 1 else survey[_URGE, vertex] / survey[_SECONDS, vertex]
                survey[_RANK, vertex] = score if mask[vertex] else -1e30
            for earlier in range(place):
                survey[_RANK, vertices[earlier]] = -math.inf
        best = CHARGER
        for vertex in range(1, len(mask)):
            best = vertex if survey[_RANK, vertex] > survey[_RANK, best] else best
        vertices[place] = best
        survey[_RANK, best] = -math.inf


@inlined
def _surroundings(distances: Floats, hop: float, urges: Floats, vertex: int) -> tuple[float, float, float]:
    """The urge of the other areas within a few hops, within several and within many, on a log scale."""
    near = 0.0
    middle = 0.0
    far = 0.0
    for other in range(1, len(urges)):
        squared = (distances[vertex, other] / hop) ** 2
        value = urges[other] * (other != vertex)
        near += value / (1.0 + squared / 3.0) ** 2
        middle += value / (1.0 + squared / 16.0) ** 2
        far += value / (1.0 + squared / 80.0) ** 2
    return math.log1p(near), math.log1p(middle), math.log1p(far)


@inlined
def _onward(distances: Floats, hop: float, prizes: Floats, vertex: int) -> tuple[float, float]:
    """The two best gains from there on. They are low for an area that would be left stranded."""
    first = -4.0
    second = -4.0
    for other in range(1, len(prizes)):
        gain = min(prizes[other], 1.5) - distances[vertex, other] / hop if other != vertex else -4.0
        second = max(second, min(first, gain))
        first = max(first, gain)
    return first, second


@inlined
def _tamed(ratio: float) -> float:
    """Where rooms close, a ratio can reach 100,000."""
    return 2.0 * math.log1p(math.log1p(ratio))


@kernel
def _fill(
    problem: model.Problem,
    prices: Prices,
    moment: tuple[float, int, float],
    elapsed: Floats,
    drops: Floats,
    mask: Bools,
    survey: Floats,
    tokens: Singles,
    gaps: Singles,
    vertices: Ints,
) -> None:
    now, location, battery = moment
    rules = problem.rules
    robot = problem.robot
    areas = len(elapsed)
    losses = 0.0
    mean_drop = 0.0
    allowed = 0.0
    best_gain = -10.0
    for vertex in range(areas + 1):
        drop = model.target_drop(drops, vertex)
        seconds = survey[_SECONDS, vertex] = (
            model.visit(problem, location, vertex, battery, drop, rules.delay)[0] + 1e-9
        )
        if vertex != CHARGER:
            area = vertex - 1
            later = elapsed[area] + model.ageing(problem, area, now, seconds)
            fixed = model.visit(problem, location, vertex, battery, 0.0, rules.delay)[0] * (1.0 + prices.charging)
            survey[_PRIZE, vertex] = prize(problem, prices, area, now + seconds, later) / prices.due
            survey[_GAIN, vertex] = survey[_PRIZE, vertex] - fixed / prices.visit
            survey[_URGE, vertex] = min(urge(problem, area, later) / prices.due, 30.0)
            losses = losses + model.area_loss(problem, area, elapsed[area])
            mean_drop = mean_drop + drop / areas
            if mask[vertex]:
                allowed = allowed + 1.0 / areas
                best_gain = max(best_gain, survey[_GAIN, vertex])
    _shortlist(survey, mask, vertices)

    hop = prices.hop / robot.pace / (1.0 + rules.delay)  # in metres
    visit_use = _visit_use(problem, prices)
    left = max(rules.duration - now, 0.0)
    spare = max(battery - robot.reserve, 0.0)
    rounds_left = left / prices.period
    rounds_spare = spare / (visit_use * areas)
    to_full = (robot.capacity - battery) / robot.charge_rate
    must_charge = (left - to_full) * robot.travel_drain > spare * (1.0 + rules.delay)
    around = _surroundings(problem.distances, hop, survey[_URGE], location)
    for place in range(len(vertices)):
        vertex = vertices[place]
        row = tokens[place]
        seconds = survey[_SECONDS, vertex]
        travel = problem.distances[location, vertex] / hop
        row[FEASIBLE] = mask[vertex]
        row[1] = vertex == CHARGER
        row[2] = vertex == location
        row[3] = 2.0 * math.log1p(seconds / prices.visit) - 1.5
        row[4] = 2.0 * math.log1p(travel) - 1.5
        row[5] = min(3.0 * seconds / prices.period, 4.0)
        # The robot and the site.
        row[6] = min(rounds_left, 3.0) / 1.5 - 2.0
        row[7] = min(math.log1p(left / prices.visit), 3.0) - 3.0
        row[8] = min(rounds_spare, 4.0) / 2.0
        row[9] = math.tanh(rounds_spare - rounds_left * (1.0 + prices.charging))
        row[10] = 2.0 * spare / robot.capacity - 1.0
        row[11] = min(math.log1p(spare / visit_use), 3.5) - 3.0
        row[12] = min(math.sqrt(8.0 * to_full / prices.period), 4.0) * must_charge
        row[13] = 2.0 * prices.charging / (1.0 + prices.charging)
        row[14] = 5.0 / math.sqrt(areas + 3.0) - 1.0
        row[15] = 3.0 * mean_drop
        row[16] = min(prices.hop / prices.visit, 1.5)
        row[17] = 2.0 * (1.0 - allowed)
        row[18] = math.log1p(rules.dock_step / prices.visit)
        row[19] = _tamed(2.0 * losses / prices.second)
        row[20] = math.log1p(problem.distances[location, CHARGER] / hop) - 1.0
        # Where the vertex lies.
        row[21] = math.log1p(problem.distances[vertex, CHARGER] / hop) - 1.0
        near, middle, far = _surroundings(problem.distances, hop, survey[_URGE], vertex)
        row[22] = 1.3 * near - 1.0
        row[23] = 3.0 * math.tanh(1.5 * (middle - around[1]))
        row[24] = 3.0 * math.tanh(2.5 * (far - around[2]))
        row[40], row[41] = _onward(problem.distances, hop, survey[_PRIZE], vertex)
        for other in range(len(vertices)):
            gaps[place, other] = math.log1p(problem.distances[vertex, vertices[other]] / hop)
        if vertex == CHARGER:
            continue
        # The area's own state.
        area = vertex - 1
        later = elapsed[area] + model.ageing(problem, area, now, seconds)
        at_stake, closes = stake(problem, area, now, later)
        row[25] = 2.0 * min(later / prices.periods[area], 3.0) - 1.0
        row[26] = 1.5 * _tamed(survey[_PRIZE, vertex])
        row[27] = 1.5 * _tamed(survey[_URGE, vertex])
        row[28] = 2.0 * math.tanh(survey[_GAIN, vertex] / 3.0)
        row[29] = 2.0 * math.tanh(survey[_GAIN, vertex] - best_gain)
        row[30] = min(max(math.log(prices.periods[area] / prices.period), -2.0), 2.0) * 1.5
        row[31] = math.log1p(elapsed[area] / prices.visit) / 2.0
        row[32] = min(1.5 * later / prices.period, 5.0)
        row[33] = min(math.sqrt(model.area_loss(problem, area, later) * areas / prices.second), 5.0)
        row[34] = math.tanh(
            (spare - feasibility.battery_needed(problem, location, vertex, drops[area])) / (4.0 * visit_use)
        )
        row[35] = 2.0 * math.log(prices.hops[area] / prices.hop)
        row[IDLE] = 1.0 - model.ageing(problem, area, now, prices.period) / prices.period
        row[37] = _tamed(at_stake / prices.due)
        row[38] = 2.0 / (1.0 + closes / prices.period)
        row[39] = math.log1p(model.work_time(problem, vertex, battery, drops[area]) / prices.visit)
