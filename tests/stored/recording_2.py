"""What release 2 added: version 1 of the envs, real sites and the benchmark.

Run under that release, it fills the folder named on the command line. `release-2/site` is its input.
"""

import inspect
import json
import pickle
import pkgutil
import shutil
import sys
from functools import partial
from itertools import product
from pathlib import Path
from unittest.mock import patch

import gymnasium as gym
import numpy as np
import typer

import star_gym
from star_gym import benchmark
from star_gym.agents import make_agent
from star_gym.envs import fleet_v1
from tests.stored.recording_1 import NOISY, REWARDS, UNUSUAL, flat

SITE = Path(__file__).parent / "release-2" / "site" / "site.yaml"
COMPARISON = {"scenarios": [SITE], "agents": ["tour", "heuristic"], "workers": 1}
BENCHMARK = {"experiment": "benchmark", "tier": "real-6", "agents": ["tour"], "workers": 1}
TRAINING = {
    "sizes": [4],
    "width": 8,
    "layers": 1,
    "demonstrations": 2,
    "teacher_effort": 0.01,
    "imitation_epochs": 1,
}
PUBLIC = (
    "star_gym:FleetState",
    "star_gym:Scenario",
    "star_gym:State",
    "star_gym:cost_bounds",
    "star_gym:load_scenario",
    "star_gym:rollout",
    "star_gym.agents:make_agent",
    "star_gym.benchmark:cases",
    "star_gym.benchmark:training_sites",
    "star_gym.envs.fleet:env",
    "star_gym.envs.fleet:parallel_env",
    "star_gym.envs.sb3:StarVecEnv",
    "star_gym.envs.single:StarEnv",
    "star_gym.envs.stage.env:StageEnv",
    "star_gym.envs.vector:StarVectorEnv",
    "star_gym.scripts.comparison:compare",
    "star_gym.scripts.comparison:load_comparison",
    "star_gym.scripts.training:train",
)

_STEPS = 40
_SITES = {
    "paper": {"scenario": "office-4", "duration": 500},
    "drawn": {"scenario": "office-4", "duration": 500, "placement": "random", "uncertainty": NOISY},
    "listed": {"scenario": ["office-4", "cluttered-4"], "duration": 500, **UNUSUAL},
    "real": {"scenario": SITE, "duration": "4h"},
    "real-noisy": {"scenario": SITE, "duration": "4h", "uncertainty": NOISY},
}
_SCORES = ("total_loss", "time_below", "working_time", "charges", "excursions", "mean_levels", "lowest_levels", "log")


def single(**arguments):
    env = gym.make("Star-v1", **arguments)
    random = np.random.default_rng(0)
    seen = [env.reset(seed=5)]
    for _ in range(_STEPS):
        seen.append((env.step(int(random.integers(env.action_space.n))), env.unwrapped.state))
        if any(seen[-1][0][2:4]):
            seen.append(env.reset())
    return seen


def vector(**arguments):
    env = gym.make_vec("Star-v1", 3, **arguments)
    actions = np.random.default_rng(0).integers(env.single_action_space.n, size=(_STEPS, 3))
    return [env.reset(seed=5), *map(env.step, actions)]


def vector_fleet(**arguments):
    return vector(robots=2, charger_slots=1, **arguments)


def parallel(**arguments):
    env = fleet_v1.parallel_env(robots=3, charger_slots=1, **arguments)
    random = np.random.default_rng(0)
    seen = [env.reset(seed=5)]
    for _ in range(_STEPS):
        seen.append(env.step({name: int(random.integers(env.action_space(name).n)) for name in env.agents}))
        if not env.agents:
            seen.append(env.reset())
    return seen


def in_turns(**arguments):
    env = fleet_v1.env(robots=[{"speed": 2}, {"battery": 60}], **arguments)
    random = np.random.default_rng(0)
    env.reset(seed=5)
    seen = []
    for _ in range(_STEPS):
        seen.append((int(env.agent_selection[-1]), env.last(), env.state_of(env.agent_selection)))
        if any(env.last()[2:4]):
            env.reset()
        else:
            env.step(int(random.integers(env.action_space("robot_0").n)))
    return seen


def decisions(name, robots, **arguments):
    env = fleet_v1.env(robots=robots, **arguments) if robots > 1 else gym.make("Star-v1", **arguments)
    result = star_gym.rollout(env, make_agent(name), 5)
    return [getattr(result, score) for score in _SCORES]


