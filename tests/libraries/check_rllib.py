"""The recipe for RLlib. `make libraries-check` runs this file; its name keeps it out of `make test`."""

import ipaddress
import re
import subprocess
import sys

import psutil
import pytest

from examples.libraries import rllib_masks as recipe

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


@pytest.fixture(scope="module", autouse=True)
def home(tmp_path_factory):
    """Ray writes below the home folder, which must not change while it runs."""
    folder = str(tmp_path_factory.mktemp("home"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HOME", folder)
        patch.setattr("ray.tune.trainable.trainable.DEFAULT_STORAGE_PATH", folder)
        yield


@pytest.fixture(scope="module")
def started_ray():
    recipe.start_ray()
    yield
    recipe.ray.shutdown()


def test_ppo_never_takes_a_masked_action_and_learns():
    run = subprocess.run([sys.executable, recipe.__file__], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    found = re.findall(r"(\w+): mean total loss ([\d,]+)", run.stdout)
    losses = {name: int(loss.replace(",", "")) for name, loss in found}
    assert losses["PPO"] < 0.75 * losses["random"]


def test_without_the_mask_the_same_training_fails(started_ray):
    class Unmasked(recipe.MaskedModule):
        def _forward(self, batch, **kwargs):
            return {recipe.Columns.ACTION_DIST_INPUTS: self.actor(batch[recipe.Columns.OBS]["observation"])}

    with pytest.raises(Exception) as failure:
        recipe.train(recipe.BATCH, Unmasked)
    assert "feasible" in str(failure.getrepr(style="no"))


def test_ray_listens_only_on_loopback(started_ray):
    own = {process.pid for process in (psutil.Process(), *psutil.Process().children(recursive=True))}
    hosts = {one.laddr.ip for one in psutil.net_connections("tcp") if one.status == "LISTEN" and one.pid in own}
    assert hosts and all(ipaddress.ip_address(host.removeprefix("::ffff:")).is_loopback for host in hosts), hosts
