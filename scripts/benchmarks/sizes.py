"""Loading, ten times the usual size, and the first run."""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np

from star_gym.agents import make_agent
from star_gym.scenarios.loading import load_scenario
from star_gym.scenarios.maps.floor import Floor
from star_gym.scenarios.maps.paths import distance_field
from star_gym.scenarios.readers.ros_maps import load_floor
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.benchmarks.timing import Row, side_by_side, timed
from star_gym.scripts.comparison import compare
from star_gym.scripts.missions import play

_UNSEEN = count(1)


def _load(areas: int, fineness: int) -> Callable[[], Scenario]:
    """Loads areas on the office. Each call shifts the map by a hair, so that no cache helps."""
    office = load_floor("office", Path())
    points = load_scenario("office-9", areas={"count": areas}).layout.tolist()
    cells = office.free.repeat(fineness, 0).repeat(fineness, 1)
    data = {"charger": points[0], "areas": [{"position": point, "decay_rate": 0.001} for point in points[1:]]}
    return lambda: load_scenario(
        data, map=Floor.from_cells(cells, office.resolution / fineness, (-40 - 1e-9 * next(_UNSEEN), -30, 0))
    )


def _growth(
    what: str, large: Callable[[], object], beside: str, small: Callable[[], object], work: float
) -> Iterator[Row]:
    """`work` is how much larger the job is. Timing noise gets half as much again."""
    small()
    yield Row(what, timed(large), beside, timed(small, 2), at_most=1.5 * work)
    peaks = []
    for call in (large, small):
        tracemalloc.start()
        call()
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    yield Row("  its peak allocation", peaks[0], beside, peaks[1], at_most=1.5 * work, unit="MB")


def _comparison(missions: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        compare(agents=["heuristic", "random"], placements=5, repeats=max(missions // 10, 1), out=folder)


def ten_times(scale: float) -> Iterator[Row]:
    usual = load_scenario("office-9")
    assert usual.floor
    row, column = usual.floor.cells_of(usual.layout[0])
    search = partial(distance_field, usual.floor, 0.3, (row, column))
    first, again, one = side_by_side([_load(9, 1), partial(load_scenario, "office-9"), search], scale)
    yield Row("loading 9 areas on 800 × 600", first, "ten searches", 10 * one, at_most=1.5)
    yield Row("loading them again, with no search", again, "the first time", first)
    yield from _growth("loading 90 areas", _load(90, 1), "9 areas", _load(9, 1), 10)
    yield from _growth("loading 7.7 million cells", _load(9, 4), "0.48 million", _load(9, 1), 16)
    larger = load_scenario(usual, areas={"count": 90})
    longer = load_scenario(usual, duration=21_600)
    for name in ("beam", "heuristic"):
        mission = partial(play, agent=make_agent(name), seed=0)
        visits = len(mission(larger).visits) / len(mission(usual).visits)
        work = round(visits * (10 if name == "beam" else 100))  # a decision of Algorithm 1 costs areas²
        yield from _growth(f"{name}, 90 areas", partial(mission, larger), "9 areas", partial(mission, usual), work)
        yield from _growth(f"{name}, 6 hours", partial(mission, longer), "35 minutes", partial(mission, usual), 10)
    many = int(np.ceil(1000 * scale)) * 10
    yield from _growth(
        f"comparing {many:,} missions",
        partial(_comparison, many),
        f"{many // 10:,}",
        partial(_comparison, many // 10),
        10,
    )


_A_STEP = "import gymnasium, star_gym; env = gymnasium.make('Star-v1', scenario='office-9'); env.reset(); env.step(1)"
_A_FLEET_STEP = "from star_gym.envs import fleet_v1; env = fleet_v1.env(robots=2); env.reset(); env.step(1)"
_A_VECTOR_STEP = "import gymnasium, star_gym; envs = gymnasium.make_vec('Star-v1', 2); envs.reset(); envs.step([1, 1])"
_A_PLAN = "import star_gym; star_gym.plan('clinic')"


def first_run(scale: float) -> Iterator[Row]:
    """Each time is a new process's, from its start to its end."""
    with tempfile.TemporaryDirectory() as cache:
        yield _compiling("the first step, with imports", _A_STEP, cache, at_most=4)
        yield _compiling("then a fleet's", _A_FLEET_STEP, cache, at_most=5)
        yield _compiling("then a vector env's", _A_VECTOR_STEP, cache)
    with tempfile.TemporaryDirectory() as cache:
        yield _compiling("the first plan for the clinic", _A_PLAN, cache, at_most=8)


def _compiling(what: str, code: str, cache: str, at_most: float | None = None) -> Row:
    command = [sys.executable, "-P", "-c", code]
    run = partial(subprocess.run, command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)
    return Row(f"{what}, compiling", timed(run), "from the cache", timed(run, 3), at_most=at_most)
