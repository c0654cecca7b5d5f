"""A TurtleBot 4 under Nav2, in this process and on simulated time. The bridge's own server runs against it.

It stands in the place of rclpy, and of the bridge's clocks. What it takes from the makers' source:

- The Create 3 rejects `dock` if it is docked or does not see the dock, and `undock` if it is not docked.
- It reports on `dock_status` and `wheel_status`, and its battery has whole per cent and no status.
- The lidar is off on the dock, so the localiser's link in tf stops.
- The base switches itself off 60 s after it reads 12% away from the dock.
- Nav2 aborts a goal that gives way to another, rejects goals until it is active, and forgets them when it restarts.
"""

import json
import math
from collections import defaultdict
from concurrent.futures import Future
from importlib import import_module
from types import SimpleNamespace

import numpy as np

from star_gym import StageError
from star_gym.envs.stage.bridge import api
from star_gym.envs.stage.bridge.api import FaultError, Outcome
from star_gym.envs.stage.bridge.server import Server
from star_gym.envs.stage.legs import plot_course
from star_gym.envs.stage.link import Link, greeting
from star_gym.evaluation.scores import Visit

OPTIONS = {
    "driver": "nav2",
    "docking": "create3",
    "topics": {"battery_state": "battery_state", "stop": "wheel_status"},
}
MONDAY = 1_799_042_400  # 2027-01-04 06:00 UTC
TOPICS = {
    "/tf": "tf2_msgs/TFMessage",
    "/battery_state": "sensor_msgs/BatteryState",
    "/dock_status": "irobot_create_msgs/DockStatus",
    "/wheel_status": "irobot_create_msgs/WheelStatus",
}
CLOCK_USERS = ["env", "forever", "journal"]
CLOCK_USERS += [f"bridge.{name}" for name in ("api", "console", "docking", "drivers", "robot", "sensors", "server")]
LIDAR_START, MANOEUVRE, PROGRESS_LIMIT, ACTIVATION = 4, 12, 15, 8  # seconds


class PowerCutError(BaseException):
    """It ends the env's program at once."""


class Blank(SimpleNamespace):
    """A message that has every field."""

    def __getattr__(self, name):
        setattr(self, name, Blank())
        return getattr(self, name)


class Goal:
    def __init__(self, outcome=Outcome.DRIVING, **details):
        self.outcome = outcome
        self.waited = 0.0
        vars(self).update(details)


