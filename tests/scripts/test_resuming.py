import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

from star_gym import ScenarioError
from star_gym.agents import Agent, make_agent
from star_gym.agents.registry import revisions
from star_gym.scripts.comparison import compare, load_comparison
from star_gym.scripts.comparison.identity import identity
from star_gym.scripts.missions import play
from tests.helpers import EXAMPLE, ROOT

SOURCES = {
    "mine.py": """
import pathlib, numpy, torch, helper
from star_gym.agents import Agent
class Mine(Agent):
    def __init__(self, path):
        self.path, self._tags = path, {"a", "b", "c", frozenset("xyz")}
        self.layer = torch.nn.utils.skip_init(torch.nn.Linear, 2, 2, bias=False)
        self.layer.weight.data[:] = float(open("eager").read())
    def act(self, state):
        import late
        return helper.pick(int(open(self.path).read()), open("fixed.npy"), late)
""",
    "helper.py": "def pick(*values): return 1",
    "late.py": "x = 1",
    **dict.fromkeys(("weights", "fixed.npy", "eager"), "1"),
}
EDITS = """
import pathlib, sys
from star_gym.agents import make_agent
from star_gym.scripts.comparison.identity import identity
for name in [None, *sys.argv[1:]]:
    if name:
        pathlib.Path(name).write_text(pathlib.Path(name).read_text() + ("#" if ".py" in name else "0"))
    print(identity("mine:Mine:path=weights", make_agent("mine:Mine:path=weights")))
"""


class Cycle(Agent):
    def __init__(self, order):
        self._order = order

    def act(self, state):
        return int(self._order[int(state.time) % len(self._order)])


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr("star_gym.scripts.comparison.report.write_report", lambda *_: None)


@pytest.mark.slow
def test_an_identity_is_the_same_in_every_process_and_changes_with_every_input(tmp_path):
    for name, text in SOURCES.items():
        (tmp_path / name).write_text(text)
    run = {"cwd": tmp_path, "text": True}
    first, edited = (subprocess.check_output([sys.executable, "-c", EDITS, *n], **run) for n in ([], SOURCES))
    assert edited.startswith(first) and len(set(edited.splitlines())) == len(SOURCES) + 1


@pytest.mark.parametrize("wrap", [list, np.array, lambda order: dict(enumerate(order)), lambda order: lambda: order])
def test_an_identity_covers_attributes_of_any_kind(wrap):
    same, again, other = (identity(agent, agent) for agent in (Cycle(wrap(o)) for o in ([1, 2], [1, 2], [1, 3])))
    assert same == again != other


def test_a_changed_agent_is_refused_by_name_or_gets_a_new_folder(tmp_path, monkeypatch):
    from star_gym.scripts.comparison.running import OWN_FOLDER

    monkeypatch.chdir(tmp_path)
    first = compare(agents=[Cycle([1, 2, 3])], placements=1, out=OWN_FOLDER)
    with pytest.raises(ScenarioError, match="another agent Cycle: it has other attributes"):
        compare(agents=[Cycle([1, 2])], placements=1, out=first.folder)
    assert compare(agents=[Cycle([1, 2])], placements=1, out=OWN_FOLDER).folder != first.folder
    assert compare(agents=[Cycle([1, 2, 3])], placements=1, out=OWN_FOLDER).rows() == first.rows()


def test_a_released_folder_resumes_and_its_damaged_files_are_written_again(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "stored" / "results-1", tmp_path / "old")
    rows = load_comparison(folder).rows()
    for path in (folder / "sites" / "0.json", *folder.glob("maps/*")):
        path.write_bytes(path.read_bytes()[:50])
    assert compare(agents=["tree", "random"], placements=2, overrides={"duration": 300}, out=folder).rows() == rows
    assert load_comparison(folder).rows() == rows


def test_an_agent_stored_without_a_digest_resumes_only_if_it_decides_alike(tmp_path):
    rows = compare(agents=[Cycle([1, 2, 3])], placements=2, out=tmp_path, workers=1).rows()
    manifest = json.loads((tmp_path / "experiment.json").read_text())
    manifest["settings"]["agents"] = [["Cycle", "Cycle"]]
    (tmp_path / "experiment.json").write_text(json.dumps(manifest))
    with pytest.raises(ScenarioError, match="Cycle: it no longer decides as it did"):
        compare(agents=[Cycle([1, 2])], placements=2, out=tmp_path, workers=1)
    assert compare(agents=[Cycle([1, 2, 3])], placements=2, out=tmp_path, workers=1).rows() == rows


def test_a_revised_planner_does_not_resume_its_old_missions(tmp_path, monkeypatch):
    monkeypatch.setattr(type(make_agent("tour")), "revision", 2)
    compare(scenarios=[EXAMPLE], agents=["tour"], out=tmp_path)
    monkeypatch.setattr(type(make_agent("tour")), "revision", 3)
    with pytest.raises(ScenarioError, match="tour: it decides differently in this release"):
        compare(scenarios=[EXAMPLE], agents=["tour"], out=tmp_path)


@pytest.mark.parametrize(
    ("name", "robots", "revision", "loss"),
    [("beam", 1, 4, 10356267), ("joint", 2, 5, 2620442), ("mcts", 1, 2, 10671493), ("learned", 1, 2, 10473305)],
)
def test_an_agent_that_may_improve_gets_a_new_revision_when_it_does(name, robots, revision, loss):
    """If this fails, raise the agent's `revision`, and put both new values here."""
    from star_gym import load_scenario

    result = play(load_scenario("office-12", robots=robots, duration=1500), make_agent(name), 0)
    assert (revisions()[name], round(result.total_loss)) == (revision, loss)
