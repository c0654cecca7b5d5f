"""The manual's recipe for a new key of the robot, followed on a copy of the source."""

import os
import re
import shutil
import subprocess
import sys

from tests.helpers import ROOT

CHECK = """
import gymnasium as gym, numpy as np, star_gym
from star_gym.agents import make_agent
from star_gym.envs import fleet_v1

area = {"position": [10, 0], "decay_rate": 0.001}
site = star_gym.load_scenario({"charger": [0, 0], "areas": [area], "duration": 300, "robot": {"startup_drain": 30}})
envs = gym.make_vec("Star-v1", 2, scenario=site)
envs.reset(seed=0)
assert envs.step(np.array([1, 1]))[0][:, 0].tolist() == [np.float32(0.69)] * 2

played = {"beam:effort=0.002": gym.make("Star-v1", scenario=site), "split": fleet_v1.env(site, robots=2)}
for name, env in played.items():
    first = next(visit for visit in star_gym.rollout(env, make_agent(name)).log if visit.target)
    assert first.battery == 69, first

env = gym.make("Star-v1", scenario=site)
assert env.reset(options={"state": star_gym.State(0, 0, 31, [0])})[1]["action_mask"].tolist() == [1, 0]
"""


def test_one_declaration_reaches_every_env_and_the_search(tmp_path):
    for folder in ("star_gym", "agents", "envs", "configs", "scripts"):
        shutil.copytree(ROOT / folder, tmp_path / folder, symlinks=True, ignore=shutil.ignore_patterns("__pycache__"))
    (recipe,) = re.findall(r"^```diff\n(.*?)^```", (ROOT / "docs" / "architecture.md").read_text(), re.M | re.S)
    for hunk in recipe.split("--- ")[1:]:
        name, *lines = hunk.splitlines(keepends=True)
        old = "".join(line[1:] for line in lines if line[0] in " -")
        new = "".join(line[1:] for line in lines if line[0] in " +")
        source = tmp_path / name.strip()
        assert source.read_text().count(old) == 1
        source.write_text(source.read_text().replace(old, new))
    variables = os.environ | {"PYTHONPATH": str(tmp_path), "NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, "-c", CHECK], cwd=tmp_path, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