class Turtlebot:
    """`fault(kind, seconds)` begins a fault, and `at(time, deed)` does something later."""

    def __init__(self, site, monkeypatch, charge=0.97, step=1.0):
        self.site, self.charge, self.step = site, charge, step
        self.rates = site.settings.robot
        self.now, self.wall_lead = 0.0, MONDAY
        self.position = site.layout[0].copy()
        self.docked, self.undocked_at = True, -math.inf
        self.full, self.idle_drain = 0.97, 0.3  # the latter as a share of the drain on the way
        self.goal = self.manoeuvre = self.job = None
        self.faults = defaultdict(lambda: -math.inf)  # when each ends
        self.agenda = []
        self.low_since, self.lowest, self.is_off = None, charge, False
        self.metres = 0.0
        self.goals, self.manoeuvres, self.restored = [], [], []  # what it was asked, and the work that it did
        self.diagnosis = None
        self.disconnect()
        clock = SimpleNamespace(time=lambda: self.now + self.wall_lead, monotonic=lambda: self.now, sleep=self.wait)
        for name in CLOCK_USERS:
            monkeypatch.setattr(import_module(f"star_gym.envs.stage.{name}"), "time", clock)
        monkeypatch.setattr(api.Waiter, "briefly", lambda _, event: self.wait(0) or event.is_set())
        monkeypatch.setattr(api, "interface", lambda kind: Blank)
        monkeypatch.setattr(
            "star_gym.envs.stage.env.Link", lambda scenario, options: LocalLink(self, scenario, options)
        )

    def disconnect(self):
        self.listeners, self.services = {}, {}

    # What tests do to it.

    def at(self, time, deed):
        self.agenda = sorted([*self.agenda, (time, deed)], key=lambda entry: entry[0])

    def fault(self, kind, seconds):
        """One of tf, stop, navigator, door, dock, gauge and mains."""
        self.faults[kind] = self.now + seconds
        if kind == "navigator" and self.is_driving:
            self.goal.outcome = Outcome.GONE

    def cancel(self):
        if self.is_driving:
            self.goal.outcome = Outcome.CANCELLED

    def take_over(self, place):
        self.cancel()  # the real client tells this abort from others by the rival's goal
        self.goal = Goal(path=self.path_to(place), is_rival=True)

    def order(self, name):
        return self.services[f"/star/{name}"]()

    def cut_the_power(self):
        raise PowerCutError

    def has(self, kind):
        return self.now < self.faults[kind]

    @property
    def is_driving(self):
        return bool(self.goal and self.goal.outcome is Outcome.DRIVING)

    # The robot.

    def wait(self, seconds):
        """No wait is shorter than a step."""
        for _ in range(max(round(seconds / self.step), 1)):
            self.now += self.step
            while self.agenda and self.agenda[0][0] <= self.now:
                self.agenda.pop(0)[1]()
            is_busy = not self.has("stop") and any([self._drive(), self._manoeuvre(), self._work()])
            if self.has("stop") and self.is_driving:
                self._stall()
            self._use_the_battery(is_busy)
            self._publish()

    def path_to(self, place):
        return plot_course(self.site.floor, self.rates.radius, self.position, np.array(place)).points.tolist()

    @property
    def is_localised(self):
        return not (self.docked or self.has("tf") or self.now < self.undocked_at + LIDAR_START)

    def _drive(self):
        if not self.is_driving:
            return False
        if self.has("door") or not self.is_localised:
            return self._stall()
        reach = self.rates.speed * self.step / (1 + self.site.settings.delay)
        path = self.goal.path
        while path and (gap := math.dist(path[0], self.position)) <= reach:
            self.position, reach, self.metres = np.array(path.pop(0)), reach - gap, self.metres + gap
        if path:
            self.position, self.metres = self.position + (path[0] - self.position) * reach / gap, self.metres + reach
        else:
            self.goal.outcome = Outcome.SUCCEEDED
        return True

    def _stall(self):
        self.goal.waited += self.step
        if self.goal.waited > PROGRESS_LIMIT:
            self.goal.outcome = Outcome.ABORTED
        return False

    def _manoeuvre(self):
        goal = self.manoeuvre
        if not goal or goal.outcome is not Outcome.DRIVING:
            return False
        goal.waited += self.step
        if goal.waited >= MANOEUVRE and self.has("dock"):
            goal.outcome = Outcome.ABORTED
        elif goal.waited >= MANOEUVRE:
            goal.outcome, self.docked, self.undocked_at = Outcome.SUCCEEDED, goal.docks, self.now
        return True

    def _work(self):
        if not self.job:
            return False
        self.job.waited += self.step
        if self.job.waited >= self.job.seconds:
            self.restored.append(Visit(0, 0, self.job.area, self.now - self.job.waited, self.now, 0.0, 0.0))
            self.job.answer.set_result(SimpleNamespace(success=True, message=""))
            self.job = None
        return True

    def _use_the_battery(self, is_busy):
        rates = self.rates
        if self.docked and not self.has("mains"):
            self.charge = max(min(self.charge + self.step * rates.charge_rate / rates.battery, self.full), self.charge)
        elif not self.docked:
            self.charge -= self.step * rates.travel_drain / rates.battery * (1 if is_busy else self.idle_drain)
        self.lowest = min(self.lowest, self.charge)
        self.low_since = (self.low_since or self.now) if round(self.charge, 2) <= 0.12 and not self.docked else None
        self.is_off |= self.now - (self.low_since or self.now) >= 60

    def _publish(self):
        if self.is_off:
            return
        if hear := self.listeners.get("/tf"):
            links = [self._link("map", "odom", 0, 0)] * self.is_localised
            hear(SimpleNamespace(transforms=[*links, self._link("odom", "base_link", *self.position.tolist())]))
        if (hear := self.listeners.get("/battery_state")) and not self.has("gauge"):
            statuses = {"power_supply_status": 0, "POWER_SUPPLY_STATUS_CHARGING": 1, "POWER_SUPPLY_STATUS_FULL": 4}
            hear(SimpleNamespace(percentage=round(self.charge, 2), **statuses))
        if hear := self.listeners.get("/dock_status"):
            hear(SimpleNamespace(is_docked=self.docked))
        if hear := self.listeners.get("/wheel_status"):
            hear(SimpleNamespace(wheels_enabled=not self.has("stop")))

    def _link(self, parent, child, x, y):
        header = SimpleNamespace(frame_id=parent, stamp=self.now + self.wall_lead)
        transform = SimpleNamespace(translation=SimpleNamespace(x=x, y=y), rotation=UNTURNED)
        return SimpleNamespace(header=header, child_frame_id=child, transform=transform)

    # Its servers.

    def navigate(self, pose):
        place = pose.pose.position.x, pose.pose.position.y
        self.goals.append((self.now, place))
        if self.now < self.faults["navigator"] + ACTIVATION:
            return Goal(Outcome.GONE if self.has("navigator") else Outcome.REJECTED)
        self.cancel()
        self.goal = Goal(path=self.path_to(place), is_rival=False)
        return self.goal

    def start_manoeuvre(self, docks):
        self.manoeuvres.append("dock" if docks else "undock")
        if docks == self.docked or math.dist(self.position, self.site.layout[0]) > 1:
            return Goal(Outcome.REJECTED)
        self.manoeuvre = Goal(docks=docks)
        return self.manoeuvre

    def start_work(self):
        gaps = np.hypot(*(self.site.layout - self.position).T)
        assert gaps.min() < 0.5 and gaps.argmin() > 0, "it was told to work outside the areas"
        area = int(gaps.argmin())
        self.job = Goal(area=area, seconds=self.site.problem.traits["service"][area - 1], answer=Future())
        return self.job.answer


