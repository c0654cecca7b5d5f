import json
import os
import pty
import re
import subprocess
import sys
from pathlib import Path

import pytest

from star_gym.core import kernel_cache, numba_internals
from star_gym.envs.engine import step
from tests import every_env
from tests.helpers import ROOT

HEAD = "from star_gym.core.compiled import inlined, kernel\n"
# A path below a file cannot be written, even by root.
READ_ONLY = "import star_gym.core.kernel_cache as cache; cache.__file__ = '/dev/null/x.py'\n"
CALL = "import outer; print(outer.value(), sum(outer.value.stats.cache_hits.values()), outer.other())"
WITHOUT = """
import pkgutil
find = pkgutil.resolve_name
pkgutil.resolve_name = lambda name: find(name + "_gone" * name.startswith("numba.core.{}"))
"""


@pytest.fixture
def python(tmp_path):
    (tmp_path / "constants.py").write_text("BASE = 1")
    (tmp_path / "between.py").write_text("from constants import BASE\nVALUE = BASE")
    (tmp_path / "inner.py").write_text(f"{HEAD}from between import VALUE\n@inlined\ndef value(): return VALUE")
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


def test_the_cache_notices_a_constant_two_imports_away_even_if_it_is_edited_during_a_run(python):
    assert python(READ_ONLY + CALL)[0] == ["1", "0", "0"]
    edit = "import between; open('constants.py', 'w').write('BASE = 333')\n"
    assert python(READ_ONLY + edit + CALL)[0] == ["1", "0", "0"]
    assert [python(READ_ONLY + CALL)[0] for _ in range(2)] == [["333", "0", "0"], ["333", "1", "0"]]


def test_a_helper_is_compiled_once_for_all_kinds_of_caller_and_an_internal_one_is_not_inlined(python):
    code = """
from star_gym.core import compile_progress, quick_compiler
from star_gym.core.compiled import inlined, internal, kernel, threaded

@internal
def large(x): return x + 1
@inlined
def small(x): return large(x)
@kernel
def plain(x): return small(x) + large(x)
@threaded
def shared(x): return small(x) + large(x)

tidy = quick_compiler._HelperCode._optimize_functions
def spy(code, module):
    print(code.name, "alwaysinline" in str(module))
    tidy(code, module)
quick_compiler._HelperCode._optimize_functions = spy
print(plain(1), shared(2), compile_progress._tally.functions)
"""
    assert python(code)[0] == ["large", "False", "small", "True", "4", "6", "4"]


@pytest.mark.parametrize("name", ["times.py", "limits.py", "lane_code.py"])
def test_the_engines_key_covers_files_without_kernels(monkeypatch, name):
    before = kernel_cache.fingerprint(step.__name__)
    read = Path.read_text
    monkeypatch.setattr(Path, "read_text", lambda path, *more: read(path, *more) + "#" * (path.name == name))
    monkeypatch.setattr(kernel_cache, "_read_source", kernel_cache._read_source.__wrapped__)
    assert kernel_cache.fingerprint(step.__name__) not in (before, None)


def test_with_nowhere_to_write_it_compiles_and_warns_once(python):
    output, errors = python(READ_ONLY + CALL, XDG_CACHE_HOME="/dev/null/home", PYTHONWARNINGS="always")
    assert output == ["1", "0", "0"] and errors.count("set NUMBA_CACHE_DIR") == 1


def test_compiling_shows_on_a_terminal_and_only_there(python, tmp_path):
    screen, terminal = pty.openpty()
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "empty")}
    subprocess.run([sys.executable, "-c", CALL], cwd=tmp_path, env=env, stderr=terminal, check=True)
    os.close(terminal)
    shown = os.read(screen, 10_000).decode()
    os.close(screen)
    assert "compiling, on the first run only: function 2" in shown
    assert shown.endswith("\r\x1b[K")
    assert python(CALL)[1] == ""


def test_this_numba_has_every_private_part_and_one_file_names_them():
    assert numba_internals.MISSING == []
    sources = [path for folder in ("star_gym", "agents", "envs", "scripts") for path in (ROOT / folder).rglob("*.py")]
    users = {path.name for path in sources if re.search(r"numba\.core|\._cache\b|make_array|_nrt", path.read_text())}
    assert users == {"numba_internals.py"}


@pytest.mark.parametrize(
    "damage",
    [
        WITHOUT.format("caching"),
        "from numba.core.compiler import CompileResult; del CompileResult._rebuild",
        "from numba.core.compiler import CompileResult; CompileResult._reduce = lambda self, new_argument: None",
    ],
    ids=["moved", "deleted", "changed"],
)
def test_a_numba_that_stores_code_in_another_way_costs_one_warning(python, damage):
    output, errors = python(f"{damage}\n{READ_ONLY}{CALL}", PYTHONWARNINGS="always")
    assert output == ["1", "0", "0"] and errors.count("does without it") == 1


def play_elsewhere(python, names=(), preamble="", **variables):
    """Check that the missions of `every_env` go as they do here, and return what was printed as errors."""
    code = f"{preamble}\nimport json; from tests import every_env; print(json.dumps(every_env.play({names})))"
    output, errors = python(code, PYTHONPATH=str(ROOT), **variables)
    here = every_env.play(names)
    assert json.loads("".join(output)) == {name: pytest.approx(seen, 1e-6, 1e-6) for name, seen in here.items()}
    return errors


def test_every_env_and_planner_runs_alike_without_the_compiler(python):
    errors = play_elsewhere(python, NUMBA_DISABLE_JIT="1", PYTHONWARNINGS="ignore::DeprecationWarning")
    assert "RuntimeWarning" not in errors


@pytest.mark.slow
def test_the_envs_run_alike_without_any_private_part_of_numba(python):
    errors = play_elsewhere(python, ["vector-fleet/real"], WITHOUT.format(""))
    assert errors.count("does without it") == 1
