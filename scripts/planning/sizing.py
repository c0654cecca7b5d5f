"""The fewest robots that hold the threshold."""

import numpy as np

from star_gym.agents import make_agent
from star_gym.errors import ScenarioError
from star_gym.scenarios.loading import load_scenario
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.missions import play
from star_gym.scripts.output.tables import Table
from star_gym.scripts.output.terminal import progress_bar, show
from star_gym.scripts.planning.timetable import overdue


def print_sizes(scenario: Scenario, most: int, repeats: int) -> None:
    """Fleets take the scenario's robots in order, and then more of the last."""
    members, uncertainty = scenario.settings.robots, scenario.settings.uncertainty
    seeds = range(repeats if uncertainty.delay_spread or uncertainty.rates_vary else 1)
    rows, verdict = [], f"No fleet of up to {most} holds the threshold."
    with progress_bar("fleets", most) as advance:
        for count in range(1, most + 1):
            try:
                site = load_scenario(scenario, robots=(members + members[-1:] * count)[:count])
            except ScenarioError:
                if count >= len(members):
                    raise
                rows.append([str(count), "no", "-", "-", "some are out of these robots' range"])
                continue
            results = [play(site, make_agent("joint", objective="time_below"), seed) for seed in seeds]
            late = list(dict.fromkeys(name for result in results for name in overdue(result)))
            below, loss = np.mean([(result.time_below, result.total_loss) for result in results], axis=0)
            names = ", ".join(late[:4]) + (f" and {len(late) - 4} more" if len(late) > 4 else "")
            rows.append([str(count), "no" if late else "yes", f"{below:,.1f}", f"{loss:,.0f}", names])
            advance(count)
            if not late:
                verdict = f"Fewest robots that hold the threshold for {scenario.duration:g} s: {count}."
                break
    note = "A mission starts with all areas restored; for steady service, try a long one with --set duration=..."
    show(Table(scenario.name, ["robots", "holds", "time below (s)", "total loss", "areas past it"], rows, note))
    print(verdict)
