"""The policy for any site. `star-gym train learned` rebuilds it."""

from star_gym.core import model
from pathlib import Path

from scipy.special import softmax

from star_gym.agents.base import Agent
from star_gym.agents.policies.policy_file import Policy, load_policy
from star_gym.agents.policies.set_network import Encoder, forward
from star_gym.scenarios.scenario import Scenario
from star_gym.core.state import State


class Learned(Agent):
    """Takes the set network's most likely feasible visit. It needs NumPy alone."""

    name = "learned"

    def __init__(self, policy: Policy | None = None, /, **options: object) -> None:
        super().__init__(**options)
        self._weights = (policy or load_policy(Path(__file__).with_name("learned.npz"))).weights

    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        super().reset(scenario, seed)
        self._encoder = Encoder(scenario)

    def act(self, state: State) -> int:
        if model.is_topping_up(self._problem_at(state), state.location, state.battery):
            return model.CHARGER  # it has learned only whole charges
        tokens = self._encoder.tokens(state)
        logits, _ = forward(self._weights, tokens[None], self._encoder.gaps[None], lambda x: softmax(x, axis=-1))
        return int(logits.argmax())
