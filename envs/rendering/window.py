"""The viewer's window. Without a display, frames go nowhere and take no time."""

import os

import numpy as np
import pygame

from star_gym.envs.rendering.scene import Scene
from star_gym.envs.rendering.viewer import SIZE, Viewer
from star_gym.errors import ScenarioError

_FRAMES_PER_SECOND = 30


class Window:
    def __init__(self) -> None:
        try:
            pygame.display.init()
        except pygame.error:
            os.environ["SDL_VIDEODRIVER"] = "dummy"
            pygame.display.init()
        pygame.display.set_caption("star-gym")
        self._screen = pygame.display.set_mode(SIZE)
        self._clock = pygame.time.Clock()
        self.visible = pygame.display.get_driver() not in ("dummy", "offscreen")
        self.dismissed = False  # the user has closed it

    def put(self, picture: pygame.Surface) -> None:
        if self.dismissed or not pygame.display.get_init():
            return
        self._screen.blit(picture, (0, 0))
        pygame.display.flip()
        if pygame.event.get(pygame.QUIT):
            self.dismissed = True
            self.close()

    def play(self, viewer: Viewer, scene: Scene, speed: float) -> None:
        frames = np.arange(scene.start, scene.end if self.visible else scene.start, speed / _FRAMES_PER_SECOND)
        for time in [*frames, scene.end]:
            if not self.dismissed:
                self.put(viewer.draw(time))
                self._clock.tick(_FRAMES_PER_SECOND * self.visible)

    def pick(self, viewer: Viewer, time: float, prompt: str) -> int:
        """Wait for a click on a vertex. The space bar gives -1, and closing the window is Ctrl-C."""
        if not (self.visible or self.dismissed or pygame.event.peek((pygame.MOUSEBUTTONDOWN, pygame.KEYDOWN))):
            raise ScenarioError("playing by hand needs a display")
        picture = viewer.draw(time)
        while not self.dismissed:
            pygame.display.set_caption(f"star-gym: {prompt}")
            event = pygame.event.wait(100)
            if event.type == pygame.QUIT:
                break
            if event.type == pygame.KEYDOWN and event.key == pygame.K_SPACE:
                return -1
            if event.type == pygame.MOUSEBUTTONDOWN and (vertex := viewer.vertex_at(event.pos)) is not None:
                return vertex
            self.put(picture)
        raise KeyboardInterrupt

    def close(self) -> None:
        pygame.display.quit()
