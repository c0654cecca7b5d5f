import os
import subprocess
import sys

import pytest

from star_gym import load_scenario
from star_gym.agents import make_agent
from star_gym.scripts.missions import play
from tests.helpers import EXAMPLE, NOISY

HEAD = "from star_gym.core.compiled import inlined, kernel\n"
# A path below a file cannot be written, even by root.
READ_ONLY = "import star_gym.core.kernel_cache as cache; cache.__file__ = '/dev/null/x.py'\n"
CALL = "import outer; print(outer.value(), sum(outer.value.stats.cache_hits.values()), outer.other())"


@pytest.fixture
def python(tmp_path):
    (tmp_path / "inner.py").write_text(f"{HEAD}@inlined\ndef value(): return 1")
    kernels = "@kernel\ndef value(): return inner.value()\n@kernel\ndef other(): return 0"
    (tmp_path / "outer.py").write_text(f"{HEAD}import inner\n{kernels}")

    def run(code, **variables):
        env = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "home"), "NUMBA_CACHE_DIR": ""} | variables
        done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.split(), done.stderr

    return run


def test_a_read_only_install_caches_at_home_and_notices_edits_and_damage(python, tmp_path):
    assert [python(READ_ONLY + CALL)[0] for _ in range(2)] == [["1", "0", "0"], ["1", "1", "0"]]
    (tmp_path / "inner.py").write_text(f"{HEAD}@inlined\ndef value(): return 22")
    assert python(READ_ONLY + CALL)[0] == ["22", "0", "0"]
    for path in tmp_path.glob("home/star-gym/*"):
        path.write_bytes(path.read_bytes()[:-200])
    assert [python(READ_ONLY + CALL)[0] for _ in range(2)] == [["22", "0", "0"], ["22", "1", "0"]]


def test_with_nowhere_to_write_it_compiles_and_warns_once(python):
    output, errors = python(READ_ONLY + CALL, XDG_CACHE_HOME="/dev/null/home", PYTHONWARNINGS="always")
    assert output == ["1", "0", "0"] and errors.count("set NUMBA_CACHE_DIR") == 1


def test_everything_runs_alike_without_the_compiler(python):
    data = EXAMPLE | {"duration": 150, "uncertainty": NOISY}
    agents = dict.fromkeys(["tree", "heuristic", "dp", "tour", "beam:effort=0.002", "mcts:iterations=9", "learned"], 1)
    agents |= {"joint:effort=0.002": 2, "fleet-heuristic": 2}
    code = f"""
import gymnasium, star_gym
from star_gym.agents import make_agent
from star_gym.scripts.missions import play
for name, robots in {agents}.items():
    print(play(star_gym.load_scenario({data}, robots=robots), make_agent(name), 0).total_loss)
envs = gymnasium.make_vec("Star-v1", 2, scenario={data})
envs.reset(), envs.step([1, 2])
"""
    output, errors = python(code, NUMBA_DISABLE_JIT="1")
    compiled = [play(load_scenario(data, robots=n), make_agent(name), 0).total_loss for name, n in agents.items()]
    assert list(map(float, output)) == pytest.approx(compiled) and not errors
