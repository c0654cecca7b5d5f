"""An env's render modes. pygame loads on the first frame, and copies of an env leave it behind."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from star_gym.envs.rendering.scene import Scene
from star_gym.errors import ScenarioError, require, unknown
from star_gym.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from star_gym.envs.rendering.viewer import Viewer
    from star_gym.envs.rendering.window import Window

Frame = NDArray[np.uint8]

METADATA: dict[str, Any] = {"render_modes": ["human", "rgb_array"], "render_fps": 4}


class Display:
    """Keeps the scenes of the current mission, and draws them as the render mode asks."""

    def __init__(self, mode: str | None) -> None:
        if mode is not None and mode not in METADATA["render_modes"]:
            raise ScenarioError(unknown("render_mode", mode, METADATA["render_modes"]))
        self.mode = mode
        self.speed = 60.0  # mission seconds to a second in the window
        self.on_scene: Callable[[Viewer, Scene], None] | None = None
        self._scenario: Scenario | None = None
        self._scenes: list[Scene] = []
        self._viewer: Viewer | None = None
        self._window: Window | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | dict.fromkeys(("on_scene", "_viewer", "_window"))

    def start(self, scenario: Scenario, scene: Scene) -> None:
        self._scenario = scenario
        self._scenes = []
        self._viewer = None
        self.show(scene)

    def show(self, scene: Scene) -> None:
        self._scenes.append(scene)
        if self.on_scene:
            self.on_scene(self.viewer, scene)
        if self.mode == "human":
            self.window.play(self.viewer, scene, self.speed)

    @property
    def viewer(self) -> "Viewer":
        if self._scenario is None:
            raise ScenarioError("call reset() before render()")
        if self._viewer is None:
            require("pygame", "render")
            from star_gym.envs.rendering.viewer import Viewer

            self._viewer = Viewer(self._scenario, self._scenes)
        return self._viewer

    @property
    def window(self) -> "Window":
        if self._window is None:
            require("pygame", "render")
            from star_gym.envs.rendering.window import Window

            self._window = Window()
        return self._window

    def render(self) -> Frame | None:
        if self.mode == "rgb_array":
            return self.viewer.frame(self._scenes[-1].end)
        if self.mode == "human":
            self.window.put(self.viewer.draw(self._scenes[-1].end))
        return None

    def close(self) -> None:
        if self._window:
            self._window.close()
        self._window = None
