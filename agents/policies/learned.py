"""The policy for any site. `star-gym train learned` rebuilds it."""

from pathlib import Path

import numpy as np

from star_gym.agents.base import Agent
from star_gym.agents.policies.all_vertices import AllVertices
from star_gym.agents.policies.policy_file import Policy, load_policy
from star_gym.agents.policies.set_network import forward
from star_gym.agents.policies.shortlist import Shortlist
from star_gym.core import model
from star_gym.core.compiled import Singles
from star_gym.core.state import State
from star_gym.errors import warn
from star_gym.scenarios.scenario import Scenario

ENCODERS: dict[str, type[AllVertices | Shortlist]] = {"set": AllVertices, "shortlist": Shortlist}


class Learned(Agent):
    """Takes the set network's most likely feasible visit. It needs NumPy alone."""

    name = "learned"
    revision = 2

    def __init__(self, policy: Policy | None = None, /, **options: object) -> None:
        super().__init__(**options)
        self._header, self._weights = policy or load_policy(Path(__file__).with_name("learned.npz"))

    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        super().reset(scenario, seed)
        self._encoder = encoder = ENCODERS[self._header.network](scenario)
        for trait, value in encoder.traits().items() if isinstance(encoder, Shortlist) else ():
            low, high = self._header.trained_on.get(trait, (value, value))
            if not low <= value <= high:
                warn(
                    f"{scenario.name} is outside the range that {self.name} was trained on: {trait} is {value:.3g}, "
                    f"and was {low:.3g} to {high:.3g}. Check it against beam"
                )
                break

    def act(self, state: State) -> int:
        problem = self._problem_at(state)
        if self._header.network == "set" and model.is_topping_up(problem, state.location, state.battery):
            return model.CHARGER  # it knows only whole charges
        view = self._encoder.view(state)
        logits = forward(self._weights, view.tokens[None], view.gaps[None], _softmax)[0][0]
        resting = self._header.network == "shortlist" and state.location == model.CHARGER
        if resting and _softmax(logits)[model.CHARGER] < 0.5:  # else many areas that are alike would split the vote
            logits[model.CHARGER] = -np.inf
        return int(view.vertices[logits.argmax()])


def _softmax(values: Singles) -> Singles:
    powers = np.exp(values - values.max(axis=-1, keepdims=True))
    return np.asarray(powers / powers.sum(axis=-1, keepdims=True))
