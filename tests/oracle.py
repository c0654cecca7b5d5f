"""The model and the paper's planners, literally and slowly. It shares no code with the package."""

import math
from itertools import pairwise, product

from scipy.integrate import quad

DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]


def seconds_of(clock):
    return 3600 * int(clock[:2]) + 60 * int(clock[3:])


class Oracle:
    """A state is (location, battery, elapsed, time). Hours are lists such as ["Mon-Fri 08:00-18:00", "19:00-07:00"]."""

    def __init__(self, data):
        self.data, self.distances, self.count = data, data["distances"], len(data["areas"])
        self.robot = {"speed": 1, "battery": 100, "reserve": 0, "charge_rate": 25} | data.get("robot", {})
        levels = {"restored": 100, "limit": 0, "threshold": 50} | data.get("level", {})
        self.top, self.limit = levels["restored"], levels["limit"]
        self.areas = [levels | {"service_time": data.get("service_time", 0)} | area for area in data["areas"]]
        self.rates = [area["decay_rate"] for area in data["areas"]]
        self.delay, self.step = data.get("delay", 0.25), data.get("dock_step")
        self.hours = {key: [self.spans(area.get(key)) for area in self.areas] for key in ("in_use", "access")}

    def spans(self, hours):
        """Every stretch of the hours in the weeks around the mission's start, joined where they meet."""
        if hours is None:
            return [(-math.inf, math.inf)]
        day, clock = self.data.get("start", "Mon 00:00").split()
        start, found, joined = 86400 * DAYS.index(day) + seconds_of(clock), [], []
        for text, day in product(hours, range(-7, 21)):
            days, _, clocks = text.rpartition(" ")
            begin, end = map(seconds_of, clocks.split("-"))
            if not days or DAYS.index(days[:3]) <= day % 7 <= DAYS.index(days[-3:]):
                found.append((86400 * day + begin - start, 86400 * (day + (end < begin)) + end - start))
        for begin, end in sorted(found):
            if joined and begin <= joined[-1][1]:
                begin, end = joined[-1][0], max(end, joined.pop()[1])
            joined.append((begin, end))
        return joined

    def used(self, area, begin, end):
        return sum(max(min(end, high) - max(begin, low), 0) for low, high in self.hours["in_use"][area])

    def level(self, area, time):
        top, limit = self.areas[area]["restored"], self.areas[area]["limit"]
        if self.data.get("decay") == "linear":
            return top + (limit - top) * min(self.rates[area] * time, 1)
        return limit + (top - limit) * math.exp(-self.rates[area] * time)

    def loss(self, area, time):
        weight, top, limit = self.areas[area].get("weight", 1), self.areas[area]["restored"], self.areas[area]["limit"]
        if self.data.get("loss") == "convex":
            return weight * ((top - limit) * self.rates[area] * time) ** 2
        return weight * (top - self.level(area, time)) ** 2

    def is_below(self, area, time):
        level, own = self.level(area, time), self.areas[area]
        return level < own["threshold"] if own["restored"] > own["limit"] else level > own["threshold"]

    def travel(self, origin, target):
        return self.distances[origin][target] / self.robot["speed"]

    def visit(self, state, target):
        """The next state, the duration, the battery use and q."""
        location, battery, elapsed, now = state
        travel, full = self.travel(location, target), self.robot["battery"]
        if target:
            own = self.areas[target - 1]
            work = own["service_time"] + abs(own["restored"] - self.level(target - 1, elapsed[target - 1])) / 25
            duration, use = (travel + work) * (1 + self.delay), 0.1 * travel + 0.1 * work
            battery -= use
        elif self.step:
            duration, use = travel * (1 + self.delay) + self.step, 0.1 * travel
            battery = min(full, battery - use + self.robot["charge_rate"] * self.step)
        else:
            duration, use = (travel + (full - battery) / self.robot["charge_rate"]) * (1 + self.delay), 0.1 * travel
            battery = full
        after = [0 if j + 1 == target else time + self.used(j, now, now + duration) for j, time in enumerate(elapsed)]
        cost = sum(self.loss(area, time) for area, time in enumerate(after))
        return (target, battery, after, now + duration), duration, use, cost

    def is_open(self, state, target):
        begin, end = state[3] + self.travel(state[0], target) * (1 + self.delay), self.visit(state, target)[0][3]
        return any(low <= begin + 1e-7 and end - 1e-7 <= high for low, high in self.hours["access"][target - 1])

    def left_after_returning(self, state, target):
        return state[1] - self.visit(state, target)[2] - 0.1 * self.travel(target, 0)

    def feasible(self, state):
        others = [target for target in range(1, self.count + 1) if target != state[0]]
        areas = [target for target in others if self.left_after_returning(state, target) > self.robot["reserve"]]
        areas = [target for target in areas if self.is_open(state, target)]
        return ([0] if state[0] or self.step or not areas else []) + areas

    def schedules(self, start, depth, discount):
        """Q, the battery use and the visits of every feasible schedule."""
        for visits in product(range(self.count + 1), repeat=depth):
            state, total, used = start, 0, 0
            for step, target in enumerate(visits):
                if target not in self.feasible(state):
                    break
                state, _, use, cost = self.visit(state, target)
                while self.step and not target and state[1] < self.robot["battery"] - 1e-9:  # it stays until full
                    state, _, _, cost = self.visit(state, 0)
                total, used = total + discount**step * cost, used + use
            else:
                yield total, used, list(visits)

    def tree(self, state, depth, discount):
        return _least(list(self.schedules(state, depth, discount)))

    def heuristic(self, state, depth, discount):
        options, vertices = [], range(self.count + 1)
        for target in set(self.feasible(state)) - {0}:
            (_, _, elapsed, _), _, _, total = self.visit(state, target)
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
            marks = [0, *(time for time, target in restorations if target == area + 1 and time <= end), end]
            for number, (begin, finish) in enumerate(pairwise(marks)):
                age, kink = 0 if number else elapsed[area], [1 / self.rates[area]]
                span = (age, age + self.used(area, begin, finish))
                loss += quad(lambda time, area=area: self.loss(area, time), *span, points=kink)[0]
                levels[area] += quad(lambda time, area=area: self.level(area, time), *span, points=kink)[0]
                low, high = span
                for _ in range(60):
                    middle = (low + high) / 2
                    low, high = (low, middle) if self.is_below(area, middle) else (middle, high)
                below += span[1] - high
            seconds = self.used(area, 0, end)
            levels[area] = levels[area] / seconds if seconds else self.level(area, elapsed[area])
        return loss, below, levels


def _least(options):
    """By cost, then battery, then number, where sums that differ by rounding alone are equal."""
    for column in (0, 1):
        least = min(option[column] for option in options)
        options = [option for option in options if option[column] <= least * (1 + 1e-12)]
    return min(option[2] for option in options)


def plain(state):
    return state.location, state.battery, state.elapsed.tolist(), state.time
