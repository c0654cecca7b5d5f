"""`star-gym init`."""

from pathlib import Path
from typing import Annotated

from typer import Option


def init(
    floor: Annotated[str, Option("--map", help="A ROS map's YAML file, or a built-in map.")],
    out: Annotated[Path, Option(help="The scenario file to write.")] = Path("site.yaml"),
    areas: Annotated[int, Option(help="How many areas to place.")] = 4,
    radius: Annotated[float, Option(help="The robot's, in metres.")] = 0.3,
    keepout: Annotated[str | None, Option(help="A Nav2 keep-out mask's YAML file.")] = None,
) -> None:
    """Write a commented scenario for a map, with areas placed for you to edit."""
    from star_gym.scenarios.template import write_scenario

    write_scenario(floor, out, areas, radius, keepout)
    print(f"Wrote {out}. Edit it, then run: star-gym check {out}")
