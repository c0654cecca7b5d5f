"""Record a planner's missions with Minari, train d3rlpy's CQL on them offline, and score it beside the planner.

It needs `d3rlpy` and `minari[create,hdf5]`. Install d3rlpy first, since star-gym replaces the Gymnasium that it pins.
To train for longer, give the updates: python examples/libraries/d3rlpy_minari.py 50000
"""

import sys
from collections.abc import Callable

import d3rlpy
import gymnasium as gym
import minari
import numpy as np

import star_gym
from star_gym.agents import make_agent

PLANNER = "tour"
DATASET = f"star-gym/paper-9/{PLANNER}-v0"


def record(missions: int) -> minari.MinariDataset:
    # Minari stores these arguments as JSON, so the scenario must be a name, a path or a dict.
    env = gym.make("Star-v1", scenario="paper-9", reward="accrued_loss", invalid_action="raise")
    collector = minari.DataCollector(env, record_infos=True)  # the infos hold the masks
    planner = make_agent(PLANNER)
    for seed in range(missions):
        star_gym.rollout(collector, planner, seed=seed)
    dataset = collector.create_dataset(DATASET, algorithm_name=PLANNER, description=f"Missions of {PLANNER}")
    collector.close()
    return dataset


def as_replay_buffer(dataset: minari.MinariDataset) -> d3rlpy.dataset.ReplayBuffer:
    episodes = [
        d3rlpy.dataset.Episode(
            observations=episode.observations[:-1],  # Minari also keeps the one after the last step
            actions=episode.actions[:, None],
            rewards=episode.rewards[:, None].astype(np.float32),
            terminated=bool(episode.terminations[-1]),
        )
        for episode in dataset
    ]
    return d3rlpy.dataset.ReplayBuffer(
        d3rlpy.dataset.InfiniteBuffer(),
        episodes=episodes,
        action_space=d3rlpy.ActionSpace.DISCRETE,
        action_size=int(dataset.action_space.n),
    )


def train(dataset: minari.MinariDataset, updates: int) -> d3rlpy.algos.DiscreteCQL:
    d3rlpy.seed(0)
    # The reward adds up to the total loss, so the discount is 1.
    config = d3rlpy.algos.DiscreteCQLConfig(gamma=1, learning_rate=0.001, batch_size=128, target_update_interval=500)
    learner = config.create()
    learner.fit(
        as_replay_buffer(dataset),
        n_steps=updates,
        n_steps_per_epoch=updates,
        logger_adapter=d3rlpy.logging.NoopAdapterFactory(),  # or else it writes to ./d3rlpy_logs
        show_progress=False,
    )
    return learner


def as_policy(learner: d3rlpy.algos.DiscreteCQL) -> Callable[[np.ndarray, np.ndarray], int]:
    """Return a function that takes the feasible action of the highest value. d3rlpy's `predict` knows no masks."""

    def policy(observation: np.ndarray, mask: np.ndarray) -> int:
        feasible = np.flatnonzero(mask)
        values = learner.predict_value(np.tile(observation, (len(feasible), 1)), feasible)
        return int(feasible[values.argmax()])

    return policy


if __name__ == "__main__":
    dataset = minari.load_dataset(DATASET) if DATASET in minari.list_local_datasets() else record(missions=300)
    trained = train(dataset, int(sys.argv[1]) if len(sys.argv) > 1 else 5000)
    env = dataset.recover_environment()
    agents = {"CQL": as_policy(trained), PLANNER: make_agent(PLANNER), "random": make_agent("random")}
    for name, agent in agents.items():
        losses = [star_gym.rollout(env, agent, seed=seed).total_loss for seed in range(1000, 1020)]
        print(f"{name}: mean total loss {np.mean(losses):,.0f}")
