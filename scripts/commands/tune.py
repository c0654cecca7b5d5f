"""`star-gym tune`."""

from typing import Annotated

from typer import Argument, Exit, Option

from star_gym.scripts.commands import flags


def tune(
    agent: Annotated[str, Argument(help="The agent, with any options that stay fixed.")],
    sweep: Annotated[list[str], Option(metavar="KEY=A,B,C", help="An option and its values. Repeat it.")],
    scenarios: flags.Scenarios = None,
    metric: Annotated[str, Option(help="total_loss, time_below or working_time.")] = "total_loss",
    placements: Annotated[int, Option(min=1, help="To tune on; as many others confirm the winner.")] = 10,
    repeats: Annotated[int, Option(min=1)] = 1,
    robots: flags.Robots = None,
    out: flags.Folder = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    timeout: flags.Timeout = None,
    settings: flags.Settings = None,
) -> None:
    """Sweep an agent's options on some placements, and confirm the winner on others."""
    from star_gym.scripts.comparison.tuning import tune_agent

    running = {
        "placements": placements,
        "repeats": repeats,
        "workers": workers,
        "scheduler": scheduler,
        "timeout": timeout,
    }
    overrides = flags.assignments(settings, robots=robots)
    raise Exit(0 if tune_agent(agent, sweep, scenarios or ["office-9"], metric, out, overrides, running) else 1)
