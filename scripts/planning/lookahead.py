"""Planning past a plan's end, so that it leaves the next one possible."""

import copy
import math
from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from star_gym.agents.fleet.joint import Joint
from star_gym.agents.planners.beam import Beam
from star_gym.core.times import DAY, WEEK
from star_gym.evaluation.least_work import quickest_legs, shares_in_use, time_after_use
from star_gym.evaluation.rollout import rollout
from star_gym.evaluation.scores import Result
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.missions import make_env
from star_gym.scripts.planning.situation import Situation, situation_in

_FAR = WEEK + DAY  # it looks further only for a first deadline
# A search spreads the slack at its horizon over all visits before, so a near horizon makes today's come early.
_USUAL_DEADLINES = 10
_FAR_FOR_SLACK = 5 * DAY
_MOST_ACTIONS = 10_000  # past the end, unless the plan itself has more


class Played(NamedTuple):
    result: Result
    end: Situation


class _Prepared(NamedTuple):
    """An agent that has been reset already, perhaps for a longer mission than the one that it plays."""

    agent: Any

    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        pass

    def act(self, state: Any) -> int:
        return int(self.agent.act(state))


def play_from(site: Scenario, agent: Any, start: Situation) -> Played:
    with closing(make_env(site, agent=agent)) as env:
        result = rollout(env, agent, 0, start.reset_options(site))
        return Played(result, situation_in(env))


def play_ahead(site: Scenario, agent: Any, usual_agent: Beam | Joint, start: Situation) -> tuple[Played, Result]:
    """Return the plan for the site's `duration`, and how service goes on after it.

    A search plans both parts as one. Any other agent plays as it always does, and `usual_agent` takes over.
    """
    longer = lasting(site, site.duration + lookahead(site))
    if isinstance(agent, Beam | Joint) and agent.options.objective != "loss":
        searcher = copy.copy(agent)
        searcher.reset(longer, 0)
        searcher.executor.planner.handover = site.duration
        played = play_from(site, _Prepared(searcher), start)
        # A search that cannot hold tomorrow may have given up some of today for it.
        shortsighted = play_from(site, agent, start) if played.result.time_below else played
        if shortsighted.result.time_below >= played.result.time_below:
            return played, _afterwards(longer, _Prepared(searcher), played.end)
        played = shortsighted
    else:
        played = play_from(site, agent, start)
    return played, _afterwards(longer, usual_agent, played.end)


def _afterwards(longer: Scenario, agent: Any, end: Situation) -> Result:
    if end.time >= longer.duration:  # the last visit outlasts the lookahead
        longer = lasting(longer, end.time + lookahead(longer))
    return play_from(longer, agent, end).result


def lasting(site: Scenario, duration: float) -> Scenario:
    return replace(site, settings=site.settings.model_copy(update={"duration": duration}))


def lookahead(site: Scenario) -> float:
    """Return the seconds to look past the end: through each area's next deadline, and if near enough the one after."""
    affordable = max(_MOST_ACTIONS / _actions_per_second(site), min(site.duration, _FAR))
    problem = lasting(site, site.duration + affordable).problem
    wanted = DAY if len(problem.windows) else 0.0
    if problem.rules.dock_step:
        wanted = max(wanted, min(_USUAL_DEADLINES * float(np.median(site.times_to_threshold)), _FAR_FOR_SLACK))
    for area, lasts in enumerate(site.times_to_threshold.tolist()):
        first = time_after_use(problem, area, site.duration, lasts, site.duration + affordable)
        second = time_after_use(problem, area, first, lasts, site.duration + _FAR)
        wanted = max(wanted, max(first, second) - site.duration + site.problem.rules.dock_step)
    return float(math.ceil(min(wanted, affordable)))


def _actions_per_second(site: Scenario) -> float:
    problem = site.problem
    if not problem.rules.dock_step:
        quickest_visit = quickest_legs(site).mean() + problem.traits["service"].mean()
        return float(site.n_robots / quickest_visit)
    return float((shares_in_use(site) / site.times_to_threshold).sum() + site.n_robots / problem.rules.dock_step)
