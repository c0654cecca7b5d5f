"""Flags that several subcommands take."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from star_gym.errors import ScenarioError, brief
from star_gym.scenarios.readers.documents import parse_yaml

AGENT_HELP = "A name with options, such as tree:depth=6; my_module:MyAgent; sb3:model.zip; or a policy's folder."

Scenarios = Annotated[list[str] | None, Argument(help="Built-in names or scenario files.")]
Site = Annotated[str, Argument(metavar="SCENARIO", help="A built-in name or a scenario file.")]
Placement = Annotated[int, Option(help="Which placement, where a rule places the areas.")]
Robots = Annotated[int | None, Option(help="The size of the fleet.")]
Seed = Annotated[int, Option(min=0)]
Backend = Annotated[str, Option(help="model, or stage to drive a robot on ROS and Stage.")]
Workers = Annotated[int | None, Option(help="Processes to use. Default: all cores.")]
Scheduler = Annotated[str | None, Option(help="A Dask scheduler, such as tcp://127.0.0.1:8786.")]
Timeout = Annotated[float | None, Option(help="Seconds after which a mission counts as failed.")]
Folder = Annotated[Path | None, Option(help="The folder to save in and resume from.")]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="KEY=VALUE", help="Change a key of the file, such as robot.speed=2 or areas.lab.threshold=60."
    ),
]
RosSettings = Annotated[
    list[str] | None, Option("--ros", metavar="KEY=VALUE", help="An option of StarStage-v1, such as speedup=5.")
]


def given(**flags: Any) -> dict[str, Any]:
    return {key: value for key, value in flags.items() if value is not None}


def assignments(pairs: list[str] | None, **flags: Any) -> dict[str, Any]:
    """`robot.speed=2` as nested keys, together with the `flags` that were given."""
    result: dict[str, Any] = {}
    for pair in pairs or ():
        path, equals, text = pair.partition("=")
        *sections, key = path.strip().split(".")
        if sections[:1] == ["areas"] and sections[1:]:  # an area's name may hold a dot
            sections = ["areas", ".".join(sections[1:])]
        group = result
        for section in sections:
            group = group.setdefault(section, {}) if isinstance(group, dict) else group
        if not (equals and key and isinstance(group, dict)) or key in group:
            raise ScenarioError(f"write each setting once, as key=value (got {brief(pair)})")
        group[key] = parse_yaml(path, text)
    return result | given(**flags)
