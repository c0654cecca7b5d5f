"""`star-gym train`."""

from typing import Annotated

from typer import Argument, Option

from star_gym.scripts.commands import flags

_RECIPES = (
    "maskable-ppo (default), ppo, dqn, vertex-ppo, vertex-dqn, benchmark-ppo, benchmark-dqn, fleet, learned, or a file."
)


def train(
    recipe: Annotated[str | None, Argument(help=_RECIPES)] = None,
    scenario: Annotated[str | None, Option(help="A built-in name, a file, or a family such as paper-9.")] = None,
    placement: Annotated[str | None, Option(help="A number, or random.")] = None,
    robots: flags.Robots = None,
    reward: Annotated[str | None, Option(help="accrued_loss (default), opportunity_cost or time_below.")] = None,
    steps: Annotated[int | None, Option()] = None,
    seed: Annotated[int | None, Option()] = None,
    out: flags.Folder = None,
    settings: flags.Settings = None,
) -> None:
    """Train a policy. Its folder is an agent for run and compare, and the same command resumes."""
    from star_gym.scripts.training import train as train_policy

    changes = flags.assignments(settings, scenario=scenario, placement=placement, robots=robots, reward=reward)
    changes |= flags.given(steps=steps, seed=seed)
    train_policy(recipe or ("fleet" if (robots or 1) > 1 else "maskable-ppo"), out=out, verbose=True, **changes)
