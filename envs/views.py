"""The two forms of the observation. The engine writes the flat one, and the graph is that, regrouped."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from star_gym.core import fleet_observation, observation
from star_gym.core.compiled import Ints, Mask, Singles
from star_gym.core.observation import SECONDS_SCALE, box, squash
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
        site = missions.sites.first
        self._missions = missions
        numbers: NDArray[Any] = np.arange(missions.size)
        vertices = site.n_areas + 1
        rest = numbers[observation.size(site.n_areas) :]
        columns = [observation.rows(numbers, vertices)]
        robot = [numbers[: observation.HEAD]]
        if site.is_timed:
            clock, own, rest = np.split(
                rest, np.cumsum([observation.TIMED_HEAD, observation.TIMED_COLUMNS * site.n_areas])
            )
            always_zero = np.full(observation.TIMED_COLUMNS, observation.HEAD + observation.DROP)  # the charger's
            columns = [*columns, np.append(always_zero, own).reshape(vertices, -1)]
            robot = [*robot, clock]
        self._parts: dict[str, NDArray[Any]] = {}
        if missions.fleets:
            claims, team = np.split(rest, [fleet_observation.CLAIM_COLUMNS * vertices])
            columns.append(claims.reshape(vertices, -1))
            self._parts |= {"team": team.reshape(site.n_robots, -1), "observation": numbers}
        self._parts |= {"vertices": np.hstack(columns), "robot": np.concatenate(robot)}

    def space(self) -> spaces.Dict:
        shapes = {key: part.shape for key, part in self._parts.items()}
        shapes["travel_times"] = (len(self._parts["vertices"]),) * 2
        boxes = {key: spaces.Box(-1.0, 1.0, shape, np.float32) for key, shape in shapes.items()}
        return spaces.Dict({**boxes, "action_mask": spaces.MultiBinary(self._missions.actions)})

    def __call__(self, flat: Singles, mask: Mask, index: int | slice = 0, robot: int | Ints = 0) -> dict[str, Any]:
        """For one mission or a slice of them."""
        batch = self._missions.batch
        site = batch.missions["site"][index]
        pace = self._missions.draws.robots["pace"][site, robot]
        seconds = (batch.distances[site] * pace[..., None, None]).astype(np.float32)
        parts = {key: flat.take(numbers, axis=-1) for key, numbers in self._parts.items()}
        return parts | {"travel_times": squash(seconds, SECONDS_SCALE), "action_mask": mask.astype(np.int8)}
