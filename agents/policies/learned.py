"""The policy for any site. `star-gym train learned` rebuilds it."""

from pathlib import Path

import numpy as np

from star_gym.agents.base import Agent
from star_gym.agents.policies.all_vertices import AllVertices
from star_gym.agents.policies.blas import one_thread
from star_gym.agents.policies.policy_file import Policy, load_policy
from star_gym.agents.policies.set_network import View, forward, softmax
from star_gym.agents.policies.shortlist import IDLE, Shortlist
from star_gym.core import model
from star_gym.core.compiled import Singles
from star_gym.core.state import State
from star_gym.errors import warn
from star_gym.scenarios.scenario import Scenario

ENCODERS: dict[str, type[AllVertices | Shortlist]] = {"set": AllVertices, "shortlist": Shortlist}
_EVEN_ODDS = 0.5
_OUT_OF_USE = 0.99  # of the next period


class Learned(Agent):
    """Takes the set network's most likely feasible visit. It needs NumPy alone."""

    name = "learned"
    revision = 2

    def __init__(self, policy: Policy | None = None, /, **options: object) -> None:
        super().__init__(**options)
        self._header, self._weights = policy or load_policy(Path(__file__).with_name("learned.npz"))

    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        super().reset(scenario, seed)
        self._docked = True
        self._unchanged = 1.0
        self._passed = dict[int, float]()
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
        with one_thread():
            logits = forward(self._weights, view.tokens[None], view.gaps[None], softmax)[0]
        return self.choose(state, view, logits)

    def choose(self, state: State, view: View, logits: Singles) -> int:
        if self._header.network == "shortlist":
            chances = softmax(logits)
            logits[model.CHARGER] = np.inf if self._charges(float(chances[0]), state) else -np.inf
            if len(self.scenario.problem.windows):
                logits[self._overdue_rooms(state, view, chances)] += 100
        elif model.is_topping_up(self.scenario.problem, state.location, state.battery):
            return model.CHARGER  # it knows only whole charges
        return int(view.vertices[logits.argmax()])

    # Where the moment of a visit matters little, the network spreads its chance over many steps, and it would be the
    # likeliest at none. Such a visit is made once the network would more likely than not have made it by now.

    def _charges(self, chance: float, state: State) -> bool:
        if (docked := state.location == model.CHARGER) != self._docked:
            self._docked = docked
            self._unchanged = 1.0
        self._unchanged *= chance if docked else 1 - chance
        return chance == 1 or (chance > 0 and docked == (self._unchanged > _EVEN_ODDS))

    def _overdue_rooms(self, state: State, view: View, chances: Singles) -> list[int]:
        """Tokens of areas that are out of use, so that any time will do."""
        due = []
        passed = {vertex: odds for vertex, odds in self._passed.items() if vertex != state.location}
        for token, (vertex, chance) in enumerate(zip(view.vertices.tolist(), chances.tolist(), strict=True)):
            if token and view.tokens[token, IDLE] > _OUT_OF_USE and state.elapsed[vertex - 1]:
                passed[vertex] = passed.get(vertex, 1.0) * (1 - chance)
                due += [token] * (chance > 0 and passed[vertex] < _EVEN_ODDS)
        self._passed = passed
        return due
