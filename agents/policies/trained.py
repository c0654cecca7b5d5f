"""A policy that `star-gym train` wrote, as an agent. It needs NumPy alone."""

from pathlib import Path
from typing import Any

import numpy as np

from star_gym.agents.base import Configured
from star_gym.agents.policies.blas import one_thread
from star_gym.agents.policies.learned import ENCODERS, Learned
from star_gym.agents.policies.policy_file import FILE_NAME, Policy, load_policy
from star_gym.core import observation
from star_gym.core.fleet_observation import FleetEncoder
from star_gym.core.observation import observe
from star_gym.core.state import FleetState, State
from star_gym.errors import ScenarioError
from star_gym.scenarios.scenario import Scenario


def load_trained(folder: Path, **options: Any) -> "Learned | Perceptron":
    return agent_for(load_policy(folder / FILE_NAME), folder, **options)


def agent_for(policy: Policy, folder: Path, **options: Any) -> "Learned | Perceptron":
    return Learned(policy, **options) if policy.header.network in ENCODERS else Perceptron(policy, folder, **options)


class Perceptron(Configured):
    """Takes the feasible action that a network over the env's flat observation rates highest."""

    name = "trained policy"

    def __init__(self, policy: Policy, folder: Path, /, **options: Any) -> None:
        super().__init__(**options)
        self._policy = policy
        self._folder = folder

    def check(self, scenario: Scenario) -> None:
        header = self._policy.header
        if (header.areas, header.robots) != (scenario.n_areas, scenario.n_robots):
            raise ScenarioError(
                f"the policy in {self._folder} was trained for {header.areas} areas and {header.robots} robot(s), "
                f"but {scenario.name} has {scenario.n_areas} and {scenario.n_robots}"
            )
        size = (
            FleetEncoder(scenario).size if header.robots > 1 else observation.size(scenario.n_areas, scenario.is_timed)
        )
        if self._policy.weights["0.weight"].shape[1] != size:
            has, had = ("has", "without") if scenario.is_timed else ("lacks", "with")
            raise ScenarioError(
                f"{scenario.name} {has} hours, service times, own levels or a dock_step, "
                f"and the policy in {self._folder} was trained {had} them"
            )

    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        super().reset(scenario, seed)
        self._fleet = FleetEncoder(scenario) if scenario.n_robots > 1 else None

    def act(self, state: State | FleetState) -> int:
        self.scenario.problem_at(state)
        if self._fleet is None:
            values, mask = observe(self.scenario, self.scenario.check_state(state))
        elif isinstance(state, FleetState):
            values = self._fleet.observe(state)
            mask = state.action_mask
        else:
            raise ScenarioError(f"{self.name}: a fleet's agent takes the fleet env's state_of(agent)")
        weights = self._policy.weights
        with one_thread():
            for layer in range(len(weights) // 2):
                if layer:
                    values = np.tanh(values) if self._policy.header.network == "tanh" else np.maximum(values, 0)
                values = weights[f"{layer}.weight"] @ values + weights[f"{layer}.bias"]
        return int(np.where(mask, values, -np.inf).argmax())
