"""Days of `run --forever` on the simulated TurtleBot, with a fault about every hour, beside the model.

`SOAK_DAYS=7 pytest tests/envs/stage/test_forever.py -k soak -s` runs a week, and prints what happened.
"""

import logging
import math
from collections import Counter
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import psutil

import star_gym
from star_gym.agents import make_agent
from star_gym.core import model
from star_gym.evaluation.scores import Visit, score
from star_gym.scripts.forever import shifts, with_lookahead
from star_gym.scripts.missions import make_env
from tests.envs.stage.turtlebot import MONDAY, OPTIONS, PowerCutError

KINDS = ("tf", "stop", "cancel", "navigator", "person", "door", "dock", "gauge", "pause", "go_home", "clock", "power")
SHORTEST, LONGEST = 10, 300  # seconds that a fault lasts


class Outage(NamedTuple):
    begin: float
    end: float


class Held(NamedTuple):
    journal: int  # bytes
    memory: int


class Mischief:
    """Brings about each kind of fault in turn, in a seeded order. Most wait until the robot drives, to hurt it."""

    def __init__(self, robot, seed, every):
        self.robot, self.random, self.every = robot, np.random.default_rng(seed), every
        self.kinds, self.done, self.outages = [], Counter(), []
        self.back_at = 0.0  # when the program is started again
        self._plan_next()

    def _plan_next(self):
        self.kinds = self.kinds or self.random.permutation(KINDS).tolist()
        due = (self.done.total() + self.random.uniform(0.2, 0.8)) * self.every
        self.robot.at(max(due, self.robot.now + 2 * LONGEST), partial(self._strike, self.kinds.pop()))

    def _strike(self, kind):
        robot = self.robot
        is_ripe = robot.manoeuvre and robot.manoeuvre.waited < 5 if kind == "dock" else robot.is_driving
        if not (robot.services and (is_ripe or kind == "clock")):
            robot.at(robot.now + 3, partial(self._strike, kind))
            return
        seconds = 0 if kind in ("cancel", "clock") else self.random.uniform(SHORTEST, LONGEST)
        self.outages.append(Outage(robot.now, robot.now + seconds))
        self.done[kind] += 1
        self._plan_next()
        if kind == "cancel":
            robot.cancel()
        elif kind == "person":
            robot.take_over(robot.site.layout[self.random.integers(1, robot.site.n_areas + 1)])
            robot.at(robot.now + seconds, robot.cancel)
        elif kind in ("pause", "go_home"):
            robot.order(kind)
            robot.at(robot.now + seconds, partial(robot.order, "resume"))
        elif kind == "clock":  # it is set right, or wrong by as much
            robot.wall_lead = MONDAY + self.random.choice([-90, 90]) * (robot.wall_lead == MONDAY)
        elif kind == "power":
            self.back_at = robot.now + seconds
            robot.cut_the_power()
        else:
            robot.fault(kind, seconds)


def serve(robot, mischief, agent, seconds, journal):
    """Run the command's loop for so long, again after each power cut. Return what it held at each shift's end."""
    held = []
    while robot.now < seconds:
        ros = OPTIONS | {"services": {"work": "work"}}
        with closing(make_env(robot.site, "stage", ros, forever=True, journal=journal)) as env:
            try:
                for _ in shifts(env, make_agent(agent), 0):
                    held.append(Held(journal.stat().st_size, psutil.Process().memory_info().rss))
                    if robot.now >= seconds:
                        break
            except PowerCutError:
                logging.getLogger("star_gym").warning("the power is cut")
        robot.wait(max(mischief.back_at - robot.now, 0))
    return held, env.scenario.settings.robot.reserve


def in_the_model(site, agent, seconds, outages):
    """Return the visits of the same agent in `Star-v1`, where an outage holds up the visit that it falls in."""
    log, began, state = [], 0.0, site.start
    while began < seconds:
        shift = star_gym.load_scenario(site, start=site.settings.calendar.start_after(began))
        longer = with_lookahead(shift)
        env, player = gym.make("Star-v1", scenario=longer).unwrapped, make_agent(agent)
        env.reset(seed=0, options={"state": state})
        player.reset(longer, 0)
        while (before := env.state).time < shift.duration:
            target = env.step(player.act(before))[4]["visit"]
            start, end = began + before.time, began + env.state.time
            for outage in outages if target != before.location else ():
                end += max(outage.end - max(outage.begin, start), 0) * (outage.begin < end)
            if (pause := end - began - env.state.time) > 1e-6:
                env.reset(seed=0, options={"state": _after_a_pause(longer, env.state, pause)})
            log.append(Visit(0, before.location, target, start, end, 0.0, 0.0))
        whole = math.floor(env.state.time)
        began, state = began + whole, replace(env.state, time=env.state.time - whole)
    return log


def _after_a_pause(site, state, seconds):
    elapsed = state.elapsed.copy()
    model.grow_older(site.problem, elapsed, state.time, seconds)
    if state.location:
        elapsed[state.location - 1] = 0
    return replace(state, time=state.time + seconds, elapsed=elapsed)


def scored(site, log, seconds):
    return score(whole := star_gym.load_scenario(site, duration=seconds), whole.start, log)
