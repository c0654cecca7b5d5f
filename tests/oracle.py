"""The model and the paper's planners, literally and slowly. It shares no code with the package."""

import math
from itertools import pairwise, product

from scipy.integrate import quad


class Oracle:
    """A state is (location, battery, elapsed)."""

    def __init__(self, data):
        self.data, self.distances, self.count = data, data["distances"], len(data["areas"])
        self.robot = {"speed": 1, "battery": 100, "reserve": 0} | data.get("robot", {})
        levels = {"restored": 100, "limit": 0, "threshold": 50} | data.get("level", {})
        self.top, self.limit, self.threshold = levels["restored"], levels["limit"], levels["threshold"]
        self.rates = [area["decay_rate"] for area in data["areas"]]

    def level(self, area, time):
        if self.data.get("decay") == "linear":
            return self.top + (self.limit - self.top) * min(self.rates[area] * time, 1)
        return self.limit + (self.top - self.limit) * math.exp(-self.rates[area] * time)

    def loss(self, area, time):
        weight = self.data["areas"][area].get("weight", 1)
        if self.data.get("loss") == "convex":
            return weight * ((self.top - self.limit) * self.rates[area] * time) ** 2
        return weight * (self.top - self.level(area, time)) ** 2

    def is_below(self, area, time):
        level = self.level(area, time)
        return level < self.threshold if self.top > self.limit else level > self.threshold

    def travel(self, origin, target):
        return self.distances[origin][target] / self.robot["speed"]

    def visit(self, state, target):
        """The next state, the duration, the battery use and q."""
        location, battery, elapsed = state
        travel = self.travel(location, target)
        missing = (
            abs(self.top - self.level(target - 1, elapsed[target - 1])) if target else self.robot["battery"] - battery
        )
        duration = (travel + missing / 25) * (1 + self.data.get("delay", 0.25))
        use = 0.1 * travel + (0.1 * missing / 25 if target else 0)
        after = [0 if area + 1 == target else time + duration for area, time in enumerate(elapsed)]
        cost = sum(self.loss(area, time) for area, time in enumerate(after))
        return (target, battery - use if target else self.robot["battery"], after), duration, use, cost

    def left_after_returning(self, state, target):
        return state[1] - self.visit(state, target)[2] - 0.1 * self.travel(target, 0)

    def feasible(self, state):
        others = [target for target in range(1, self.count + 1) if target != state[0]]
        areas = [target for target in others if self.left_after_returning(state, target) > self.robot["reserve"]]
        return ([0] if state[0] or not areas else []) + areas

    def schedules(self, start, depth, discount):
        """Q, the battery use and the visits of every feasible schedule."""
        for visits in product(range(self.count + 1), repeat=depth):
            state, total, used = start, 0, 0
            for step, target in enumerate(visits):
                if target not in self.feasible(state):
                    break
                state, _, use, cost = self.visit(state, target)
                total, used = total + discount**step * cost, used + use
            else:
                yield total, used, list(visits)

    def tree(self, state, depth, discount):
        return _least(list(self.schedules(state, depth, discount)))

    def heuristic(self, state, depth, discount):
        options, vertices = [], range(self.count + 1)
        for target in set(self.feasible(state)) - {0}:
            (_, _, elapsed), _, _, total = self.visit(state, target)
            for area, time in enumerate(elapsed):
                times = [self.travel(a, b) for a in vertices for b in vertices if b != area + 1]
                for step in range(1, depth):
                    time = 0 if self.is_below(area, time) else time + sum(times) / len(times)
                    total += discount**step * self.loss(area, time)
            options.append((total, state[1] - self.left_after_returning(state, target), target))
        return _least(options) if options else 0

    def dp(self, state, depth):
        routes = [(0, 0, [state[0]])]
        for _ in range(min(depth, self.count)):
            layer = []
            for target in range(1, self.count + 1):
                longer = [
                    (total + self.loss(target - 1, state[2][target - 1] + arrival), arrival, [*route, target])
                    for total, clock, route in routes
                    for arrival in [clock + self.travel(route[-1], target)]
                    if target != route[-1] and target not in route[1:]
                ]
                layer += [max(longer, key=lambda option: option[0])] if longer else []
            routes = layer or routes
        return max(routes, key=lambda option: option[0])

    def scores(self, elapsed, restorations, end):
        """Total loss, time below and mean levels, by numerical integration. Restorations are (time, vertex)."""
        loss, below, levels = 0, 0, [0] * self.count
        for area in range(self.count):
            marks = [
                -elapsed[area],
                *(time for time, target in restorations if target == area + 1 and time <= end),
                end,
            ]
            for begin, finish in pairwise(marks):
                span, kink = (max(-begin, 0), finish - begin), [1 / self.rates[area]]
                loss += quad(lambda time, area=area: self.loss(area, time), *span, points=kink)[0]
                levels[area] += quad(lambda time, area=area: self.level(area, time), *span, points=kink)[0] / end
                low, high = span
                for _ in range(60):
                    middle = (low + high) / 2
                    low, high = (low, middle) if self.is_below(area, middle) else (middle, high)
                below += span[1] - high
        return loss, below, levels


def _least(options):
    """By cost, then battery, then number, where sums that differ by rounding alone are equal."""
    for column in (0, 1):
        least = min(option[column] for option in options)
        options = [option for option in options if option[column] <= least * (1 + 1e-12)]
    return min(option[2] for option in options)


def plain(state):
    return state.location, state.battery, state.elapsed.tolist()
