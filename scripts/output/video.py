"""Recording a mission as a GIF or an MP4."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from PIL import Image

from star_gym.envs.rendering.display import Frame
from star_gym.envs.rendering.scene import Scene
from star_gym.errors import ScenarioError, require
from star_gym.files import check_output, write_file

if TYPE_CHECKING:
    from star_gym.envs.rendering.viewer import Viewer

_FRAMES_PER_SECOND = 12.5
_MOST_FRAMES = 500  # a longer mission plays faster


class Recorder:
    """Takes frames at even steps of mission time, and keeps them compressed."""

    def __init__(self, path: Path, duration: float, speed: float) -> None:
        if path.suffix.lower() not in (".gif", ".mp4"):
            raise ScenarioError(f"{path}: a video's name should end in .gif or .mp4")
        check_output(path)
        self._writer = require("imageio.v2", "render") if path.suffix.lower() == ".mp4" else None
        self._path = path
        self._duration = duration
        self._step = max(speed / _FRAMES_PER_SECOND, duration / _MOST_FRAMES)
        self._frames: list[bytes] = []

    def __call__(self, viewer: "Viewer", scene: Scene) -> None:
        while (time := len(self._frames) * self._step) <= min(scene.end, self._duration):
            self._keep(viewer.frame(time))

    def _keep(self, frame: Frame) -> None:
        file = io.BytesIO()
        Image.fromarray(frame).save(file, "PNG", compress_level=1)
        self._frames.append(file.getvalue())

    def _images(self, every: int = 1) -> "map[Image.Image]":
        return map(Image.open, map(io.BytesIO, self._frames[::every]))

    def save(self) -> None:
        file = io.BytesIO()
        if self._writer:
            with self._writer.get_writer(file, format="mp4", fps=_FRAMES_PER_SECOND) as video:
                for image in self._images():
                    video.append_data(np.asarray(image))
        else:
            # With one palette for all frames, a GIF stores only what changes between them.
            sample = np.vstack([np.asarray(image) for image in self._images(len(self._frames) // 8 + 1)])
            palette = Image.fromarray(sample).quantize(96, Image.Quantize.MAXCOVERAGE, kmeans=1)
            frames = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in self._images())
            next(frames).save(
                file, "GIF", save_all=True, append_images=frames, duration=1000 / _FRAMES_PER_SECOND, loop=0
            )
        write_file(self._path, file.getvalue())
