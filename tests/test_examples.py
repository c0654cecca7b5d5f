import runpy
import sys

import pytest

from tests.helpers import ROOT

EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
PRINTS = {
    "fleet": "split: total loss",
    "own_agent": "mine: mean total loss",
    "own_reward": "four envs",
    "real_site": "This plan holds",
    "rollout": "tour: total loss",
    "training": "MaskablePPO: total loss",
}


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_each_example_runs_and_is_in_the_manual(path, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [path.name])
    runpy.run_path(str(path), run_name="__main__")
    output = capsys.readouterr().out
    assert PRINTS[path.stem] in output and "nan" not in output
    assert f'"examples/{path.name}"' in (ROOT / "docs" / "examples.md").read_text()
