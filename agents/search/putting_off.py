"""Moving work past the end of today's plan, where it costs about the same either side.

A search that looks past that end does not care which side a visit is on. Tomorrow's plan will know more.
"""

from itertools import product

import numpy as np

from star_gym.agents.search.construct.rules import without_waits
from star_gym.agents.search.schedule import STOP
from star_gym.agents.search.simulation import Plan, Simulator
from star_gym.core.compiled import Records
from star_gym.core.model import CHARGER
from star_gym.core.times import DAY

_TOLERANCE = 0.25  # the share of the work that is put off by which the whole plan may grow
_WAITS = (0.0, DAY / 2)  # before the new round; the second suits areas that are about to close
_MOST_TRIED = 200  # visits


def put_off(simulator: Simulator, strict: Simulator, plan: Plan, until: float) -> Plan:
    """Return the plan with as many of the areas' last visits before `until` as can be in a round after it.

    Later rounds shift by part of a stay, so `simulator` should allow them some of the margin. `strict` has all of it,
    and a horizon soon after `until`.
    """
    stops = without_waits(simulator.task, plan.stops)
    before = np.flatnonzero((stops["vertex"] != CHARGER) & (stops["end"] <= until))
    latest_first = before[np.argsort(-stops["end"][before], kind="stable")]
    last_visits = latest_first[np.sort(np.unique(stops["vertex"][latest_first], return_index=True)[1])]
    moved: list[int] = []
    best = plan
    cost = min(plan.cost, simulator.evaluate(stops).cost)
    rests = np.flatnonzero((stops["vertex"] == CHARGER) & (stops["end"] <= until))
    last_round = sorted(last_visits[last_visits > rests.max(initial=-1)].tolist())
    for group in [last_round, *([index] for index in last_visits[:_MOST_TRIED].tolist())]:
        if not group or group[0] in moved:
            continue
        allowed = cost + _TOLERANCE * stops["work"][group + moved].sum()
        orders = (group + moved, moved + group)  # going first may push another out of its access hours
        for wait, order in product(_WAITS, orders):
            changed = _moved(simulator, stops, order, until, until + wait)
            tried = simulator.evaluate(changed)
            if tried.time_below <= plan.time_below and tried.cost <= allowed and not strict.evaluate(changed).late_gap:
                best = tried
                moved = order
                break
    return best


def _moved(simulator: Simulator, stops: Records, order: list[int], until: float, leave: float) -> Records:
    """Each robot makes its moved visits at `leave`, from the first stay at the charger that lasts until `until`."""
    kept = np.delete(stops, order)
    routes = []
    for robot in range(len(simulator.task.team.members)):
        route = kept[kept["robot"] == robot]
        moved = stops[order][stops["robot"][order] == robot]
        later_rests = np.flatnonzero((route["vertex"] == CHARGER) & (route["end"] >= until))
        if not (len(moved) and len(later_rests)):
            routes.append(stops[stops["robot"] == robot])
            continue
        place = later_rests[0]
        rest = route[place : place + 1].copy()
        rest["rest_until"] = leave + simulator.task.problem.rules.dock_step / 2
        routes += [route[:place], rest, moved, route[place:]]
    return np.concatenate(routes, dtype=STOP)
