"""`star-gym bench`. Every figure is a ratio to a yardstick that is measured in the same run."""

import platform
from collections.abc import Sequence

import loky

from star_gym.errors import ScenarioError, unknown
from star_gym.scripts.benchmarks import fitting, planners, plans, service, sizes, stepping
from star_gym.scripts.output.tables import Table
from star_gym.scripts.output.terminal import show

PARTS = {
    "env": stepping.single_and_vector,
    "training": stepping.training,
    "planners": planners.decisions,
    "plans": plans.quality,
    "service": service.service,
    "fleet": stepping.fleet,
    "memory": stepping.memory,
    "sizes": sizes.ten_times,
    "fit": fitting.long_logs,
    "compile": sizes.first_run,
}


def print_benchmarks(parts: Sequence[str] | None, scale: float) -> None:
    for part in parts or ():
        if part not in PARTS:
            raise ScenarioError(unknown("benchmark", part, PARTS))
    print(f"{platform.machine()}, {loky.cpu_count()} cores, Python {platform.python_version()}\n")
    for part in parts or PARTS:
        rows = [row.cells() for row in PARTS[part](scale)]
        show(Table(part, ["what", "measured", "beside", "measured", "ratio", "target", "met"], rows))
