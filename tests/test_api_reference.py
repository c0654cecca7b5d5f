"""The API reference: it is complete, and its examples run."""

import doctest
import inspect
import pkgutil
import re
import shutil

import gymnasium as gym
import pytest

import star_gym
from star_gym import agents, benchmark
from star_gym.envs import fleet_v1
from tests.helpers import ROOT

PAGES = "\n".join(page.read_text() for page in sorted((ROOT / "docs" / "reference").glob("*.md")))
NAMES = re.findall(r"^::: (\S+)", PAGES, re.M)
PARTS_OF_RESULTS = ("PlannedVisit", "Round", "Trial", "FittedArea")  # the results' own examples show them


def test_it_has_every_public_name():
    documented = list(map(pkgutil.resolve_name, NAMES))
    for module in (star_gym, agents, benchmark, fleet_v1):
        assert [name for name in module.__all__ if not name.isupper() and getattr(module, name) not in documented] == []


@pytest.mark.parametrize("name", NAMES)
def test_each_name_has_its_arguments_its_result_and_an_example_that_runs(name, tmp_path, monkeypatch):
    found = pkgutil.resolve_name(name)
    text = inspect.getdoc(found)
    if inspect.isfunction(found) or "Args:" in text:
        assert set(re.findall(r"^    \**(\w+): ", text, re.M)) >= set(inspect.signature(found).parameters)
    assert "Returns:" in text or not inspect.isfunction(found)

    shutil.copytree(ROOT / "docs" / "example", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("star_gym.scripts.training.session._REFERENCES", ("tour",))
    names = {"gym": gym, "star_gym": star_gym, "benchmark": benchmark, "fleet_v1": fleet_v1} | vars(agents)
    example = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.failed == 0
    assert outcome.attempted > 0 or name.endswith(PARTS_OF_RESULTS)
