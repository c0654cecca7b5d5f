"""For maintainers: `python -m star_gym.scripts.benchmarks.best_known AGENT [TIER]` keeps that agent's better plans."""

import math
import sys
from dataclasses import replace
from typing import Any

import numpy as np

from star_gym.benchmark import suite
from star_gym.core import randomness
from star_gym.evaluation.least_loss import least_loss
from star_gym.evaluation.rollout import Decider, rollout
from star_gym.files import json_text, write_file
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.missions import agent_on, make_env

_LOOKS = 8  # at each drifting rate, over the time that is looked ahead
_LOOKAHEAD = 0.25  # of the mission


class Recorder:
    """Notes an agent's actions. Where rates are hidden it tells the agent the truth: any plan may be the best known."""

    def __init__(self, agent: Decider, env: Any) -> None:
        self._agent = agent
        self._env = env
        self.actions = list[int]()

    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        self._agent.reset(scenario, seed)

    def act(self, state: Any) -> int:
        if state.decay_rates is not None:
            state = replace(state, decay_rates=self._coming_rates(state.time))
        self.actions.append(int(self._agent.act(state)))
        return self.actions[-1]

    def _coming_rates(self, now: float) -> Any:
        site = self._env.scenario
        rates = np.empty((_LOOKS, site.n_areas))
        for row, time in zip(rates, np.linspace(now, now + _LOOKAHEAD * site.duration, _LOOKS), strict=True):
            randomness.first_rates(site.settings.noise, site.decay_rates.copy(), self._env.luck, time, row)
        return rates.mean(axis=0)


def improve(agent: str, part: str | None = None) -> None:
    cases = [case for version in suite.VERSIONS for case in suite.cases(version=version)]
    chosen = {case.scenario.name: case for case in cases if part in (None, case.family, suite.tier_of(case.family))}
    for name, case in chosen.items():
        env = make_env(case.scenario)
        recorder = Recorder(agent_on(agent, case.scenario), env)
        loss = rollout(env, recorder, case.seed).total_loss
        print(f"{name}: {loss / case.best_loss:.4f} × the best known", flush=True)
        keep(case.scenario, loss, agent, recorder.actions)


def keep(site: Scenario, loss: float, agent: str, actions: list[int]) -> None:
    """Store a plan in each version that has its site, if it is better."""
    name = site.name
    for version in suite.VERSIONS:
        plans = {plan["name"]: plan for plan in suite.stored("best", version)}
        if name in plans and loss < plans[name]["loss"] * (1 - 1e-9):
            bound = least_loss(site)
            plans[name] |= {
                "loss": loss,
                "lower_bound": bound and math.floor(bound),
                "found_by": agent,
                "actions": actions,
            }
            write_file(suite.folder(version) / "best.jsonl", "".join(map(json_text, plans.values())))


if __name__ == "__main__":
    improve(*sys.argv[1:])
