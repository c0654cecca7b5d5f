import json
import math
import struct
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from PIL import Image
from pytest import approx
from scipy import ndimage
from scipy.sparse.csgraph import dijkstra

from star_gym import ScenarioError, ScenarioWarning, load_scenario
from star_gym.scenarios.maps import floor as floor_module
from star_gym.scenarios.maps import paths
from star_gym.scenarios.maps.floor import Floor
from star_gym.scenarios.readers.ros_maps import read_map
from tests.helpers import site_on, two_rooms, write_map

SHADES = two_rooms()
GRIDS = arrays(np.uint8, (9, 11), elements=st.integers(0, 3), fill=st.nothing()).map(lambda cells: cells > 0)
FORMS = {
    "binary PGM": ("f.pgm", b"P5\n# by hand\n80 60\n# more\n255\n" + SHADES.tobytes(), {}),
    "ASCII PGM": ("f.pgm", b"P2\r\n# by hand\r\n80 60\r\n255\r\n" + " ".join(map(str, SHADES.ravel())).encode(), {}),
    "16-bit PGM": ("f.pgm", b"P5 80 60 65535\n" + (SHADES.astype(int) * 257).astype(">u2").tobytes(), {}),
    "PGM up to 1000": ("f.pgm", b"P5 80 60 1000\n" + ((SHADES > 0) * 990).astype(">u2").tobytes(), {}),
    "PGM up to 15": ("f.pgm", b"P5 80 60 15\n" + (SHADES // 17).tobytes(), {}),
    "16-bit PNG": ("f.png", SHADES.astype(np.uint16) * 257, {}),
    "1-bit": ("f.png", SHADES > 0, {}),
    "BMP": ("f.bmp", SHADES, {}),
    "palette": ("f.png", Image.fromarray(SHADES).convert("RGB").quantize(2), {}),
    "RGB": ("f.png", np.where(SHADES[..., None] > 0, 254, (0, 255, 0)).astype(np.uint8), {}),
    "grey with alpha": ("f.png", np.dstack([np.full_like(SHADES, 255), np.where(SHADES, 255, 254).astype("u1")]), {}),
    "RGBA": ("f.png", Image.fromarray(SHADES).convert("RGBA"), {}),
    "unknown walls": ("f.png", np.maximum(SHADES, 205), {}),
    "negate 1": ("f.png", 255 - SHADES, {"negate": 1}),
    "negate true": ("f.png", 255 - SHADES, {"negate": "true"}),
    "scale": ("f.png", SHADES, {"mode": "Scale", "negate": "False"}),
    "raw": ("f.png", np.where(SHADES, 0, 100).astype(np.uint8), {"mode": "RAW"}),
    "swapped thresholds": ("f.png", np.maximum(SHADES, 150), {"occupied_thresh": 0.196, "free_thresh": 0.65}),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_same_floor_in_every_form(tmp_path, form):
    name, image, keys = FORMS[form]
    assert np.array_equal(read_map(write_map(tmp_path, image, name, **keys)).free, SHADES[::-1] > 0)


def test_a_rotated_origin_gives_the_same_distances(tmp_path):
    upright = load_scenario(site_on(write_map(tmp_path)))
    cos, sin = math.cos(1), math.sin(1)
    charger, *areas = [(2 + cos * x - sin * y, 3 + sin * x + cos * y) for x, y in upright.positions]
    turned = load_scenario(site_on(write_map(tmp_path, origin=[2, 3, 1]), *areas, charger=charger))
    assert turned.distances == approx(upright.distances)
    assert upright.distances[1, 2] > 8  # round by the door, and not the 4 m through the wall


@pytest.mark.parametrize("written", ["/home/other/maps/floor.png", r"C:\maps\floor.png", "maps/floor.png"])
def test_an_image_beside_the_yaml_is_found(tmp_path, written):
    path = write_map(tmp_path)
    path.write_text(path.read_text().replace("floor.png", written))
    with pytest.warns(ScenarioWarning, match="beside"):
        assert read_map(path).shape == (60, 80)


def test_grey_that_turns_free_is_followed_with_a_warning(tmp_path):
    with pytest.warns(ScenarioWarning, match="205"):
        assert read_map(write_map(tmp_path, np.maximum(SHADES, 205), free_thresh=0.25)).free.all()


def lying_png(width, height):
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    header = chunk(b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 0, 0, 0, 0))
    return b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT" + zlib.compress(bytes(width + 1))) + chunk(b"IEND")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"P5 99999 99999 255\n123", "limit"),
        (lying_png(12000, 12000), "limit"),
        (b"P5 5000 5000 255\n123", "shorter"),
        (lying_png(5000, 5000), "shorter"),
        (b"words", "not a PGM"),
    ],
    ids=range(5),
)
def test_lying_images_are_refused(tmp_path, data, cause):
    with pytest.raises(ScenarioError, match=cause):
        read_map(write_map(tmp_path, data))


