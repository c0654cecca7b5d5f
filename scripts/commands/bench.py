"""`star-gym bench`."""

from typing import Annotated

from typer import Argument, Option


def bench(
    parts: Annotated[
        list[str] | None,
        Argument(help="env, planners, plans, service, fleet, memory, sizes, fit, compile. Default: all."),
    ] = None,
    scale: Annotated[float, Option(min=0.001, help="Multiplies the length of each measurement.")] = 1,
) -> None:
    """Measure speed, memory and the quality of plans, each beside a yardstick in the same run."""
    from star_gym.scripts.benchmarks import print_benchmarks

    print_benchmarks(parts, scale)
