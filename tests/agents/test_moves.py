"""Each move of the search, by the routes that `propose` makes of one known route."""

from collections import Counter
from functools import cache
from unittest.mock import patch

import numpy as np
import pytest

from star_gym import load_scenario
from star_gym.agents.search import moves
from star_gym.agents.search.linked_routes import look_ahead
from star_gym.agents.search.objective import objective_for
from star_gym.agents.search.schedule import NEW_STOPS, NONE, Task, stops_for
from star_gym.agents.search.simulation import Simulator, neighbours
from star_gym.core.fleet_rules import new_team
from star_gym.core.model import Moment

ROUTE = (1, 2, 3, 4, 5, 6, 0, 7, 8, 9)  # area 10 is not on it
FINAL_REST = (0,)
DRAWS = 8000


@cache
def proposals(switched_off=None):
    """How often each route is proposed. A rest that a move has made up shows as "rest"."""
    areas = [{"position": [10 + number, number % 3], "decay_rate": 1e-4} for number in range(10)]
    site = load_scenario({"charger": [0, 0], "areas": areas, "dock_step": 60, "duration": "3h"})
    task = Task(site.problem, objective_for(site.problem, "loss", site.duration), 0.0, new_team(site), np.zeros(10), 0)
    table = [entry._replace(weight=0) if entry.move is switched_off else entry for entry in moves.MOVES]
    with patch.object(moves, "MOVES", table):
        simulator = Simulator(task, neighbours(site.problem))
    stops = stops_for(site.problem, [np.array(ROUTE)])
    stops["rest_until"] = 3000.0 * (stops["vertex"] == 0)
    simulator._load(simulator.evaluate(stops).stops[: len(ROUTE)], padding=0)
    search = simulator._search
    known = look_ahead(search, 0, 0, 100)

    def shown(stop):
        is_new_rest = stop < NEW_STOPS and search.stops[stop]["rest_until"] > 0
        return "rest" if is_new_rest else int(search.stops[stop]["vertex"])

    found = Counter()
    for _ in range(DRAWS):
        move = moves.propose(site.problem, task.objective, search, Moment(0, 100.0, 0.0), known - 1)
        if move.old != NONE:
            route = [*search.candidate[: move.new], *search.ahead[move.old : known]]
            found[tuple(shown(stop) for stop in route if stop != move.dropped)] += 1
    return found


def with_one(stop, places):
    return [(*ROUTE[:place], stop, *ROUTE[place:]) for place in places]


# Routes that only this move makes. For `insert_visit`, two others now and then do.
SIGNATURES = {
    moves.insert_visit: [(stop, *ROUTE) for stop in range(2, 11)],
    moves.insert_charge: with_one(0, [1, 2, 3, 4, 5, 8, 9]),
    moves.insert_string: [(*string, *ROUTE) for string in [(2, 3), (2, 3, 4), (3, 4), (3, 4, 5), (4, 5), (7, 8, 9)]],
    moves.insert_trip: [(*ROUTE[:6], "rest", area, *ROUTE[6:]) for area in range(1, 11)],
    moves.replace_visit: [(area, *ROUTE[1:]) for area in range(3, 11)],
    moves.remove_stop: [ROUTE[:place] + ROUTE[place + 1 :] for place in (6, 9)],
    moves.remove_string: [ROUTE[3:], ROUTE[4:]],
    moves.two_opt: [(*ROUTE[:length][::-1], *ROUTE[length:]) for length in (5, 6, 7)],
    moves.relocate_earlier: [(*ROUTE[4:7], *ROUTE[:4], *ROUTE[7:]), (*ROUTE[4:6], *ROUTE[:4], *ROUTE[6:])],
    moves.relocate_later: [(*ROUTE[1:end], ROUTE[0], *ROUTE[end:]) for end in (5, 6, 7, 8)],
    moves.swap: [(ROUTE[last], *ROUTE[1:last], ROUTE[0], *ROUTE[last + 1 :]) for last in (3, 4, 5, 6)],
    moves.shift_rest: [(*ROUTE[:6], "rest", *ROUTE[7:])],
}


@pytest.mark.parametrize("move", SIGNATURES, ids=lambda move: move.__name__)
def test_each_move_proposes_routes_that_the_others_do_not(move):
    def count(found):
        return sum(found[route + FINAL_REST] for route in SIGNATURES[move])

    assert count(proposals()) > 1.5 * count(proposals(switched_off=move)) + 1


def test_every_move_in_the_table_has_such_a_test():
    assert {entry.move for entry in moves.MOVES} == SIGNATURES.keys()
