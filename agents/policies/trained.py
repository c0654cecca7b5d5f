"""A policy that `star-gym train` wrote, as an agent. It needs NumPy alone."""

from abc import abstractmethod
from pathlib import Path
from typing import Any

import numpy as np

from star_gym.agents.base import Configured, generator
from star_gym.agents.policies import vertex_network
from star_gym.agents.policies.blas import one_thread
from star_gym.agents.policies.learned import ENCODERS, Learned
from star_gym.agents.policies.policy_file import FILE_NAME, Policy, load_policy
from star_gym.agents.policies.vertex_features import inputs_of
from star_gym.core import observation
from star_gym.core.columns import layout_of
from star_gym.core.compiled import Singles
from star_gym.core.fleet_observation import FleetEncoder
from star_gym.core.observation import SECONDS_SCALE, observe, squash
from star_gym.core.state import FleetState, State
from star_gym.errors import ScenarioError
from star_gym.evaluation.observers import Chancy
from star_gym.scenarios.scenario import Scenario

_OF_DQN = ("relu", "vertices-q")  # the networks that give no chances


def load_trained(folder: Path, **options: Any) -> "Learned | Trained":
    return agent_for(load_policy(folder / FILE_NAME), folder, **options)


def agent_for(policy: Policy, folder: Path, **options: Any) -> "Learned | Trained":
    if policy.header.network in ENCODERS:
        return Learned(policy, **options)
    kind = VertexScorer if policy.header.network.startswith("vertices") else Perceptron
    return kind(policy, folder, **options)


class Trained(Configured, Chancy):
    """Takes the feasible action that a network over the env's observation rates highest, or else samples one."""

    name = "trained policy"

    def __init__(self, policy: Policy, folder: Path, /, **options: Any) -> None:
        super().__init__(**options)
        self._policy = policy
        self._folder = folder

    @property
    def has_chances(self) -> bool:
        return self._policy.header.network not in _OF_DQN

    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        super().reset(scenario, seed)
        self._fleet = FleetEncoder(scenario) if scenario.n_robots > 1 else None
        self._random = generator(seed)

    def act(self, state: State | FleetState) -> int:
        self.scenario.problem_at(state)
        if self._fleet is None:
            seen, mask = observe(self.scenario, self.scenario.check_state(state))
            robot = 0
        elif isinstance(state, FleetState):
            seen = self._fleet.observe(state)
            mask = state.action_mask
            robot = state.robot
        else:
            raise ScenarioError(f"{self.name}: a fleet's agent takes the fleet env's state_of(agent)")
        with one_thread():
            scores = self._scores(seen, robot)[: len(mask)]
        if self.samples:  # the largest sum is a draw from the softmax
            scores = scores + self._random.gumbel(size=len(mask)).astype(np.float32)
        return int(np.where(mask, scores, -np.inf).argmax())

    @abstractmethod
    def _scores(self, seen: Singles, robot: int) -> Singles:
        """Return each action's, from that robot's flat observation."""


class VertexScorer(Trained):
    """The network `vertices`, which fits any site."""

    def __init__(self, policy: Policy, folder: Path, /, **options: Any) -> None:
        super().__init__(policy, folder, **options)
        shapes = {name: weight.shape for name, weight in policy.weights.items()}
        if shapes != vertex_network.shapes(np.size(policy.weights.get("embed_bias", ()))):
            raise ScenarioError(f"{folder / FILE_NAME}: damaged: its weights are not those of its network")

    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        super().reset(scenario, seed)
        layout = layout_of(scenario, scenario.n_robots > 1)
        self._places = {key: places for key, places in layout._asdict().items() if places.size}
        problems = map(scenario.problem_for, range(scenario.n_robots))
        seconds: list[Any] = [(own.distances * own.robot.pace).astype(np.float32) for own in problems]
        self._travel_times: list[Any] = [squash(table, SECONDS_SCALE) for table in seconds]

    def _scores(self, seen: Singles, robot: int) -> Singles:
        graph = {key: seen[places] for key, places in self._places.items()}
        graph["travel_times"] = self._travel_times[robot]
        inputs = inputs_of({key: part[None] for key, part in graph.items()})
        scores = vertex_network.scores(self._policy.weights, inputs.features, inputs.neighbours, _relu)
        return np.append(scores.vertices, scores.waiting)


def _relu(values: Singles) -> Singles:
    return np.maximum(values, 0)


class Perceptron(Trained):
    """A network over the flat observation, which fits only sites of the size that it was trained on."""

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

    def _scores(self, seen: Singles, robot: int) -> Singles:
        weights = self._policy.weights
        values = seen
        for layer in range(len(weights) // 2):
            if layer:
                values = np.tanh(values) if self._policy.header.network == "tanh" else _relu(values)
            values = weights[f"{layer}.weight"] @ values + weights[f"{layer}.bias"]
        return values
