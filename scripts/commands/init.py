"""`star-gym init`."""

from pathlib import Path
from typing import Annotated

from typer import Option


def init(
    floor: Annotated[str | None, Option("--map", help="A ROS map's YAML file, or a built-in map.")] = None,
    out: Annotated[Path, Option(help="The scenario file to write.")] = Path("site.yaml"),
    areas: Annotated[int, Option(help="How many areas to place on a map.")] = 4,
    radius: Annotated[float, Option(help="The robot's, in metres.")] = 0.3,
    keepout: Annotated[str | None, Option(help="A Nav2 keep-out mask's YAML file, for a map.")] = None,
    graph: Annotated[str | None, Option(help="In place of a map: a navigation graph, such as Open-RMF's.")] = None,
) -> None:
    """Write a commented scenario for a map or a graph, with areas for you to edit."""
    from star_gym.errors import ScenarioError
    from star_gym.scenarios.template import write_graph_scenario, write_scenario

    if floor and not graph:
        write_scenario(floor, out, areas, radius, keepout)
    elif graph and not (floor or keepout):
        write_graph_scenario(graph, out, radius)
    else:
        raise ScenarioError("give either --map, with a ROS map and perhaps --keepout, or --graph")
    print(f"Wrote {out}. Edit it, then run: star-gym check {out}")
