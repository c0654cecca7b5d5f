"""Each stage of the search, on a site where the plan is clearly worse without it."""

import numpy as np
import pytest

from star_gym import load_scenario
from star_gym.agents.search import annealing, execution, repair
from star_gym.agents.search.construct import starts
from star_gym.scripts.benchmarks.plans import cases, played

SITES = {case["name"]: case for kind in ("real-robot", "spread", "timed") for case in cases(kind)}
SITES["clinic"] = {"scenario": load_scenario("clinic", duration="4d")}


def unchanged(_simulator, plan, *_):
    return plan


def plain_rules_instead(simulator, parts, *_):
    return starts.plain_rules(simulator, np.concatenate(parts), parts)


def loss(result):
    return result.total_loss


def work(result):
    return result.working_time


@pytest.mark.parametrize(
    ("module", "stage", "without", "site", "agent", "score"),
    [
        (starts, "periodic", plain_rules_instead, "50-areas-1-robots-0", "beam:effort=0.2", loss),
        (starts, "by_deadline", plain_rules_instead, "school-0", "beam:effort=0.05,objective=work,margin=0", work),
        (annealing, "race", lambda _simulator, racers, *_: racers[0], "3-rooms-0", "beam", loss),
        (annealing, "cool", unchanged, "clinic-0", "beam:effort=0.2", loss),
        (annealing, "thin_out", unchanged, "clinic", "beam:objective=work", work),
        (annealing, "polish", unchanged, "9-areas-2-robots-1", "beam", loss),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_stage_makes_some_plan_better(monkeypatch, module, stage, without, site, agent, score):
    with_it = score(played(SITES[site], agent))
    monkeypatch.setattr(module, stage, without)
    assert with_it < 0.995 * score(played(SITES[site], agent))


def test_repairing_lateness_meets_deadlines_that_cooling_missed(monkeypatch):
    seen = []

    def watched(simulator, plan, *more, stage=annealing.repair_lateness):
        seen.append((plan.late_gap, (repaired := stage(simulator, plan, *more)).late_gap))
        return repaired

    monkeypatch.setattr(annealing, "repair_lateness", watched)
    played(SITES["clinic"], "beam:objective=work")
    assert seen[0][0] and not seen[0][1]


def test_repair_keeps_a_plan_on_time_under_random_delays(monkeypatch):
    def time_below():
        noisy = {"delay": 0.5, "uncertainty": {"delay_spread": 1}}
        agent = "beam:effort=0.1,objective=work,margin=0.04"
        return sum(played(SITES["clinic-0"], agent, seed, **noisy).time_below for seed in range(4))

    with_it = time_below()
    monkeypatch.setattr(execution, "repair", lambda _, stops, *more: repair.Repaired(stops, np.zeros(1)))
    assert with_it < 0.7 * time_below()
