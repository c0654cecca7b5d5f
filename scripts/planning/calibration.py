"""Measuring a site's delay ε on ROS."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from star_gym.agents import make_agent
from star_gym.core import model
from star_gym.core.observation import drops_and_mask
from star_gym.errors import StageError
from star_gym.limits import LARGEST
from star_gym.scenarios.loading import load_scenario
from star_gym.scenarios.parts import part_served_by
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.missions import make_env, send_home
from star_gym.scripts.output.tables import Table
from star_gym.scripts.output.terminal import progress_bar, show


def print_calibration(scenario: Scenario, legs: int, ros: Mapping[str, Any]) -> None:
    """Drives the tour. The paper's planners may repeat one short hop, whose turns would overstate the delay.

    Of a fleet it drives the first robot.
    """
    if scenario.n_robots > 1:
        scenario = part_served_by(scenario, np.array([0])).scenario_in(scenario)
    scenario = replace(scenario, details=tuple(own.model_copy(update={"access": None}) for own in scenario.details))
    endless = min(max(scenario.duration, 100 * legs * scenario.distances.max() * scenario.problem.robot.pace), LARGEST)
    site = load_scenario(scenario, duration=endless, uncertainty=None, dock_step=None)
    agent = make_agent("tour")
    rows = list[tuple[str, float, float]]()
    with closing(make_env(site, "stage", ros)) as env, progress_bar("legs", legs) as advance:
        env.reset(seed=0)
        agent.reset(env.scenario)
        while len(rows) < legs:
            target = agent.act(state := env.state)
            drop = model.target_drop(drops_and_mask(site.problem, state)[0], target)
            planned = model.visit(site.problem, state.location, target, state.battery, drop, 0.0)[0]
            info = env.step(target)[4]
            if env.failure:
                raise StageError(env.failure)
            if info["blocked"] or info.get("paused"):  # its time says nothing of driving
                continue
            rows.append(
                (f"{site.vertex_name(state.location)} to {site.vertex_name(target)}", planned, info["duration"])
            )
            advance(len(rows))
        send_home(env)
    plans, drives = np.array([row[1:] for row in rows]).T
    delay = drives.sum() / plans.sum() - 1
    scatter = (drives / plans).std(ddof=1)
    cells = [[name, f"{plan:.1f}", f"{drive:.1f}", f"{drive / plan - 1:+.3f}"] for name, plan, drive in rows]
    show(Table(scenario.name, ["leg", "planned (s)", "measured (s)", "delay"], cells))
    print(f"ε = {delay:.3f} (sd over legs {scatter:.3f}). Put this in the scenario:\ndelay: {max(delay, 0):.3f}")
    if delay < 0:
        print("The robot is quicker than planned, and delay cannot be negative; raise robot.speed instead.")
