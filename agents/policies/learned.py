"""The policy for any site. `star-gym train learned` rebuilds it."""

from pathlib import Path

import numpy as np

from star_gym.agents.base import Agent
from star_gym.agents.policies.all_vertices import AllVertices
from star_gym.agents.policies.policy_file import Policy, load_policy
from star_gym.agents.policies.set_network import View, forward, softmax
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
        self._docked, self._unchanged = True, 1.0
        self.encoder = encoder = ENCODERS[self._header.network](scenario)
        for trait, value in encoder.traits().items() if isinstance(encoder, Shortlist) else ():
            low, high = self._header.trained_on.get(trait, (value, value))
            if not low <= value <= high:
                warn(
                    f"{scenario.name} is outside the range that {self.name} was trained on: {trait} is {value:.3g}, "
                    f"and was {low:.3g} to {high:.3g}. Check it against beam"
                )
                break

    def act(self, state: State) -> int:
        self._problem_at(state)
        view = self.encoder.view(state)
        return self.choose(state, view, forward(self._weights, view.tokens[None], view.gaps[None], softmax)[0])

    def choose(self, state: State, view: View, logits: Singles) -> int:
        if self._header.network == "shortlist":
            self._time_the_charger(logits, state.location == model.CHARGER)
        elif model.is_topping_up(self.scenario.problem, state.location, state.battery):
            return model.CHARGER  # it knows only whole charges
        return int(view.vertices[logits.argmax()])

    def _time_the_charger(self, logits: Singles, docked: bool) -> None:
        """Dock, and leave, once the network would more likely than not have done so by now.

        Where the moment matters little it spreads that chance over many steps, and it would be the likeliest at none.
        """
        chance = float(softmax(logits)[model.CHARGER])
        if docked != self._docked:
            self._docked, self._unchanged = docked, 1.0
        self._unchanged *= chance if docked else 1 - chance
        charges = docked == (self._unchanged > 0.5)
        logits[model.CHARGER] = np.inf if chance == 1 or (chance and charges) else -np.inf
