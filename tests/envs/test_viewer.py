import pickle

import gymnasium as gym
import numpy as np
import pygame
import pytest

from star_gym import State
from star_gym.envs.rendering.human import Human
from tests.helpers import EXAMPLE

ROBOT = (0, 158, 115)


@pytest.mark.parametrize(
    "scenario", ["office-4", EXAMPLE, {"charger": [0, 0], "areas": [{"position": [9, 0], "decay_rate": 1}]}]
)
def test_frames_change_and_the_env_still_pickles(scenario):
    env = gym.make("Star-v0", scenario=scenario, render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    env.step(1)
    second = env.render()
    assert first.shape == (672, 896, 3) and first.dtype == np.uint8 and (first != second).any()
    assert np.array_equal(pickle.loads(pickle.dumps(env)).render(), second)


def test_the_robot_is_drawn_on_its_path():
    env = gym.make("Star-v0", scenario="office-4", render_mode="rgb_array").unwrapped
    env.reset(seed=0)
    halfway = env.step(2)[4]["duration"] / 2
    path = env.scenario.path(0, 2)
    along = np.cumsum(np.hypot(*np.diff(path, axis=0).T))
    x, y = env.display.viewer._floors[0].pixels(path[np.searchsorted(along, along[-1] / 2)]).round().astype(int)
    assert (env.display.viewer.frame(halfway)[y - 2 : y + 3, x - 2 : x + 3] == ROBOT).all()


def test_an_area_past_the_threshold_gets_a_mark():
    env, dark = gym.make("Star-v0", scenario=EXAMPLE, render_mode="rgb_array").unwrapped, []
    for elapsed in (690, 696):  # the threshold is at 693 s
        env.reset(options={"state": State(0, 0, 100, [elapsed, 0, 0])})
        x, y = env.display.viewer._spots[1].astype(int)
        dark.append((env.render()[y - 25 : y - 5, x + 5 : x + 25].sum(axis=2) < 150).sum())
    assert dark[1] > dark[0] + 50


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_record_video(tmp_path):
    env = gym.wrappers.RecordVideo(gym.make("Star-v0", render_mode="rgb_array"), tmp_path, lambda _: True)
    env.reset(seed=0)
    env.step(1)
    env.close()
    assert next(tmp_path.glob("*.mp4")).stat().st_size > 1000


def test_a_human_clicks_on_feasible_areas():
    env = gym.make("Star-v0", render_mode="human").unwrapped
    state, human = env.reset(seed=0)[1]["state"], Human(env.display)
    human.reset(env.scenario)
    spots = env.display.viewer._spots
    for position in ((890, 660), spots[0], spots[3]):  # nothing, the charger that it stands on, an area
        pygame.event.post(pygame.event.Event(pygame.MOUSEBUTTONDOWN, pos=tuple(position), button=1))
    assert human.act(state) == 3
    env.close()


def test_each_floor_has_a_panel_and_a_robot_goes_from_one_to_the_other():
    lifts = [{"doors": {"low": [10, 0], "high": [10, 0]}}]
    areas = [{"floor": "high", "position": [10, 10], "decay_rate": 0.001}]
    site = {"floors": ["low", "high"], "lifts": lifts, "charger": [0, 0], "areas": areas, "delay": 0}
    env = gym.make("Star-v1", scenario=site, render_mode="rgb_array").unwrapped
    env.reset(seed=0)
    env.step(1)
    viewer = env.display.viewer
    assert not viewer._floors[0].rect.colliderect(viewer._floors[1].rect)
    for time, floor, point in ((5, 0, (5, 0)), (20, 0, (10, 0)), (60, 1, (10, 0)), (75, 1, (10, 5))):
        x, y = viewer._floors[floor].pixels(point).round().astype(int)
        assert (viewer.frame(time)[y - 2 : y + 3, x - 2 : x + 3] == ROBOT).all()
