"""Spatio-temporal area restoration (STAR) as a Gymnasium environment.

Importing the package registers `Star-v0` and `StarStage-v0`. The names below load on first use, so
that the command starts without Numba.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium

from star_gym.errors import ScenarioError, ScenarioWarning, StageError

if TYPE_CHECKING:
    from star_gym.bounds import cost_bounds
    from star_gym.loading import load_scenario
    from star_gym.missions import rollout
    from star_gym.scenario import Scenario
    from star_gym.scores import Result
    from star_gym.state import FleetState, State

__version__ = "0.1.0"
__all__ = [
    "FleetState",
    "Result",
    "Scenario",
    "ScenarioError",
    "ScenarioWarning",
    "StageError",
    "State",
    "cost_bounds",
    "load_scenario",
    "rollout",
]

_HOMES = {
    "FleetState": "state",
    "Result": "scores",
    "Scenario": "scenario",
    "State": "state",
    "cost_bounds": "bounds",
    "load_scenario": "loading",
    "rollout": "missions",
}

# In a checkout the subpackages lie beside this folder, not in it.
_here = Path(__file__).parent
if not (_here / "agents").is_dir():
    __path__.append(str(_here.parent))


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'star_gym' has no attribute {name!r}")
    return getattr(import_module(f"star_gym.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


gymnasium.register("Star-v0", "star_gym.envs.single:StarEnv", vector_entry_point="star_gym.envs.vector:StarVectorEnv")
gymnasium.register("StarStage-v0", "star_gym.envs.stage.env:StageEnv", nondeterministic=True)
