"""Several runs of one method, such as its training seeds. Each plays as an agent, under a label such as `ppo #2`."""

import glob
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from star_gym.agents.policies.policy_file import FILE_NAME
from star_gym.agents.registry import SB3, split_options
from star_gym.errors import ScenarioError
from star_gym.scenarios.readers.text import is_file


def runs_matching(agent: object, folder: Path = Path()) -> list[str]:
    """Return the agents that a name with a `*` stands for: trained policies' folders, or `sb3:` models."""
    if not _is_pattern(agent):
        return []
    name = str(agent)
    if not name.startswith(SB3):
        return [str(path) for path in _matches(name, folder) if is_file(path / FILE_NAME)]
    head = split_options(name)[0]
    options = name.removeprefix(head)
    return [f"{SB3}{path}{options}" for path in _matches(head.removeprefix(SB3), folder) if path.suffix == ".zip"]


def with_runs(agents: Mapping[str, Any]) -> dict[str, Any]:
    """Return the agents by label, with an entry for each run of a list or a pattern."""
    expanded = {}
    for label, given in agents.items():
        if not (isinstance(given, list | tuple) or _is_pattern(given)):
            expanded[label] = given
            continue
        runs = given if isinstance(given, list | tuple) else runs_matching(given)
        if not runs:
            raise ScenarioError(f"agent {label}: no trained policy or model matches it")
        expanded |= {run_label(label, number): run for number, run in enumerate(runs, 1)}
    return expanded


def run_label(method: str, number: int) -> str:
    return f"{method} #{number}"


def methods(labels: Sequence[str]) -> dict[str, list[int]]:
    """Return the numbers of each method's agents."""
    found: dict[str, list[int]] = {}
    for number, label in enumerate(labels):
        found.setdefault(re.sub(r" #\d+$", "", label), []).append(number)
    return found


def _is_pattern(agent: object) -> bool:
    if not isinstance(agent, str | Path) or "*" not in str(agent):
        return False
    return ":" not in str(agent)[2:] or str(agent).startswith(SB3)  # other names with options may hold a star


def _matches(pattern: str, folder: Path) -> list[Path]:
    return [folder / found for found in sorted(glob.glob(pattern, root_dir=folder))]  # noqa: PTH207