@given(GRIDS)
def test_searches_agree_with_scipy_and_paths_with_searches(free):
    free[4, 5] = True
    floor, graph = Floor.from_cells(free, 0.5, (0, 0, 0)), np.zeros((99, 99))
    cells = np.argwhere(free).tolist()
    for a, b in cells:
        for c, d in cells:
            if max(abs(a - c), abs(b - d)) == 1 and free[a, d] and free[c, b]:
                graph[a * 11 + b, c * 11 + d] = math.hypot(a - c, b - d) / 2
    expected = dijkstra(graph)
    assert paths.distance_field(floor, 0, (4, 5)).ravel() == approx(expected[49])
    some = [a * 11 + b for a, b in cells[::7]]
    assert paths.distance_matrix(floor, 0, tuple(map(tuple, cells[::7]))) == approx(expected[np.ix_(some, some)])
    for a, b in cells[::7]:
        points = paths.shortest_path(floor, 0, (a, b), (4, 5))
        length = math.inf if points is None else np.hypot(*np.diff(points, axis=0).T).sum()
        assert length == approx(expected[49, a * 11 + b])
        assert points is None or free[*floor.cells_of(points).T].all()


def test_inflating_in_strips_equals_inflating_at_once(monkeypatch):
    free = np.random.default_rng(0).random((90, 40)) > 0.01
    monkeypatch.setattr(floor_module, "_STRIP_CELLS", 400)
    whole = ndimage.distance_transform_edt(np.pad(free, 1))[1:-1, 1:-1] >= 3
    assert whole.any() and np.array_equal(Floor.from_cells(free, 0.1, (0, 0, 0)).clear_by(0.3), whole)


def keepout_mask(folder, shades, **keys):
    (folder / "zones").mkdir(exist_ok=True)
    return write_map(folder / "zones", shades, **keys)


@pytest.mark.parametrize("resolution", [0.025, 0.1, 0.5])
def test_a_keepout_mask_has_its_own_grid_and_counts_as_wall(tmp_path, resolution):
    walled, size = SHADES.copy(), (round(1 / resolution), round(2 / resolution))
    walled[20:30, 50:70] = 0
    expected = load_scenario(site_on(write_map(tmp_path, walled)))
    mask = keepout_mask(tmp_path, np.zeros(size, np.uint8), resolution=resolution, origin=[5, 3, 0])
    site = load_scenario(site_on(write_map(tmp_path), keepout=mask))
    assert np.array_equal(site.floor.free, expected.floor.free) and site.floor.keepout.sum() == 200
    assert np.array_equal(site.distances, expected.distances)
    assert site.floor.without_keepout == read_map(tmp_path / "floor.yaml")
    assert load_scenario(load_scenario(site_on(tmp_path / "floor.yaml")), keepout=mask) == site
    with pytest.raises(ScenarioError, match="inside a keep-out zone"):
        load_scenario(site_on(tmp_path / "floor.yaml", (6, 3.5), keepout=mask))


@pytest.mark.parametrize(("free", "occupied", "lightest"), [(0, 1, 1), (0.25, 0.65, 89)])
def test_a_keepout_mask_in_scale_mode_forbids_what_nav2_does(tmp_path, free, occupied, lightest):
    """`lightest` is the last shade to which Nav2's map server gives 100."""
    shades = np.array([[0, lightest, lightest + 1, 255]], np.uint8)
    mask = keepout_mask(tmp_path, shades, origin=[5, 3, 0], mode="scale", free_thresh=free, occupied_thresh=occupied)
    site = load_scenario(site_on(write_map(tmp_path), keepout=mask))
    assert site.floor.keepout[30, 50:54].tolist() == [True, True, False, False]


def test_a_yaw_of_nan_is_read_as_0(tmp_path):
    with pytest.warns(ScenarioWarning, match="yaw is nan"):
        assert read_map(write_map(tmp_path, origin="[1, 2, -nan]")).origin == (1, 2, 0)


def test_a_rotation_or_a_transparent_floor_is_named_as_the_cause(tmp_path):
    with pytest.raises(ScenarioError, match=r"off the map.*yaw of 1\.57"):
        load_scenario(site_on(write_map(tmp_path, origin=[0, 0, 1.57])))
    with pytest.raises(ScenarioError, match="floor is all transparent"):
        read_map(write_map(tmp_path, np.dstack([SHADES, np.where(SHADES, 0, 255).astype("u1")])))


def test_the_spot_suggested_for_a_dock_at_a_wall_is_usable_and_near(tmp_path):
    with pytest.raises(ScenarioError, match="too near a wall") as raised:
        load_scenario(site_on(write_map(tmp_path), charger=(0.15, 1.05)))
    spot = json.loads(str(raised.value).partition("spot is ")[2])
    assert spot == [0.35, 1.05] and load_scenario(site_on(write_map(tmp_path), charger=spot))
