"""Spatio-temporal area restoration (STAR) as a Gymnasium environment.

Importing the package registers `Star-v1`, `StarStage-v1` and their versions 0. The names below load on first use, so
that the command starts without Numba.
"""

import sys
import time
from importlib import import_module
from typing import TYPE_CHECKING, Any

import gymnasium

from star_gym.errors import ScenarioError, ScenarioWarning, StageError
from star_gym.moved import MovedModules

if TYPE_CHECKING:
    from star_gym.core.columns import RobotColumn, TeamColumn, VertexColumn
    from star_gym.core.state import FleetState, State
    from star_gym.evaluation.bounds import cost_bounds
    from star_gym.evaluation.rollout import rollout
    from star_gym.evaluation.scores import Result
    from star_gym.scenarios.loading import load_scenario
    from star_gym.scenarios.scenario import Scenario
    from star_gym.scripts.comparison.running import compare
    from star_gym.scripts.fitting.session import fit
    from star_gym.scripts.planning.plans import plan
    from star_gym.scripts.planning.sizing import size
    from star_gym.scripts.training import train

_IMPORTED_AT = time.time()  # the kernel cache distrusts source files that change after this

__version__ = "0.3.0"
__all__ = [
    "FleetState",
    "Result",
    "RobotColumn",
    "Scenario",
    "ScenarioError",
    "ScenarioWarning",
    "StageError",
    "State",
    "TeamColumn",
    "VertexColumn",
    "compare",
    "cost_bounds",
    "fit",
    "load_scenario",
    "plan",
    "rollout",
    "size",
    "train",
]

_HOMES = {
    "FleetState": "core.state",
    "Result": "evaluation.scores",
    "RobotColumn": "core.columns",
    "Scenario": "scenarios.scenario",
    "State": "core.state",
    "TeamColumn": "core.columns",
    "VertexColumn": "core.columns",
    "compare": "scripts.comparison.running",
    "cost_bounds": "evaluation.bounds",
    "fit": "scripts.fitting.session",
    "load_scenario": "scenarios.loading",
    "plan": "scripts.planning.plans",
    "rollout": "evaluation.rollout",
    "size": "scripts.planning.sizing",
    "train": "scripts.training",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'star_gym' has no attribute {name!r}")
    return getattr(import_module(f"star_gym.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


sys.meta_path.append(MovedModules())
for _version, _arguments in enumerate([{}, {"version": 1}]):
    gymnasium.register(
        f"Star-v{_version}",
        "star_gym.envs.single:StarEnv",
        vector_entry_point="star_gym.envs.vector:StarVectorEnv",
        kwargs=_arguments,
    )
    gymnasium.register(
        f"StarStage-v{_version}", "star_gym.envs.stage.env:StageEnv", nondeterministic=True, kwargs=_arguments
    )
