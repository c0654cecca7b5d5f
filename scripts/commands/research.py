"""Subcommands for experiments."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from star_gym.scripts.commands import flags

Scenarios = Annotated[list[str] | None, Argument(help="Built-in names or scenario files.")]


def compare(
    scenarios: Scenarios = None,
    agent: Annotated[list[str] | None, Option("--agent", "-a", help="Repeat it. Default: the paper's four.")] = None,
    experiment: Annotated[str | None, Option(help="An experiment file or built-in name; flags go on top.")] = None,
    reference: Annotated[
        str | None, Option(help="The agent that ratios refer to. Default: tree, or the first.")
    ] = None,
    placements: Annotated[int | None, Option(help="Of each scenario with a placement rule. Default: 5.")] = None,
    repeats: Annotated[int | None, Option(help="Missions on each placement. Default: 1.")] = None,
    seed: Annotated[int | None, Option(help="Default: 0.")] = None,
    robots: flags.Robots = None,
    backend: Annotated[str | None, Option(help="model (default) or stage.")] = None,
    out: flags.Folder = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    settings: flags.Settings = None,
    ros: flags.RosSettings = None,
) -> None:
    """Compare agents on the same placements and seeds. The same command resumes."""
    from star_gym.scripts.comparison import running, summary

    chosen = flags.given(scenarios=scenarios or None, agents=agent or None, reference=reference, backend=backend)
    chosen |= flags.given(placements=placements, repeats=repeats, seed=seed)
    chosen |= {"overrides": flags.assignments(settings, robots=robots), "ros": flags.assignments(ros)}
    comparison = running.compare(
        experiment, out=out or running.OWN_FOLDER, workers=workers, scheduler=scheduler, progress=True, **chosen
    )
    summary.print_comparison(comparison)
    raise Exit(1 if comparison.failures else 0)


def report(folder: Annotated[Path, Argument(help="A folder that compare wrote.")]) -> None:
    """Redraw the report and the CSV from saved results."""
    from star_gym.scripts.comparison import load_comparison, summary
    from star_gym.scripts.comparison.report import write_report

    comparison = load_comparison(folder)
    write_report(comparison, folder)
    summary.print_comparison(comparison)


def reproduce(
    maps: Annotated[Path | None, Option(help="A clone of the authors' repository, for the paper's maps.")] = None,
    placements: Annotated[int, Option(min=1)] = 5,
    repeats: Annotated[int, Option(min=1)] = 3,
    out: Annotated[Path | None, Option(help="Default: results/reproduce, or results/reproduce-paper-maps.")] = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    settings: flags.Settings = None,
) -> None:
    """Run all the paper's experiments, and set the results beside the published ones."""
    from star_gym.scripts.comparison.reproduction import reproduce_paper

    folder = out or Path("results") / ("reproduce-paper-maps" if maps else "reproduce")
    running = {"placements": placements, "repeats": repeats, "workers": workers, "scheduler": scheduler}
    raise Exit(0 if reproduce_paper(folder, maps, flags.assignments(settings), running) else 1)


def tune(
    agent: Annotated[str, Argument(help="The agent, with any options that stay fixed.")],
    sweep: Annotated[list[str], Option(metavar="KEY=A,B,C", help="An option and its values. Repeat it.")],
    scenarios: Scenarios = None,
    metric: Annotated[str, Option(help="total_loss or time_below.")] = "total_loss",
    placements: Annotated[int, Option(min=1, help="To tune on; as many others confirm the winner.")] = 10,
    repeats: Annotated[int, Option(min=1)] = 1,
    robots: flags.Robots = None,
    out: flags.Folder = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    settings: flags.Settings = None,
) -> None:
    """Sweep an agent's options on some placements, and confirm the winner on others."""
    from star_gym.scripts.comparison.tuning import tune_agent

    running = {"placements": placements, "repeats": repeats, "workers": workers, "scheduler": scheduler}
    overrides = flags.assignments(settings, robots=robots)
    raise Exit(0 if tune_agent(agent, sweep, scenarios or ["office-9"], metric, out, overrides, running) else 1)


def train(
    recipe: Annotated[str | None, Argument(help="maskable-ppo (default), ppo, dqn, fleet, learned, or a file.")] = None,
    scenario: Annotated[str | None, Option(help="A built-in name or a scenario file.")] = None,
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


def bench(
    parts: Annotated[
        list[str] | None, Argument(help="env, planners, fleet, memory, sizes, compile. Default: all.")
    ] = None,
    scale: Annotated[float, Option(min=0.001, help="Multiplies the length of each measurement.")] = 1,
) -> None:
    """Measure speed and memory, each beside a yardstick in the same run."""
    from star_gym.scripts.benchmarks import print_benchmarks

    print_benchmarks(parts, scale)


COMMANDS = (compare, report, reproduce, tune, train, bench)
