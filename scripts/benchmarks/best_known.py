"""For maintainers: `python -m star_gym.scripts.benchmarks.best_known AGENT [TIER]` keeps that agent's better plans."""

import sys
from typing import Any

from star_gym.benchmark import suite
from star_gym.evaluation.rollout import Decider
from star_gym.files import json_text, write_file
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.missions import agent_on, play


class Recorder:
    def __init__(self, agent: Decider) -> None:
        self._agent = agent
        self.actions = list[int]()

    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        self._agent.reset(scenario, seed)

    def act(self, state: Any) -> int:
        self.actions.append(int(self._agent.act(state)))
        return self.actions[-1]


def improve(agent: str, part: str | None = None) -> None:
    for case in suite.cases(part):
        recorder = Recorder(agent_on(agent, case.scenario))
        name = case.scenario.name
        loss = play(case.scenario, recorder, 0).total_loss
        plans = {plan["name"]: plan for plan in suite.stored("best")}
        print(f"{name}: {loss / plans[name]['loss']:.4f} × the best known", flush=True)
        if loss < plans[name]["loss"] * (1 - 1e-9):
            plans[name] = {"name": name, "loss": loss, "found_by": agent, "actions": recorder.actions}
            write_file(suite.FOLDER / "best.jsonl", "".join(map(json_text, plans.values())))


if __name__ == "__main__":
    improve(*sys.argv[1:])
