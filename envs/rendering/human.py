"""Playing a mission by hand."""

import numpy as np

from star_gym.core.observation import observe
from star_gym.core.state import FleetState, State
from star_gym.envs.rendering.display import Display
from star_gym.scenarios.scenario import Scenario


class Human:
    """An agent that waits for a click on a feasible vertex."""

    def __init__(self, display: Display) -> None:
        self._display = display

    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        self._scenario = scenario

    def act(self, state: State | FleetState) -> int:
        prompt = "click on an area or the charger"
        if isinstance(state, FleetState):
            mask = state.action_mask
            prompt = f"robot {state.robot}: {prompt}, or press space to wait"
        else:
            mask = np.append(observe(self._scenario, state)[1], False)
        while not mask[action := self._display.window.pick(self._display.viewer, state.time, prompt)]:
            prompt = f"not feasible now; {prompt.removeprefix('not feasible now; ')}"
        return int(action % len(mask))
