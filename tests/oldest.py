"""Run by `make oldest-check`. `pins` prints the lowest declared versions, and `check` runs where they are installed."""

import json
import shutil
import subprocess
import sys
import tempfile
import tomllib
from importlib import metadata
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
COMMANDS = (
    "--help",
    "compare office-4 -a tree -a beam:effort=0.05 --placements 2 --workers 2",
    "check site.yaml",
    "fit dust.csv --into site.yaml --timezone Europe/Paris",
    "plan clinic --out plan.html",
    "plan site.yaml --repeat 1d --set start=2027-01-04 --set timezone=Europe/Paris --out plan.ics",
)


def lowest_versions():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    return dict(need.split(">=") for need in project["dependencies"] + project["optional-dependencies"]["fleet"])


def check(newest):
    import numpy as np
    from packaging.version import Version

    from tests import every_env

    for name, version in lowest_versions().items():
        assert Version(metadata.version(name)) == Version(version), name
    for name, numbers in every_env.play().items():
        np.testing.assert_allclose(numbers, newest[name], 1e-6, 1e-6, err_msg=name)
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "docs" / "example", folder, dirs_exist_ok=True)
        for line in COMMANDS:
            command = [Path(sys.executable).with_name("star-gym").absolute(), *line.split()]
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
            assert done.returncode == 0 and not done.stderr.strip(), f"{line}: {done.stdout}{done.stderr}"
    print("The lowest declared versions work.")


if __name__ == "__main__":
    if sys.argv[1] == "pins":
        print(*(f"{name}=={version}" for name, version in lowest_versions().items()))
    else:
        check(json.loads(Path(sys.argv[2]).read_text()))
