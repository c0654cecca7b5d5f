import os
import sys
import time
from itertools import pairwise
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import strategies as st
from PIL import Image

import star_gym
from star_gym.agents import make_agent

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
EXAMPLE = {
    "distances": [[0, 20, 30, 40], [20, 0, 25, 35], [30, 25, 0, 15], [40, 35, 15, 0]],
    "areas": [{"decay_rate": rate} for rate in (0.001, 0.002, 0.0025)],
}
EXAMPLE_STATE = star_gym.State(time=0, location=0, battery=100, elapsed=[100, 200, 300])
NOISY = {"delay_spread": 1, "hidden_rates": 0.4, "drift": 0.3}
NODES = ROOT / "tests/envs/stage/nodes"


def missing(reason):
    """For what `.ci/run` installs: there a skip is a failure."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def stand_in_for(folder, version, python):
    """A program that the Stage env can start in Stage's place. ROS 1's own Python lacks Pillow."""
    script, python = folder / "stand-in", sys.executable if version == 1 else python
    script.write_text(f'#!/bin/sh\nROS_VERSION={version} exec "{python}" "{NODES}/stand_in.py" "$@"\n')
    script.chmod(0o755)
    return str(script)


def eventually(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.03)
    return value


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def children_of(pid):
    return [int(child) for path in Path(f"/proc/{pid}/task").glob("*/children") for child in path.read_text().split()]


def mission(scenario, agent, seed=0, **arguments):
    agent = make_agent(agent) if isinstance(agent, str) else agent
    return star_gym.rollout(gym.make("Star-v0", scenario=scenario, **arguments), agent, seed)


class Replay:
    def __init__(self, visits):
        self.visits = visits

    def reset(self, scenario, seed=None):
        self.left = iter(self.visits)

    def act(self, state):
        return next(self.left)


def ready(name, scenario, **options):
    agent = make_agent(name, **options)
    agent.reset(star_gym.load_scenario(scenario), seed=0)
    return agent


def from_reference(case):
    areas = [{"decay_rate": rate} for rate in case["decay_rates"]]
    return star_gym.load_scenario({"distances": case["distances"], "areas": areas})


def two_rooms():
    """8 × 6 m at 0.1 m a cell, as an image: a wall with a door, and a sealed closet at the top left."""
    shades = np.full((60, 80), 254, np.uint8)
    shades[[0, -1]] = shades[:, [0, -1]] = shades[:42, 40] = shades[15, :16] = shades[:16, 15] = 0
    return shades


def write_map(folder, image=None, name="floor.png", **keys):
    image = two_rooms() if image is None else image
    if isinstance(image, bytes):
        (folder / name).write_bytes(image)
    else:
        (Image.fromarray(image) if isinstance(image, np.ndarray) else image).save(folder / name)
    usual = {"image": name, "resolution": 0.1, "origin": [0, 0, 0], "occupied_thresh": 0.65, "free_thresh": 0.196}
    (folder / "floor.yaml").write_text("".join(f"{key}: {value}\n" for key, value in (usual | keys).items()))
    return folder / "floor.yaml"


def site_on(floor, *positions, charger=(1.05, 1.05), **keys):
    positions = positions or [(3.05, 5.05), (7.05, 5.05)]
    areas = [{"position": position, "decay_rate": 0.002} for position in positions]
    return {"map": str(floor), "charger": charger, "areas": areas, **keys}


@st.composite
def scenarios(draw, most_areas=5):
    """Small sites as data. Few distinct values make ties common, and small batteries make them tight."""
    count = draw(st.integers(1, most_areas))
    lengths = draw(st.sampled_from([st.just(20.0), st.sampled_from([10.0, 30.0]), st.floats(3, 60)]))
    rates = draw(st.sampled_from([st.just(0.002), st.floats(1e-5, 0.02)]))
    return {
        "distances": [[0.0 if a == b else draw(lengths) for b in range(count + 1)] for a in range(count + 1)],
        "areas": [
            {"decay_rate": draw(rates), "weight": draw(st.sampled_from([1, 1, 1, 0, 2.5]))} for _ in range(count)
        ],
        "level": draw(st.sampled_from([{}, {"restored": 420, "limit": 600, "threshold": 470}])),
        "robot": {
            "battery": draw(st.sampled_from([17.31, 100])),
            "reserve": draw(st.sampled_from([0, 1.13])),
            "speed": draw(st.sampled_from([1, 0.8, 2])),
        },
        "delay": draw(st.sampled_from([0.25, 0])),
        "duration": draw(st.sampled_from([151.3, 603.7])),
        "decay": draw(st.sampled_from(["exponential", "linear"])),
        "loss": draw(st.sampled_from(["squared", "convex"])),
    }


# Missions start two minutes before a midnight, so these change while they run.
HOURS = st.sampled_from(
    [
        ["23:59-00:03"],
        ["00:01-00:04", "00:06-12:00"],
        ["Mon-Fri 08:00-00:02"],
        ["Sun 20:00-24:00", "Mon 00:00-00:05"],
        ["Tue-Sat 00:00-00:07", "Sat 00:03-00:09"],
    ]
)


@st.composite
def timed_scenarios(draw, most_areas=5):
    """Small sites with any of the keys that real ones need."""
    data, resting = draw(scenarios(most_areas)), draw(st.sampled_from([True, True, False]))
    own_levels = [{"restored": 90, "limit": 10, "threshold": 75}, {"restored": 400, "limit": 470, "threshold": 410}]
    optional = {"service_time": st.sampled_from([0, 3.7]), "in_use": HOURS} | ({"access": HOURS} if resting else {})
    for area in data["areas"]:
        area |= draw(st.fixed_dictionaries({}, optional=optional)) | draw(st.sampled_from([{}, *own_levels]))
    data["robot"]["charge_rate"] = draw(st.sampled_from([25, 0.311]))
    data |= {"start": f"{draw(st.sampled_from(['Sun', 'Fri']))} 23:58", "service_time": draw(st.sampled_from([0, 2.3]))}
    return data | ({"dock_step": draw(st.sampled_from([13.7, 60]))} if resting else {})


def any_scenarios(most_areas=5):
    return scenarios(most_areas) | timed_scenarios(most_areas)


@st.composite
def buildings(draw, most_robots=4, sites=any_scenarios):
    """Small sites on up to three floors, whose robots have docks, areas and keys of their own."""
    data = draw(sites())
    del data["distances"]
    random = np.random.default_rng(draw(st.integers(0, 999)))
    floors = ["low", "middle", "high"][: draw(st.integers(1, 3))]

    def point():
        return random.uniform(-9, 9, 2).round(3).tolist()

    def one_of(choices):
        return choices[random.integers(len(choices))]

    names = [f"room {number}" for number in range(len(data["areas"]))]
    for name, area in zip(names, data["areas"], strict=True):
        area |= {"name": name, "floor": one_of(floors), "position": point()}
    count = draw(st.integers(1, most_robots))
    docks = [{"charger": point(), "charger_floor": one_of(floors)} for _ in range(2)]
    keys = {"speed": 1.7, "battery": 61.3, "reserve": 2.1, "travel_drain": 0.07, "restore_drain": 0.2}
    keys |= {"restore_rate": 11, "charge_rate": 0.9}
    robots = [one_of([{}, *docks]) | {k: v for k, v in keys.items() if random.random() < 0.3} for _ in range(count)]
    for robot in robots[:-1]:  # the last can serve what the others do not
        if random.integers(2):
            robot["areas"] = random.choice(names, random.integers(len(names)) + 1, replace=False).tolist()
    lifts = []
    for lower, upper in pairwise(floors):
        doors = {floor: point() for floor in one_of([floors, [lower, upper]])}
        lifts.append({"doors": doors} | one_of([{}, {"time": 7.3, "per_floor": 2.9}]))
    if len(floors) > 1 and count > 1 and draw(st.booleans()):  # a floor that only its own robot is on
        floors.append("annex")
        data["areas"][0]["floor"] = "annex"
        robots[0] = {"charger": point(), "charger_floor": "annex"}
    data["robot"]["battery"] = 100
    return data | {"floors": floors, "lifts": lifts, "lift_time": 11.1, "charger": point(), "robots": robots}


@st.composite
def situations(draw, most_areas=5, sites=any_scenarios):
    """A site, and a state from which its robot can get home."""
    data = draw(sites(most_areas))
    count, robot = len(data["areas"]), data["robot"]
    location = draw(st.integers(0, count))
    lowest = 0.1 * data["distances"][location][0] / robot["speed"] + 0.01371
    battery = lowest + draw(st.sampled_from([0, 0.0731, 0.4177, 0.9999])) * (robot["battery"] - lowest)
    waits = draw(st.sampled_from([st.just(0.0), st.just(100.0), st.floats(0, 900)]))
    return data, star_gym.State(0, location, battery, [draw(waits) for _ in range(count)])
