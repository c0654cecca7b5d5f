"""Run by `make wheel-check`, outside the checkout, where only the wheel and the core dependencies are installed."""

import importlib.util
import subprocess
import sys
from pathlib import Path

import star_gym

assert Path(star_gym.__file__).is_relative_to(sys.prefix), star_gym.__file__
assert not any(map(importlib.util.find_spec, ("agents", "envs", "configs", "scripts", "torch", "pygame")))
checkout = Path(__file__).parent.parent
for folder in ("star_gym", "agents", "envs", "configs", "scripts"):
    home = Path(star_gym.__file__).parent / folder.removeprefix("star_gym")
    for source in (checkout / folder).rglob("*.*"):
        assert "__pycache__" in source.parts or (home / source.relative_to(checkout / folder)).exists(), source


def star(*arguments):
    return subprocess.run([Path(sys.prefix) / "bin" / "star-gym", *arguments], capture_output=True, text=True)


done = star("compare", "-a", "heuristic", "-a", "learned", "--workers", "1")
assert done.returncode == 0 and "learned" in done.stdout, done.stderr
for arguments, extra in ((["run", "--robots", "2"], "fleet"), (["run", "--watch"], "render"), (["train"], "train")):
    done = star(*arguments)
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and f"[{extra}]" in done.stderr, done.stderr
subprocess.run([sys.executable, "-c", "import star_gym.agents, star_gym.envs.single"], cwd=checkout, check=True)
print("The wheel works.")
