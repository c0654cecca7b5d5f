import re
import shlex
import shutil

import pytest
import typer

from star_gym import load_scenario
from star_gym.scripts.cli import app
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples_run(page, tmp_path, monkeypatch, capsys, request):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(blocks(page, "python"))
    if "StarStage" in code:
        code = code.replace('"StarStage-v1"', f'"StarStage-v1", stageros={request.getfixturevalue("stand_in")!r}')
    exec(compile(code, page.name, "exec"), {"__name__": "__main__"})
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_parse_and_links_lead_somewhere(page):
    commands = typer.main.get_command(app).commands
    for line in re.findall(r"^star-gym (.*)", "".join(blocks(page, "sh")), re.M):
        name, *arguments = shlex.split(line, comments=True)
        commands[name].make_context(name, arguments)
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_worked_example_runs(command, tmp_path):
    shutil.copytree(ROOT / "docs" / "example", tmp_path, dirs_exist_ok=True)
    lines = re.findall(r"^star-gym (.*)", "".join(blocks(ROOT / "docs" / "real-site.md", "sh")), re.M)
    outcomes = [command(*shlex.split(line)) for line in lines]
    assert [code for code, _, _ in outcomes] == [0] * 6
    assert "This plan holds" in outcomes[3][1] and "1 is enough" in outcomes[5][1]
    assert {"site-check.png", "dust-fit.png", "plan.html"} < {path.name for path in tmp_path.iterdir()}


def test_the_scenarios_in_the_manual_load(tmp_path):
    for text in blocks(ROOT / "docs" / "scenarios.md", "yaml") + blocks(ROOT / "docs" / "buildings.md", "yaml"):
        (tmp_path / "site.yaml").write_text(text)
        assert load_scenario(tmp_path / "site.yaml").n_areas == 2
