"""The two forms of the observation. The engine writes the flat one, and the graph is that, regrouped."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from star_gym.core.columns import layout_of
from star_gym.core.compiled import Floats, Ints, Mask, Records, Singles, copy, kernel
from star_gym.core.observation import SECONDS_SCALE, box, squash
from star_gym.envs.engine.batch import NOT_SHOWN
from star_gym.envs.engine.missions import Missions
from star_gym.errors import ScenarioError, unknown


def graph_for(choice: str, missions: Missions) -> "Graph | None":
    if choice not in ("flat", "graph"):
        raise ScenarioError(unknown("observation", choice, ("flat", "graph")))
    return Graph(missions) if choice == "graph" else None


def observation_space(missions: Missions, graph: "Graph | None") -> spaces.Space[Any]:
    return graph.space() if graph else box(missions.size)


class Graph:
    """docs/env.md lists the keys."""

    def __init__(self, missions: Missions) -> None:
        self._missions = missions
        layout = layout_of(missions.sites.first, missions.fleets is not None)
        self._parts = {"team": layout.team, "observation": np.arange(missions.size)} if missions.fleets else {}
        self._parts |= {"vertices": layout.vertices, "robot": layout.robot}
        self._places = {key: places.ravel().astype(np.uint32) for key, places in self._parts.items()}
        self._vertices = len(layout.vertices)
        self._tables: Singles = np.empty((0, 0, 0), np.float32)  # the travel times of each site

    def space(self) -> spaces.Dict:
        shapes = {key: part.shape for key, part in self._parts.items()}
        shapes["travel_times"] = (self._vertices, self._vertices)
        boxes = {key: spaces.Box(-1.0, 1.0, shape, np.float32) for key, shape in shapes.items()}
        return spaces.Dict({**boxes, "action_mask": spaces.MultiBinary(self._missions.actions)})

    def of_one(self, flat: Singles, mask: Mask, index: int = 0, robot: int = 0) -> dict[str, Any]:
        """Return the graph that a robot of one mission sees."""
        graph = {key: flat.take(places) for key, places in self._parts.items()}
        graph["travel_times"] = self._travel_times(index, np.array([robot], np.int64))[0]
        return graph | {"action_mask": mask.astype(np.int8)}

    def of_all(self, flat: Singles, masks: Mask) -> dict[str, Any]:
        """Return the graphs that the deciding robots of all missions see. A fleet's take `flat` over."""
        count = len(flat)
        graphs: dict[str, Any] = {}
        for key, places in self._parts.items():
            if key == "observation":
                graphs[key] = flat
            else:
                graphs[key] = np.empty((count, *places.shape), np.float32)
                _gather(flat, self._places[key], graphs[key].reshape(count, -1))
        fleets = self._missions.fleets
        graphs["travel_times"] = self._travel_times(0, fleets.deciders if fleets else np.zeros(count, np.int64))
        return graphs | {"action_mask": masks.astype(np.int8)}

    def _travel_times(self, first: int, robots: Ints) -> Singles:
        """Return them for a robot of each mission from the `first` on."""
        batch = self._missions.batch
        if len(self._tables) != len(batch.sites):
            self._tables = np.empty((len(batch.sites), self._vertices, self._vertices), np.float32)
            batch.sites["shown_robot"] = NOT_SHOWN
        out = np.empty((len(robots), self._vertices, self._vertices), np.float32)
        teams = self._missions.draws.robots
        _copy_tables(batch.missions[first:], batch.sites, batch.distances, teams, robots, self._tables, out)
        return out


@kernel
def _gather(flat: Singles, places: NDArray[np.uint32], out: Singles) -> None:
    for index in range(len(flat)):
        source = flat[index]
        destination = out[index]
        for place in range(len(places)):
            destination[place] = source[places[place]]


@kernel
def _copy_tables(
    missions: Records, sites: Records, distances: Floats, teams: Records, robots: Ints, tables: Singles, out: Singles
) -> None:
    """Work a site's table out again only if the site or the kind of robot has changed."""
    for index in range(len(robots)):
        site = missions[index].site
        robot = teams[site, robots[index]]
        table = tables[site]
        if sites[site].shown_robot != robot["alike"]:
            sites[site].shown_robot = robot["alike"]
            own = distances[site, robot["profile"]]
            for origin in range(len(table)):
                for target in range(len(table)):
                    seconds = np.float32(own[origin, target] * robot["pace"])
                    table[origin, target] = squash(seconds, np.float32(SECONDS_SCALE))  # type: ignore[arg-type]
        for origin in range(len(table)):  # on some processors, one long copy is several times slower
            copy(table[origin], out[index, origin])
