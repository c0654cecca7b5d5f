"""The two forms of the observation. The engine writes the flat one, and the graph is that, regrouped."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from star_gym.core.columns import layout_of
from star_gym.core.compiled import Mask, Singles, kernel
from star_gym.core.observation import box
from star_gym.envs.engine.missions import Missions
from star_gym.envs.travel_times import TravelTimes
from star_gym.errors import ScenarioError, unknown


def graph_for(choice: str, missions: Missions, copies: bool = True) -> "Graph | None":
    if choice not in ("flat", "graph"):
        raise ScenarioError(unknown("observation", choice, ("flat", "graph")))
    return Graph(missions, copies) if choice == "graph" else None


def observation_space(missions: Missions, graph: "Graph | None") -> spaces.Space[Any]:
    return graph.space() if graph else box(missions.size)


class Graph:
    """docs/env.md lists the keys."""

    def __init__(self, missions: Missions, copies: bool) -> None:
        self._missions = missions
        layout = layout_of(missions.sites.first, missions.fleets is not None)
        self._parts = {"team": layout.team, "observation": np.arange(missions.size)} if missions.fleets else {}
        self._parts |= {"vertices": layout.vertices, "robot": layout.robot}
        self._places = {key: places.ravel().astype(np.uint32) for key, places in self._parts.items()}
        self._in_one_piece = {key for key, places in self._places.items() if (np.diff(places) == 1).all()}
        self._vertices = len(layout.vertices)
        self._travel_times = TravelTimes(missions, reuses=not copies)

    def space(self) -> spaces.Dict:
        shapes = {key: part.shape for key, part in self._parts.items()}
        shapes["travel_times"] = (self._vertices, self._vertices)
        boxes = {key: spaces.Box(-1.0, 1.0, shape, np.float32) for key, shape in shapes.items()}
        return spaces.Dict({**boxes, "action_mask": spaces.MultiBinary(self._missions.actions)})

    def of_one(self, flat: Singles, mask: Mask, index: int = 0, robot: int = 0) -> dict[str, Any]:
        """Return the graph that a robot of one mission sees."""
        graph = {key: flat.take(places) for key, places in self._parts.items()}
        graph["travel_times"] = self._travel_times.of_one(index, robot)
        return graph | {"action_mask": mask.astype(np.int8)}

    def of_all(self, flat: Singles, masks: Mask) -> dict[str, Any]:
        """Return the graphs that the deciding robots of all missions see. A fleet's take `flat` over."""
        graphs: dict[str, Any] = {
            key: flat if key == "observation" else self._part_of_all(key, flat) for key in self._parts
        }
        fleets = self._missions.fleets
        graphs["travel_times"] = self._travel_times.of_all(fleets.deciders if fleets else np.zeros(len(flat), np.int64))
        return graphs | {"action_mask": masks.astype(np.int8)}

    def _part_of_all(self, key: str, flat: Singles) -> Singles:
        places = self._places[key]
        if key in self._in_one_piece:
            part = flat[:, places[0] : places[-1] + 1].copy()
        else:
            part = np.empty((len(flat), len(places)), np.float32)
            _gather(flat, places, part)
        return part.reshape(len(flat), *self._parts[key].shape)


@kernel
def _gather(flat: Singles, places: NDArray[np.uint32], out: Singles) -> None:
    for index in range(len(flat)):
        source = flat[index]
        destination = out[index]
        for place in range(len(places)):
            destination[place] = source[places[place]]
