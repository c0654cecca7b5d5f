import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from star_gym import ScenarioError
from star_gym.agents import make_agent
from star_gym.agents.policies import learned
from star_gym.agents.policies.policy_file import Header, Policy, save_policy
from tests.helpers import EXAMPLE_STATE, ROOT, mission, ready


def test_options_in_the_name_and_as_arguments():
    options = make_agent("tree:depth=6, discount=1,replan=true", depth=2).options
    assert (options.depth, options.discount, options.replan) == (2, 1, True)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("tre", "did you mean 'tree'"),
        ("tree:dept=3", "did you mean 'depth'"),
        ("tree:depth=0", "depth"),
        ("tree:depth=1000000", "depth"),
        ("tree:discount=1.5", "discount"),
        ("tree:6", "write options as"),
        ("tree:depth=1,depth=2", "once"),
        ("random:depth=1", "unknown key"),
        ("nowhere:Agent", "No module named"),
        ("collections:OrderedDict", "should have the methods"),
    ],
)
def test_bad_names_are_refused(name, cause):
    with pytest.raises(ScenarioError, match=cause):
        make_agent(name)


def test_misuse_is_explained():
    with pytest.raises(ScenarioError, match="reset"):
        make_agent("tree").act(EXAMPLE_STATE)
    with pytest.raises(ScenarioError, match="should hold 4 numbers"):
        ready("tree", "office-4").plan(EXAMPLE_STATE)


def test_policy_files_are_checked_and_never_unpickled(tmp_path):
    save_policy(tmp_path / "policy.npz", Policy(Header(format=4, network="set"), {}))
    with pytest.raises(ScenarioError, match="has format 4"):
        make_agent(tmp_path)
    np.savez(tmp_path / "policy.npz", header=np.array([{"format": 1}], object))
    with pytest.raises(ScenarioError, match="not a policy file"):
        make_agent(tmp_path)


def test_a_policy_stored_in_format_1_still_plays_the_same():
    result = mission("office-4", make_agent(ROOT / "tests" / "stored" / "policy-1"))
    assert result.total_loss == pytest.approx(21605799.193, rel=1e-9)


def test_the_shipped_policy_is_small():
    assert (ROOT / "agents" / "policies" / "learned.npz").stat().st_size < 1_000_000


def test_a_set_network_of_format_1_decides_as_it_did():
    agent = make_agent(ROOT / "tests" / "stored" / "policy-1-set")
    assert round(mission("office-12", agent, duration=1500).total_loss) == 11375562


def test_a_network_runs_on_one_thread_and_leaves_the_others_to_the_user(monkeypatch):
    def counts():
        return {library["num_threads"] for library in threadpool_info() if "numpy" in library["filepath"]}

    forward, seen = learned.forward, []
    monkeypatch.setattr(learned, "forward", lambda *inputs: (seen.append(counts()), forward(*inputs))[1])
    with threadpool_limits(2, "blas"):
        mission("office-4", "learned", duration=1500)
        assert seen[0] == {1} and counts() == {2}
