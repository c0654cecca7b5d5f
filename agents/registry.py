"""Agents by name: `tree`, `tree:depth=6,discount=1`, `my_module:MyAgent`, `sb3:model.zip`, or a policy's folder."""

import re
import sys
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from star_gym.agents.policies.policy_file import FILE_NAME
from star_gym.core.parameters import guess
from star_gym.errors import ScenarioError, brief, unknown
from star_gym.evaluation.observers import as_player, required_arguments
from star_gym.files import note_input
from star_gym.scenarios.readers.text import is_file

SINGLE = {
    "tree": "planners.tree:Tree",
    "heuristic": "planners.heuristic:Heuristic",
    "dp": "planners.dp:DynamicProgramme",
    "random": "planners.random:Random",
    "tour": "planners.tour:Tour",
    "deadline": "planners.deadline:Deadline",
    "beam": "planners.beam:Beam",
    "mcts": "planners.mcts:MonteCarlo",
    "learned": "policies.learned:Learned",
}
FLEET = {
    "fleet-random": "fleet.simple:Random",
    "fleet-heuristic": "fleet.simple:Heuristic",
    "split": "fleet.split:Split",
    "joint": "fleet.joint:Joint",
}
SB3 = "sb3:"
TIMETABLE = "timetable:"
FOR_FLEETS = {"random": "fleet-random", "heuristic": "fleet-heuristic", "tour": "split", "beam": "joint"}


def make_agent(name: str | Path, /, **options: Any) -> Any:
    """Make an agent for `rollout`.

    Args:
        name: A built-in agent, perhaps with options as in `tree:depth=6`; your own, as in `my_module:MyAgent`;
            a Stable-Baselines3 model, as in `sb3:model.zip`; a timetable, as in `timetable:plan.json`; or
            the folder that `train` wrote.
        **options: More options, which win over those in `name`.

    Returns:
        The agent.

    Examples:
        >>> agent = make_agent("tree", depth=3)
        >>> site = star_gym.load_scenario("office-4")
        >>> agent.reset(site)
        >>> len(agent.plan(site.start))
        3
    """
    if is_file(Path(name) / FILE_NAME):
        return _load("star_gym.agents.policies.trained:load_trained")(Path(name), **options)
    head, written = split_options(str(name))
    if head in SINGLE | FLEET:
        return _load(f"star_gym.agents.{(SINGLE | FLEET)[head]}")(**(written | options))
    if head.startswith(TIMETABLE) and not _is_users_module(head):
        player = _load("star_gym.agents.timetables.player:TimetablePlayer")
        return player(Path(head.removeprefix(TIMETABLE)), **written | options)
    if head.startswith(SB3) and not _is_users_module(head):
        return _load("star_gym.agents.policies.sb3_file:load_model")(Path(head.removeprefix(SB3)), **written | options)
    if not re.fullmatch(r"\w[\w.]*:\w+", head):
        folder = " (its training has not reached a checkpoint)" if is_file(Path(name) / "recipe.json") else ""
        raise ScenarioError(unknown("agent", head, SINGLE | FLEET) + folder)
    try:
        found = _load_users(head)
        options = {key: guess(value) for key, value in written.items()} | options
        makes_agent = isinstance(found, type) or (callable(found) and set(required_arguments(found)) <= options.keys())
        agent = found(**options) if makes_agent else partial(found, **options) if options else found
    except ScenarioError:
        raise
    except Exception as error:
        raise ScenarioError(f"agent {head}: {type(error).__name__}: {error}") from error
    return as_player(agent, head)


def revisions() -> dict[str, int]:
    return {name: _load(f"star_gym.agents.{path}").revision for name, path in (SINGLE | FLEET).items()}


def for_robots(name: str, robots: int) -> str:
    """An agent's name, with a single-robot planner's changed to its counterpart's if there is a fleet."""
    head, colon, options = name.partition(":")
    if robots > 1 and head == "tour" and options:
        raise ScenarioError(f"agent {brief(name)}: a fleet's tour is split, which takes no options")
    return FOR_FLEETS.get(head, head) + colon + options if robots > 1 else name


def split_options(text: str) -> tuple[str, dict[str, str]]:
    """`tree:depth=6,discount=1` as a name and options."""
    head, _, tail = text.rpartition(":")
    if not head or "=" not in tail:
        if head in SINGLE | FLEET:
            raise ScenarioError(f"agent {brief(text)}: write options as in tree:depth=6,discount=1")
        return text, {}
    options: dict[str, str] = {}
    for item in tail.split(","):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals or key in options:
            raise ScenarioError(f"agent {brief(text)}: write each option once, as key=value (got {item!r})")
        options[key] = value
    return head, options


def _load(path: str) -> Any:
    module, name = path.split(":")
    return getattr(import_module(module), name)


def _is_users_module(head: str) -> bool:
    """`sb3:Agent` may mean a class in the user's own sb3.py, and `timetable:Agent` one in their timetable.py."""
    module, _, name = head.partition(":")
    if not re.fullmatch(r"\w+", name) or is_file(Path(f"{name}.zip")) or is_file(Path(name)):
        return False
    return is_file(Path(f"{module}.py")) or (module == "timetable" and find_spec(module) is not None)


def _load_users(path: str) -> Any:
    """An installed command does not look in the current folder, where a user's module is likely to be."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    found = _load(path)
    if source := getattr(sys.modules[path.partition(":")[0]], "__file__", None):
        note_input(Path(source))
    return found