UNTURNED = SimpleNamespace(x=0.0, y=0.0, z=0.0, w=1.0)


class Client:
    """`api.Action`."""

    def __init__(self, robot, name):
        self.robot, self.name, self.goal = robot, name, None

    def is_ready(self):
        return self.name != "/navigate_to_pose" or not self.robot.has("navigator")

    def has_rival(self):
        return self.robot.is_driving and self.robot.goal.is_rival

    def send(self, **fields):
        robot = self.robot
        self.goal = robot.navigate(**fields) if fields else robot.start_manoeuvre(self.name == "/dock")

    def outcome(self):
        return self.goal.outcome

    def cancel(self):
        if self.goal.outcome is Outcome.DRIVING:
            self.goal.outcome = Outcome.CANCELLED

    def words(self):
        return ""


class Middleware:
    """`api.Ros`."""

    log_type = "log"

    def __init__(self, robot):
        self.robot = robot

    def published(self):
        return TOPICS

    def join(self):
        pass

    def is_simulated(self):
        return False

    def now(self):
        return self.robot.now + self.robot.wall_lead

    stamp = now

    def seconds(self, stamp):
        return stamp

    def subscribe(self, topic, kind, hear, depth=1):
        self.robot.listeners[topic] = hear

    def latch(self, topic, kind):
        return lambda data: None

    def offers(self, service, kind):
        return service == "/work"

    def call(self, service, kind):
        return self.robot.start_work()

    def serve(self, service, answer):
        self.robot.services[service] = answer

    def diagnostics(self, topic):
        return lambda diagnosis: setattr(self.robot, "diagnosis", diagnosis)

    def action(self, name, kind, is_talkative=False):
        return Client(self.robot, name)


class LocalLink(Link):
    """`Link`, without a process between the env and the server. It passes on only some of the progress, for speed."""

    master = None

    def __init__(self, robot, scenario, options):
        self._robot, self._on_progress, self._heard = robot, None, 0
        self._server = Server(lambda *_: Middleware(robot), self._hear)
        self.simulated = self.ask("connect", **json.loads(json.dumps(greeting(scenario, options))))["simulated"]

    def _hear(self, news):
        self._heard += 1
        if self._on_progress and self._heard % 20 == 0:
            self._on_progress(news)

    def tell(self, action, **details):
        self._server.publish(details)

    def ask(self, action, on_progress=None, **details):
        self._on_progress = on_progress
        try:
            return self._server.answer({"do": action, **details})
        except FaultError as fault:
            raise StageError(str(fault)) from None

    def close(self):
        self._server.halt()
        self._robot.disconnect()
