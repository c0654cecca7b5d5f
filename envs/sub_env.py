"""One mission of the vector env, as `call`, `get_attr` and `set_attr` see it."""

from typing import TYPE_CHECKING, Any

import numpy as np

from star_gym.core.compiled import Mask
from star_gym.core.state import FleetState, State
from star_gym.envs.engine.missions import Missions
from star_gym.envs.engine.saving import Saver, Snapshot
from star_gym.envs.engine.snapshots import fleet_state
from star_gym.scenarios.assembly import KEYS
from star_gym.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from star_gym.envs.vector import StarVectorEnv

_SHARED = {
    "observation_space": "single_observation_space",
    "action_space": "single_action_space",
    **{name: name for name in ("columns", "metadata", "render_mode", "spec")},
}
_ARGUMENTS = (*KEYS, "placement", "reward", "invalid_action", "observation")


class SubEnv:
    """It has the single env's attributes and methods, but for `reset`, `step`, `render` and `close`."""

    def __init__(self, envs: "StarVectorEnv", missions: Missions, saver: Saver, index: int) -> None:
        self._envs = envs
        self._missions = missions
        self._saver = saver
        self._index = index

    @property
    def scenario(self) -> Scenario:
        return self._envs.scenario_of(self._index)

    @property
    def state(self) -> State | FleetState:
        self._envs.check_started()
        missions = self._missions
        if not missions.fleets:
            return missions.state(self._index)
        return fleet_state(missions, self._index, missions.fleets.deciders[self._index], self.action_masks())

    @property
    def luck(self) -> int:
        return self._missions.luck(self._index)

    def action_masks(self) -> Mask:
        self._envs.check_started()
        return np.array(self._missions.batch.masks[self._index], self._envs.mask_type)

    def snapshot(self) -> Snapshot:
        self._envs.check_started()
        return self._saver.save(self._index, {})

    def restore(self, snapshot: Snapshot) -> None:
        self._envs.check_started()
        self._saver.restore(self._index, snapshot)
        self._missions.note_whether_over(self._index)

    def read(self, name: str, notes: dict[str, Any]) -> Any:
        """Return an attribute. `notes` holds those that the user has set."""
        if name in notes:
            return notes[name]
        if name in _SHARED:
            return getattr(self._envs, _SHARED[name])
        if name in _OWN:
            return getattr(self, name)
        raise AttributeError(f"a sub-environment has no {name!r}; it has {', '.join([*_OWN, *_SHARED, *notes])}")


_OWN = ("scenario", "state", "luck", "action_masks", "snapshot", "restore")


def check_settable(name: str) -> None:
    """Refuse a name under which a new value would have no effect on the missions, though it seems that it should."""
    if name in (*_OWN, *_SHARED, *_ARGUMENTS):
        raise AttributeError(
            f"cannot set {name}: pass it to make_vec, start from reset(options={{'state': ...}}), or call restore"
        )
