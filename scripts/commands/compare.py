"""`star-gym compare`."""

from typing import Annotated

from typer import Exit, Option

from star_gym.scripts.commands import flags


def compare(
    scenarios: flags.Scenarios = None,
    agent: Annotated[list[str] | None, Option("--agent", "-a", help="Repeat it. Default: the paper's four.")] = None,
    experiment: Annotated[str | None, Option(help="An experiment file or built-in name; flags go on top.")] = None,
    tier: Annotated[
        str | None,
        Option(help="Of the benchmark: paper, large, real, uncertain or fleet, or a family such as paper-9."),
    ] = None,
    quick: Annotated[bool, Option("--quick", help="Of the benchmark: four sites of each family.")] = False,
    sample: Annotated[bool, Option("--sample", help="Models and trained policies draw their actions.")] = False,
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
    timeout: flags.Timeout = None,
    settings: flags.Settings = None,
    ros: flags.RosSettings = None,
) -> None:
    """Compare agents on the same placements and seeds. The same command resumes."""
    from star_gym.scripts.comparison import running, summary

    chosen = flags.given(scenarios=scenarios or None, agents=agent or None, reference=reference, backend=backend)
    chosen |= flags.given(placements=placements, repeats=repeats, seed=seed, tier=tier)
    chosen |= flags.given(quick=quick or None, sample=sample or None)
    chosen |= {"overrides": flags.assignments(settings, robots=robots), "ros": flags.assignments(ros)}
    comparison = running.compare(
        experiment,
        out=out or running.OWN_FOLDER,
        workers=workers,
        scheduler=scheduler,
        progress=True,
        timeout=timeout,
        **chosen,
    )
    summary.print_comparison(comparison)
    raise Exit(1 if comparison.failures else 0)
