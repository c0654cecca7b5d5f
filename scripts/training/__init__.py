"""Training policies."""

from pathlib import Path
from typing import Any

from star_gym.errors import require
from star_gym.scripts.output.tables import Table
from star_gym.scripts.output.terminal import progress_bar, show
from star_gym.scripts.training.recipe import Campaign, Generalist, load_recipe

__all__ = ["train"]


def train(
    recipe: str | Path = "maskable-ppo", *, out: str | Path | None = None, verbose: bool = False, **changes: Any
) -> Path:
    """Train a policy, with checkpoints and a learning curve. It needs the extra `train`.

    Args:
        recipe: `maskable-ppo`, `ppo`, `dqn`, `vertex-ppo`, `vertex-dqn`, `fleet`, `learned`, or your own recipe's
            file. `benchmark-ppo` and `benchmark-dqn` train and score a baseline for the whole benchmark.
        out: The folder to save in. A later call resumes there. By default it is one in `policies`.
        verbose: Show a progress bar, and the result beside the planners'.
        **changes: Keys of the recipe to replace, such as `scenario`, `robots`, `reward`, `steps` or `seed`.

    Returns:
        The folder, which `make_agent`, `compare` and `plan` take as an agent. That of a baseline for the benchmark
        holds such a folder for each tier and seed.

    Examples:
        >>> folder = star_gym.train(scenario="office-4", steps=512, envs=8, out="policy")
        >>> star_gym.compare("office-4", agents=[folder], placements=1, workers=1).failures
        []
    """
    plan = load_recipe(recipe, changes)
    folder = Path(out or f"policies/{Path(recipe).stem}-{plan.label}")
    require("sb3_contrib", "train")
    require("tensorboard", "train")
    if isinstance(plan, Campaign):
        from star_gym.scripts.training.campaign import run_campaign

        return run_campaign(plan, folder, train, verbose)
    import torch

    from star_gym.scripts.training import baseline, generalist

    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # networks this small gain nothing from more, and results would depend on the count
    try:
        with progress_bar("steps", plan.steps, shown=verbose) as advance:
            if isinstance(plan, Generalist):
                session = generalist.train_generalist(plan, folder, advance)
            else:
                session = baseline.train_baseline(plan, folder, advance)
    finally:
        torch.set_num_threads(threads)
    session.draw()
    if verbose:
        losses = {"the policy": session.best_loss} | session.references
        digits = 3 * session.relative
        rows = [
            [name, f"{loss:,.{digits}f}", f"{session.best_loss / loss:.2f}"] for name, loss in losses.items() if loss
        ]
        show(
            Table(
                f"The best checkpoint of {session.steps:,} steps", ["agent", "total loss", "the policy's ratio"], rows
            )
        )
        print(f"Learning curve: {folder / 'curve.png'}\nUse it with: --agent {folder}")
    return folder