def cases():
    found = {}
    for run in (single, vector, vector_fleet, parallel, in_turns):
        for number, (kind, site) in enumerate(_SITES.items()):
            found[f"{run.__name__}-{kind}"] = partial(run, reward=REWARDS[number % len(REWARDS)], **site)
    for run in (single, parallel):
        found[f"{run.__name__}-graph"] = partial(run, observation="graph", **_SITES["real"])
    lone_agents = ("tree", "heuristic", "dp", "random", "tour", "tour:dock_every=3", "tour:dock_every=auto")
    agents = dict.fromkeys(lone_agents, 1) | dict.fromkeys(("split", "fleet-heuristic", "fleet-random"), 2)
    sites = {
        "clinic": {"scenario": "clinic"},
        "real-noisy": {"scenario": SITE, "uncertainty": NOISY},
        "slow-charger": {"scenario": "office-9", "robot": {"battery": 40, "charge_rate": 0.2}},
    }
    for (name, robots), (kind, site) in product(agents.items(), sites.items()):
        found[f"{name}-{kind}"] = partial(decisions, name, robots, **site)
    return found


def benchmark_sites():
    """The test sites, and the first draws of each family's training sites."""
    names = [case.scenario.name for case in benchmark.cases()]
    draws = {}
    for family in dict.fromkeys(case.family for case in benchmark.cases()):
        site = benchmark.training_sites(family)(np.random.default_rng(0))
        draws[family] = [site.decay_rates.sum(), site.distances.sum()]
    return {"names": names, "draws": draws, "sums": [_sum_of(case.scenario) for case in benchmark.cases()]}


def _sum_of(scenario):
    return [scenario.decay_rates.sum(), scenario.distances.sum(), scenario.duration, scenario.n_robots]


def interface():
    """Each public function's parameters, and each command's flags."""
    from star_gym.scripts.cli import app

    found = {name: list(inspect.signature(pkgutil.resolve_name(name)).parameters) for name in PUBLIC}
    for name, command in typer.main.get_command(app).commands.items():
        found[name] = [flag for parameter in command.params for flag in parameter.opts]
    return found


def train_briefly(folder, steps):
    from star_gym.scripts.training import generalist, train

    with patch.multiple(generalist, trial_sites=lambda _: [star_gym.load_scenario("office-4")], _SURVEYED=2):
        return train("learned", out=folder, steps=steps, **TRAINING)


def record(folder):
    from star_gym.envs.stage.journal import Journal
    from star_gym.scripts.cli import app
    from star_gym.scripts.comparison import compare

    np.savez_compressed(folder / "trajectories.npz", **{name: flat(play()) for name, play in cases().items()})
    scenario = star_gym.load_scenario(SITE)
    env = gym.make("Star-v1", scenario=scenario)
    result = star_gym.rollout(env, make_agent("tour"), 5)
    (folder / "objects.pickle").write_bytes(pickle.dumps({"scenario": scenario, "result": result}))

    journal = Journal(folder / "journal.jsonl")
    env.reset(seed=5)
    journal.begin(scenario, 5, "Fri 16:30:00", scenario.start)
    for visit in result.log[:4]:
        env.step(visit.target)
        journal.record(visit, env.unwrapped.state)
    journal.close()

    app(["plan", str(SITE), "-a", "tour", "--out", f"{folder}/plan.json"], standalone_mode=False)
    for name, settings in {"results": COMPARISON, "benchmark": BENCHMARK}.items():
        compare(out=folder / name, **settings)
        shutil.rmtree(folder / name / "figures", ignore_errors=True)
        (folder / name / "report.html").unlink()
    shutil.rmtree(train_briefly(folder / "training", 1) / "tensorboard")
    (folder / "training" / "curve.png").unlink()
    policy = star_gym.rollout(gym.make("Star-v1", scenario="office-4"), make_agent(folder / "training"), 5)

    modules = [module.name for module in pkgutil.walk_packages(star_gym.__path__, "star_gym.")]
    facts = {
        "modules": [name for name in modules if "__main__" not in name and ".bridge." not in name],
        "interface": interface(),
        "benchmark": benchmark_sites(),
        "policy_visits": policy.visits,
    }
    (folder / "facts.json").write_text(json.dumps(facts, indent=0) + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
