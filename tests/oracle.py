"""The model and the paper's planners, literally and slowly. It shares no code with the package."""

import math
from itertools import pairwise, product

from scipy.integrate import quad

DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
NO_WAY = (math.inf, math.inf)
USUAL_ROBOT = {"speed": 1, "battery": 100, "reserve": 0, "charge_rate": 25, "restore_rate": 25}
USUAL_ROBOT |= {"travel_drain": 0.1, "restore_drain": 0.1}


def dock_of(data, robot):
    """A floor's name, and a position."""
    keys = robot if "charger" in robot else data
    return keys.get("charger_floor", next(iter(data.get("floors", [None])))), tuple(keys["charger"])


def ways_in_building(data, robot):
    """Seconds and metres between the robot's dock and the areas, on floors without maps."""
    floors = list(data.get("floors", [None]))
    spots = [dock_of(data, robot), *((area.get("floor", floors[0]), area["position"]) for area in data["areas"])]
    vertices, rides = len(spots), {}
    for lift in data.get("lifts", []):
        doors = range(len(spots), len(spots) + len(lift["doors"]))
        spots += lift["doors"].items()
        for a, b in product(doors, doors):
            passed = abs(floors.index(spots[a][0]) - floors.index(spots[b][0]))
            rides[a, b] = (lift.get("time", data.get("lift_time", 60)) + lift.get("per_floor", 0) * passed, 0)
    ways = {}
    for (a, (floor, point)), (b, (other_floor, other)) in product(enumerate(spots), repeat=2):
        metres = math.dist(point, other)
        ways[a, b] = (metres / robot["speed"], metres) if floor == other_floor else rides.get((a, b), NO_WAY)
    return _quickest(ways, len(spots), range(vertices))


def ways_on_lanes(graph, names, speed, floors, lift_time=60, per_floor=0, door_time=0):
    """Seconds and metres between the named waypoints of one of Open-RMF's graphs."""
    nodes = [(level, *vertex) for level, own in graph["levels"].items() for vertex in own["vertices"]]
    ways = {(a, b): (0, 0) if a == b else NO_WAY for a, b in product(range(len(nodes)), repeat=2)}
    for level, own in graph["levels"].items():
        numbers = [number for number, node in enumerate(nodes) if node[0] == level]
        for start, end, lane in own["lanes"]:
            a, b = numbers[start], numbers[end]
            metres = math.dist(nodes[a][1:3], nodes[b][1:3])
            seconds = metres / min(speed, lane.get("speed_limit") or speed) + door_time * bool(lane.get("door_name"))
            ways[a, b] = min(ways[a, b], (seconds, metres))
    for (a, one), (b, other) in product(enumerate(nodes), repeat=2):
        if one[0] != other[0] and one[3].get("lift") and one[3]["lift"] == other[3].get("lift"):
            ways[a, b] = (lift_time + per_floor * abs(floors.index(one[0]) - floors.index(other[0])), 0)
    return _quickest(ways, len(nodes), [[node[3]["name"] for node in nodes].index(name) for name in names])


def _quickest(ways, count, wanted):
    """Floyd and Warshall's algorithm, on pairs of seconds and metres. Times that differ by rounding are equal."""
    for by, a, b in product(range(count), repeat=3):
        other = (ways[a, by][0] + ways[by, b][0], ways[a, by][1] + ways[by, b][1])
        ways[a, b] = min(ways[a, b], other, key=lambda way: (round(way[0], 9), way[1]))
    return ([[ways[a, b][part] for b in wanted] for a in wanted] for part in (0, 1))


def seconds_of(clock):
    return 3600 * int(clock[:2]) + 60 * int(clock[3:])


class Oracle:
    """A state is (location, battery, elapsed, time). Hours are lists such as ["Mon-Fri 08:00-18:00", "19:00-07:00"]."""

    def __init__(self, data, robot=0):
        self.data, self.count = data, len(data["areas"])
        own = data["robots"][robot] if isinstance(data.get("robots"), list) else {}
        self.robot = USUAL_ROBOT | data.get("robot", {}) | own
        if "distances" in data:
            self.distances = data["distances"]
            self.times = [[metres / self.robot["speed"] for metres in row] for row in self.distances]
        else:
            self.times, self.distances = ways_in_building(data, self.robot)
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
        return self.times[origin][target]

    def visit(self, state, target):
        """The next state, the duration, the battery use and q."""
        location, battery, elapsed, now = state
        travel, full = self.travel(location, target), self.robot["battery"]
        drain, rate = self.robot["travel_drain"], self.robot["restore_rate"]
        if target:
            own = self.areas[target - 1]
            work = own["service_time"] + abs(own["restored"] - self.level(target - 1, elapsed[target - 1])) / rate
            duration, use = (travel + work) * (1 + self.delay), drain * travel + self.robot["restore_drain"] * work
            battery -= use
        elif self.step:
            duration, use = travel * (1 + self.delay) + self.step, drain * travel
            battery = min(full, battery - use + self.robot["charge_rate"] * self.step)
        else:
            duration, use = (travel + (full - battery) / self.robot["charge_rate"]) * (1 + self.delay), drain * travel
            battery = full
        after = [0 if j + 1 == target else time + self.used(j, now, now + duration) for j, time in enumerate(elapsed)]
        cost = sum(self.loss(area, time) for area, time in enumerate(after))
        return (target, battery, after, now + duration), duration, use, cost

    def is_open(self, state, target):
        begin, end = state[3] + self.travel(state[0], target) * (1 + self.delay), self.visit(state, target)[0][3]
        return any(low <= begin + 1e-7 and end - 1e-7 <= high for low, high in self.hours["access"][target - 1])

    def left_after_returning(self, state, target):
        return state[1] - self.visit(state, target)[2] - self.robot["travel_drain"] * self.travel(target, 0)

    def may_serve(self, target):
        is_listed = "areas" not in self.robot or self.data["areas"][target - 1]["name"] in self.robot["areas"]
        return is_listed and self.travel(0, target) + self.travel(target, 0) < math.inf

    def feasible(self, state):
        others = [target for target in range(1, self.count + 1) if target != state[0] and self.may_serve(target)]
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
