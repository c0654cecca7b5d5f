"""Write an agent, and compare it with the built-in ones on the same sites."""

import numpy as np

import star_gym
from star_gym.agents import Agent


class MostForItsTime(Agent):
    """Go where the level has dropped most for each metre of the way."""

    def act(self, state):
        drops = self.scenario.settings.level.restored - self.scenario.levels(state)
        metres = self.scenario.distances[state.location, 1:]
        worth = np.where(metres > 0, drops**2 / (metres + 10), -1)
        return int(worth.argmax()) + 1  # if the battery does not reach, the env charges instead


if __name__ == "__main__":
    agents = {"mine": MostForItsTime(), "tree": "tree", "tour": "tour"}
    rows = star_gym.compare("office-9", agents=agents, placements=3, workers=1).rows()
    for name in agents:
        losses = [row["total_loss"] for row in rows if row["agent"] == name]
        print(f"{name}: mean total loss {np.mean(losses):,.0f}")
