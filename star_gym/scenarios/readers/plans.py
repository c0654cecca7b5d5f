"""The JSON that `plan` writes, which `--from` and the agent `timetable` read."""

from pathlib import Path
from typing import Any

from star_gym.errors import ScenarioError
from star_gym.files import check_format
from star_gym.scenarios.readers.documents import parse_json
from star_gym.scenarios.readers.text import read_text

FORMAT = 1


def read_plan(path: Path) -> dict[str, Any]:
    text = read_text(path)
    data = parse_json(path, text) if text.lstrip().startswith("{") else None
    if not isinstance(data, dict):
        raise ScenarioError(f"{path}: should be a plan as JSON, from star-gym plan --out plan.json")
    check_format(path, data.get("format", FORMAT), FORMAT)
    return data
