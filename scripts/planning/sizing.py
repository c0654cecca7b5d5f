"""The fewest robots that hold the threshold."""

import math
import sys

import numpy as np

from star_gym.agents import make_agent
from star_gym.core import model
from star_gym.core.times import DAY, WEEK, length_text
from star_gym.errors import ScenarioError
from star_gym.evaluation.fleet_bound import is_too_small, why_hopeless
from star_gym.evaluation.scores import Result
from star_gym.scenarios.loading import load_scenario
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.missions import play
from star_gym.scripts.output.tables import Table
from star_gym.scripts.output.terminal import show
from star_gym.scripts.planning.timetable import overdue

_STEADY_DEADLINES, _STEADY_CHARGES = 10, 20  # in a mission so long that its fresh start hardly helps
_MOST_STEADY_HOPS = 30_000


def print_sizes(scenario: Scenario, most: int, repeats: int, steady: bool = False) -> None:
    """Fleets take the scenario's robots in order, and then more of the last."""
    scenario = load_scenario(scenario, duration=steady_duration(scenario)) if steady else scenario
    members, rows, least, enough = scenario.settings.robots, [], 1, None
    for count in range(1, most + 1):
        try:
            site = load_scenario(scenario, robots=(members + members[-1:] * count)[:count])
        except ScenarioError:
            if count >= len(members):
                raise
            rows.append([str(count), "cannot", "-", "-", "some are out of these robots' range"])
            least = count + 1
            continue
        if count >= len(members) and (cause := why_hopeless(site, steady)):
            print(f"No fleet of up to {most} holds the threshold, nor any larger one: {cause}.")
            return
        if is_too_small(site, steady):
            least = count + 1
            continue
        print(f"Planning {length_text(site.duration)} for {_robots(count)}...", file=sys.stderr, flush=True)
        results = _missions(site, repeats)
        late = list(dict.fromkeys(name for result in results for name in overdue(result)))
        below, loss = np.mean([(result.time_below, result.total_loss) for result in results], axis=0)
        names = ", ".join(late[:4]) + (f" and {len(late) - 4} more" if len(late) > 4 else "")
        rows.append([str(count), "no" if late else "yes", f"{below:,.1f}", f"{loss:,.0f}", names])
        if not late:
            enough = count
            break
    if rows:
        note = (
            ""
            if steady
            else "A mission starts with all areas restored and the robots full; --steady judges lasting service."
        )
        show(Table(scenario.name, ["robots", "holds", "time below (s)", "total loss", "areas past it"], rows, note))
    forced = "the work, travel and charging that the deadlines force"
    if enough is None:
        print(f"No fleet of up to {most} holds the threshold. It takes at least {least}, by {forced}.")
        return
    if enough == least:
        print(f"{enough} is enough, and that is proven the fewest{f': fewer cannot do {forced}' * (enough > 1)}.")
    else:
        print(f"It takes at least {least}, by {forced}, and {enough} is enough.")
    print(f"Fewest robots that hold the threshold for {scenario.duration:g} s: {enough}.")


def steady_duration(scenario: Scenario) -> float:
    problem = scenario.problem
    in_use = np.array([model.ageing(problem, area, 0.0, WEEK) for area in range(scenario.n_areas)]) / WEEK
    charge = max(scenario.capacities) / problem.robot.charge_rate
    wanted = max(_STEADY_DEADLINES * float((scenario.times_to_threshold / in_use).max()), _STEADY_CHARGES * charge)
    hop = np.sort(scenario.distances, axis=1)[:, 1].mean() * problem.robot.pace + problem.traits["service"].mean()
    period = float(problem.windows[:, -1].max(initial=DAY if wanted > DAY else 60))
    return max(scenario.duration, math.ceil(min(wanted, _MOST_STEADY_HOPS * hop) / period) * period)


def _missions(site: Scenario, repeats: int) -> list[Result]:
    """A robot that can rest is first planned for as `plan` does. With uncertainty, plans keep a margin."""
    uncertain = site.settings.uncertainty.delay_spread or site.settings.uncertainty.rates_vary
    for objective in ("work", "time_below")[not site.settings.dock_step :]:
        agent = make_agent(
            "joint" if site.n_robots > 1 else "beam", objective=objective, margin=0.1 if uncertain else 0
        )
        results = [play(site, agent, seed) for seed in range(repeats if uncertain else 1)]
        if not any(map(overdue, results)):
            break
    return results


def _robots(count: int) -> str:
    return f"{count} robot{'s' * (count > 1)}"
