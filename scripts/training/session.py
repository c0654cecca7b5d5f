"""A training folder: its recipe, checkpoint, best policy, learning curve and TensorBoard logs."""

import io
import math
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.utils.tensorboard import SummaryWriter

from star_gym.agents import make_agent
from star_gym.agents.policies.policy_file import FILE_NAME, Policy, load_policy, save_policy
from star_gym.agents.policies.trained import agent_for
from star_gym.agents.registry import for_robots
from star_gym.benchmark.stock import is_family
from star_gym.core.compiled import Floats
from star_gym.errors import ScenarioError, ScenarioWarning, warn
from star_gym.files import check_format, csv_text, reading_own_output, write_file
from star_gym.scenarios.scenario import Scenario
from star_gym.scenarios.snapshots import scenario_digest
from star_gym.scripts.missions import play
from star_gym.scripts.output.folders import claim_folder
from star_gym.scripts.output.plotting import colour, new_figure, png
from star_gym.scripts.training.recipe import Baseline, Generalist

REFERENCES_FILE = "references.csv"

_CHECKPOINT_FORMAT = 1
_REDRAW = 30  # seconds; a picture at every checkpoint would take a sixth of a short training
_REFERENCES = ("random", "tree", "heuristic", "tour", "beam")
_QUICK_REFERENCES = ("random", "tour")  # on a family, the others would take as long as the training


class Session:
    """Policies are judged by their mean total loss on `trials`, and the best so far is the folder's agent.

    Where the trials differ in scale, the score is `relative`: the geometric mean of the ratios to `beam`'s losses.
    """

    def __init__(
        self, folder: Path, recipe: Baseline | Generalist, trials: Sequence[Scenario], progress: Callable[[int], None]
    ) -> None:
        # More steps make the same training go on for longer.
        settings = recipe.model_dump(mode="json", exclude={"steps"})
        settings["sites"] = list(map(scenario_digest, trials))
        stored = claim_folder(folder, "recipe.json", "training", settings)
        if "network" not in stored and settings.get("network", "mlp") != "mlp":  # from before there was a choice
            raise ScenarioError(f"{folder} holds a different training (other network); choose another --out")
        self.folder = folder
        self.progress = progress
        self._trials = trials
        self.steps = 0
        self.saved = None
        self.best_loss = math.inf
        self.relative = recipe.algorithm == "shortlist"
        self._units = np.ones(len(trials))
        self.curve: list[tuple[int, float]] = []
        self._undrawn = False
        self._drawn_at = -math.inf
        if (path := folder / "checkpoint.pt").exists():
            try:
                checkpoint = torch.load(path, weights_only=True)
            except Exception as error:
                raise ScenarioError(f"{path}: damaged ({type(error).__name__}); delete it to start again") from None
            check_format(path, checkpoint.get("format"), _CHECKPOINT_FORMAT)
            self.steps = checkpoint["steps"]
            self.saved = checkpoint["saved"]
            self.curve = checkpoint["curve"]
        robots = trials[0].n_robots
        names = [for_robots(name, robots) for name in _REFERENCES if name != "tree" or robots == 1]
        if isinstance(recipe, Baseline) and is_family(recipe.scenario):
            names = [for_robots(name, robots) for name in _QUICK_REFERENCES]
        if self.relative:
            names = ["tour:dock_every=auto"]
            self._units = self._losses(make_agent("beam"))
        self.references = {name: self._loss(make_agent(name)) for name in names} | (
            {"beam": 1.0} if self.relative else {}
        )
        rows = [{"agent": name, "total_loss": loss} for name, loss in self.references.items()]
        write_file(folder / REFERENCES_FILE, csv_text(rows, rows[0]))
        if self.saved is not None:
            self._recover_policy(checkpoint.get("policy"))
        if self.curve:
            self._write_curve()

    @property
    def lacks_policy(self) -> bool:
        """The folder's policy is lost, so the resumed network must make a checkpoint at once."""
        return self.saved is not None and self.best_loss == math.inf

    def checkpoint(self, steps: int, policy: Policy, saved: dict[str, Any]) -> None:
        loss = self._loss(agent_for(policy, self.folder))
        path = self.folder / FILE_NAME
        if loss < self.best_loss:
            save_policy(path, policy)
            self.best_loss = loss
        self.steps = steps
        self.curve = [*(point for point in self.curve if point[0] != steps), (steps, loss)]
        file = io.BytesIO()
        best = torch.frombuffer(bytearray(path.read_bytes()), dtype=torch.uint8)
        state = {"steps": steps, "saved": saved, "curve": self.curve, "policy": best}
        torch.save({"format": _CHECKPOINT_FORMAT, **state}, file)
        write_file(self.folder / "checkpoint.pt", file.getvalue())
        with SummaryWriter(str(self.folder / "tensorboard")) as board:
            board.add_scalar("eval/total_loss", loss, steps)
        self._write_curve()

    def _recover_policy(self, spare: torch.Tensor | None) -> None:
        path = self.folder / FILE_NAME
        try:
            with reading_own_output():
                load_policy(path)
        except ScenarioError as error:
            warn(f"{error}; writing it again from the {'last network' if spare is None else 'copy'} in checkpoint.pt")
            if spare is None:
                return
            write_file(path, spare.numpy().tobytes())
        with reading_own_output():
            self.best_loss = self._loss(agent_for(load_policy(path), self.folder))

    def _write_curve(self) -> None:
        rows = [{"steps": step, "total_loss": value} for step, value in self.curve]
        write_file(self.folder / "curve.csv", csv_text(rows, rows[0]))
        self._undrawn = True
        if time.monotonic() > self._drawn_at + _REDRAW:
            self.draw()

    def draw(self) -> None:
        """Bring the picture of the curve up to date."""
        if self._undrawn:
            write_file(self.folder / "curve.png", self._picture())
        self._undrawn = False
        self._drawn_at = time.monotonic()

    def _loss(self, agent: Any) -> float:
        losses = self._losses(agent) / self._units
        return float(np.exp(np.log(losses).mean()) if self.relative else losses.mean())

    def _losses(self, agent: Any) -> Floats:
        with warnings.catch_warnings(action="ignore", category=ScenarioWarning):  # a trial just outside the range
            return np.array([play(trial, agent, seed).total_loss for seed, trial in enumerate(self._trials)])

    def _picture(self) -> bytes:
        figure = new_figure(7, 4)
        axes = figure.subplots()
        axes.plot(*zip(*self.curve, strict=True), color="black", marker=".", label="policy")
        for index, (name, loss) in enumerate(self.references.items()):
            axes.axhline(loss, color=colour(index), linestyle="--", linewidth=1.2, label=name)
        axes.set(
            xlabel="training steps",
            ylabel="total loss ÷ beam's" if self.relative else "total loss of a mission",
            yscale="linear" if self.relative else "log",
        )
        figure.legend(loc="outside right upper")
        return png(figure)
