"""Module paths of earlier releases. They still import, and so pickles that name them still open."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# The old path below `star_gym`, and the modules that hold its names now.
MOVED = {
    "agents.annealing": "agents.search.annealing",
    "agents.beam": "agents.planners.beam",
    "agents.beam_search": "agents.search.construct.starts",
    "agents.cycles": "agents.search.tours",
    "agents.dp": "agents.planners.dp",
    "agents.fleet.schedules": "agents.search.sweep",
    "agents.heuristic": "agents.planners.heuristic",
    "agents.learned": "agents.policies.learned",
    "agents.mcts": "agents.planners.mcts",
    "agents.policy_file": "agents.policies.policy_file",
    "agents.random": "agents.planners.random",
    "agents.routes": "agents.search.objective",
    "agents.search.beam_search": "agents.search.construct.starts",
    "agents.search.cycles": "agents.search.tours",
    "agents.search.docking": "agents.search.construct.docking",
    "agents.search.driving": "agents.search.simulation",
    "agents.search.goals": "agents.search.objective",
    "agents.search.laps": "agents.search.construct.periodic",
    "agents.search.links": "agents.search.linked_routes",
    "agents.search.mending": "agents.search.repair",
    "agents.search.pacing": "agents.search.construct.by_deadline",
    "agents.search.pricing": "agents.search.move_cost",
    "agents.search.shares": "agents.search.construct.partition",
    "agents.search.starts": "agents.search.construct.starts",
    "agents.search.steering": "agents.search.execution",
    "agents.search.trials": "agents.search.candidates",
    "agents.set_network": "agents.policies.set_network",
    "agents.ties": "agents.planners.tie_breaking",
    "agents.tour": "agents.planners.tour",
    "agents.trained": "agents.policies.trained",
    "agents.tree": "agents.planners.tree",
    "bounds": "evaluation.bounds",
    "chance": "core.randomness",
    "checks": "scenarios.validation",
    "compiled": "core.compiled",
    "envs.engine.alone": "envs.engine.single_robot",
    "envs.engine.sweep": "envs.engine.step envs.engine.one_mission",
    "envs.engine.together": "envs.engine.fleet",
    "envs.stage.errands": "envs.stage.visits",
    "envs.fleet_mission": "envs.fleet",
    "envs.scene": "envs.rendering.scene",
    "envs.viewer": "envs.rendering.viewer",
    "envs.window": "envs.rendering.window",
    "fleet_observation": "core.fleet_observation",
    "inspection": "scenarios.assembly",
    "loading": "scenarios.loading",
    "maps": "scenarios.maps",
    "maps.floor": "scenarios.maps.floor",
    "maps.paths": "scenarios.maps.paths",
    "missions": "evaluation.rollout",
    "model": "core.model",
    "observation": "core.observation",
    "placement": "scenarios.placement",
    "readers": "scenarios.readers",
    "readers.area_lists": "scenarios.readers.area_lists",
    "readers.documents": "scenarios.readers.documents",
    "readers.graphs": "scenarios.readers.graphs",
    "readers.matrices": "scenarios.readers.matrices",
    "readers.ros_maps": "scenarios.readers.ros_maps",
    "readers.spreadsheet": "scenarios.readers.spreadsheet",
    "readers.text": "scenarios.readers.text",
    "rewards": "core.rewards",
    "scenario": "scenarios.scenario",
    "scenarios.building": "scenarios.assembly",
    "schema": "core.parameters",
    "scores": "evaluation.scores",
    "scripts.calibrate": "scripts.planning.calibration",
    "scripts.check": "scripts.output.site_picture",
    "scripts.commands.missions": "scripts.commands.run scripts.commands.plan scripts.commands.size",
    "scripts.commands.research": "scripts.commands.compare scripts.commands.train scripts.commands.bench",
    "scripts.commands.sites": "scripts.commands.init scripts.commands.check scripts.commands.calibrate",
    "scripts.folders": "scripts.output.folders",
    "scripts.init": "scenarios.template",
    "scripts.pages": "scripts.output.pages",
    "scripts.plan": "scripts.planning.plans scripts.planning.start scripts.planning.timetable",
    "scripts.playing": "scripts.missions",
    "scripts.training.experience": "scripts.training.imitation",
    "scripts.plotting": "scripts.output.plotting",
    "scripts.reproduce": "scripts.comparison.reproduction",
    "scripts.run": "scripts.output.mission_tables",
    "scripts.size": "scripts.planning.sizing",
    "scripts.tables": "scripts.output.tables",
    "scripts.terminal": "scripts.output.terminal",
    "scripts.tune": "scripts.comparison.tuning",
    "scripts.watching": "scripts.output.video envs.rendering.human",
    "settings": "scenarios.settings",
    "snapshots": "scenarios.snapshots",
    "state": "core.state",
    "team": "core.fleet_rules",
    "envs.engine": "envs.engine.batch",
    "envs.rendering": "envs.rendering.display",
}


def find_moved(module: str, name: str) -> Any:
    """A name that `module` used to hold. A package that took over a module's path makes this its `__getattr__`."""
    for home in () if name.startswith("__") else MOVED[module.removeprefix("star_gym.")].split():
        if name in (names := vars(import_module(f"star_gym.{home}"))):
            return names[name]
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class MovedModules(MetaPathFinder, Loader):
    """Stands last among the finders, so it is asked only for what does not exist."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        moved = name.startswith("star_gym.") and name.removeprefix("star_gym.") in MOVED
        return ModuleSpec(name, self, is_package=True) if moved else None

    def exec_module(self, module: ModuleType) -> None:
        first, *others = MOVED[module.__name__.removeprefix("star_gym.")].split()
        home = import_module(f"star_gym.{first}")
        if others:
            vars(module)["__getattr__"] = lambda name: find_moved(module.__name__, name)
        elif not hasattr(home, "__path__"):  # an old package stays empty, so that its modules are looked up here too
            sys.modules[module.__name__] = home
