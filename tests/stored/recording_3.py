"""What release 3 added: dates and time zones, plans that carry on, timetables, and the functions behind the commands.

Run under that release, it fills the folder named on the command line.
"""

import inspect
import json
import pkgutil
import shutil
import sys
from pathlib import Path

import gymnasium as gym

import star_gym
from star_gym.agents import make_agent
from tests.stored.recording_2 import SITE, interface

DATED = {"start": "2027-03-26 16:30", "timezone": "Europe/Berlin", "holidays": ["2027-03-29"], "duration": "3d"}
COMPARISON = {"scenarios": [SITE], "overrides": DATED, "agents": ["tour", "deadline"], "workers": 1}
PUBLIC = [f"star_gym:{name}" for name in ("compare", "fit", "plan", "size", "train")]


def whole_interface():
    return interface() | {name: list(inspect.signature(pkgutil.resolve_name(name)).parameters) for name in PUBLIC}


def follow(timetable):
    env = gym.make("Star-v1", scenario="clinic", duration="2d")
    return star_gym.rollout(env, make_agent(f"timetable:{timetable}"), 5).visits


def record(folder):
    from star_gym.scripts.cli import app

    star_gym.compare(out=folder / "results", **COMPARISON)
    shutil.rmtree(folder / "results" / "figures")
    (folder / "results" / "report.html").unlink()
    app(["plan", "clinic", "-a", "deadline", "--out", f"{folder}/plan.json"], standalone_mode=False)
    app(["plan", "clinic", "--repeat", "7d", "--out", f"{folder}/timetable.json"], standalone_mode=False)

    modules = [module.name for module in pkgutil.walk_packages(star_gym.__path__, "star_gym.")]
    facts = {
        "modules": [name for name in modules if "__main__" not in name and ".bridge." not in name],
        "interface": whole_interface(),
        "timetable_visits": follow(folder / "timetable.json"),
    }
    (folder / "facts.json").write_text(json.dumps(facts, indent=0) + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
