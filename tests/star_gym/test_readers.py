import contextlib
import io
import json
import warnings
from datetime import time, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from pytest import approx

from star_gym import ScenarioError, ScenarioWarning, load_scenario
from tests.helpers import EXAMPLE, mission, two_rooms, write_map

AREAS = "name,x,y,decay_rate\nCafé,3.5,4,0.0012\n101,-10,8.25,1e-3\n"
MATRIX = "0,20.5,30\n21,0,25\n31,26,0\n"
LABELLED = ",charger,a,b\ncharger,0,20.5,30\na,21,0,25\nb,31,26,0\n"
GRAPH = "3 100 100 0.5 1 2\n\n0 0 0 1 1 E 10\n1 10 0 2 0 W 10 7 N 20\n7 10 20 1 1 S 24\n"
YAML = """\
charger: [0, 0]
areas:
  - &first {name: no, position: [3, 4], decay_rate: 1e-3}
  - {<<: *first, name: 007, position: [6, 8]}
  - {name: Café, position: [1, 1], decay_rate: 0.002}
robot:
loss:\u00a0Convex
"""
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


def saved(folder, name, content):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def with_areas(folder, content):
    return load_scenario({"charger": [0, 0], "areas": saved(folder, "areas.csv", content)})


def with_matrix(folder, content):
    areas = [{"name": name, "decay_rate": 0.001} for name in "ab"]
    return load_scenario({"areas": areas, "distances": saved(folder, "matrix.csv", content)})


def with_graph(folder, content, **keys):
    return load_scenario({"graph": saved(folder, "site.graph", content), "areas": {"decay_rate": 0.001}} | keys)


@pytest.mark.parametrize(
    "content",
    [
        *(AREAS.encode(encoding) for encoding in ENCODINGS),
        AREAS.replace("\n", "\r\n"),
        AREAS.replace("\n", "\r"),
        AREAS.replace(",", ";").replace(".", ","),
        "sep=;\n" + AREAS.replace(",", ";"),
        AREAS.replace(",", "\t"),
        AREAS.replace("é", "e\u0301").replace("-10", "−10"),
        "Floor 2, east\n,,,\n\n" + AREAS.replace("\n", "\n,,,\n"),
        ' Decay Rate (1/s) ,Y [m],X,NAME\n0.0012,4,"3,5",Café\n1e-3,"8,25",-10,101',
        "Room,x_cm,Y (mm),rate per min\nCafé,350,4000,0.072\n101,-1000,8250,0.06",
    ],
)
def test_area_lists_as_people_save_them(tmp_path, content):
    scenario = with_areas(tmp_path, content)
    assert scenario.names == ("Café", "101")
    assert scenario.positions[1:].tolist() == [[3.5, 4], [-10, 8.25]]
    assert scenario.decay_rates == approx([0.0012, 0.001], rel=1e-15)


def test_a_windows_code_page_is_read_with_a_warning(tmp_path):
    with pytest.warns(ScenarioWarning, match=r"areas\.csv, line 2.*Windows-1252"):
        assert with_areas(tmp_path, AREAS.encode("cp1252")).names[0] == "Café"


@pytest.mark.parametrize(("encoding", "name"), [("cp1251", "Кухня"), ("cp1250", "Łazienka"), ("cp932", "表室")])
def test_other_code_pages_are_named_in_the_scenario(tmp_path, encoding, name):
    path = saved(tmp_path, "areas.csv", AREAS.replace("Café", name).encode(encoding))
    assert load_scenario({"charger": [0, 0], "areas": path, "encoding": encoding}).names[0] == name


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (AREAS.replace("3.5", "three"), r"areas\.csv, line 2: x should be a number \(got 'three'\)"),
        (AREAS.replace("3.5", "3,5"), "line 2: has more cells"),
        (AREAS.replace("8.25", ""), "line 3: y is missing"),
        (AREAS.replace("1e-3", "-1"), r"area 2 \('101'\): decay_rate"),
        ("x;y;time to threshold\n1,5;2;1.200\n", "line 2: time_to_threshold '1.200' is ambiguous"),
        ('x,y,time to threshold\n1,2,"1,200"\n', "ambiguous"),
        ("x,y,time to threshold (years)\n1,2,12\n", "should be in s, min, h or d, not 'years'"),
        ("x,y,time to threshold\n1,2,1:30\n", "line 2: time_to_threshold could be hours and minutes or"),
        ("x,y,decay rate,in use\n1,2,1,8 or 6\n", "in_use: should be hours such as"),
        ("x,X,y,decay_rate\n", "repeated"),
        (AREAS + "Total,-6.5,12.25,0.0022", "line 4: 'Total' looks like a sum"),
        (AREAS.replace("Café", "Café à côté").encode() + b"\xe9,1,1,1", "line 4: not valid utf-8"),
        ("1,2,3\n", "no header row"),
        (b"PK\x03\x04\0\0\0\x08abcdefgh", "save it as CSV"),
    ],
)
def test_unclear_area_lists_name_the_place(tmp_path, content, cause):
    with pytest.raises(ScenarioError, match=cause):
        with_areas(tmp_path, content)


@pytest.mark.parametrize(
    "content",
    [
        MATRIX,
        MATRIX.encode("utf-16"),
        MATRIX.replace(",", ";").replace(".", ","),
        "Distances in metres, 2026\n\n" + MATRIX.replace(",", "\t"),
        "Distances,,\n" + MATRIX,
        "charger,a,b\n" + MATRIX,
        "0,1,2\n" + MATRIX,
        LABELLED,
        "Floor 2,,,\n,,,\nfrom/to" + LABELLED,
        LABELLED[1:],
        LABELLED.partition("\n")[2],
        LABELLED.replace(",0", ",-"),
        LABELLED.replace(",0", ",n/a"),
        "N/A,20.5,30\n21,N/A,25\n31,26,N/A\n",
        "charger,name,a,b\n0,charger,20.5,30\n21,a,0,25\n31,b,26,0\n",
        "charger,a,b,name\n21,0,25,a\n0,20.5,30,charger\n31,26,0,b\n",
        LABELLED.replace("\n", ",note\n"),
        LABELLED.replace("charger", "0").replace("a", "1").replace("b", "2"),
        "to" + LABELLED.replace("charger", "100").replace("a", "101").replace("b", "102"),
        ",a,dock,B\nB,26,31,0\ndock,20.5,0,30\na,0,21,25\n",
    ],
)
def test_matrices_as_people_save_them(tmp_path, content):
    assert with_matrix(tmp_path, content).distances.tolist() == [[0, 20.5, 30], [21, 0, 25], [31, 26, 0]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (MATRIX.replace("25", "far"), "line 2: distance 3 of 3 should be a number"),
        (MATRIX.replace("20.5", "n/a"), "line 1: distance 2 of 3 should be a number"),
        (MATRIX.replace(",25", ""), "line 2: distance 3 of 3 is missing"),
        (MATRIX.replace("20.5", "20,5"), "line 1: has more distances"),
        (LABELLED.replace("\nb", "\nc"), "same labels"),
        (LABELLED.replace("b", "c"), "no row of its own is labelled 'b'"),
    ],
)
def test_unclear_matrices_name_the_place(tmp_path, content, cause):
    with pytest.raises(ScenarioError, match=cause):
        with_matrix(tmp_path, content)


@pytest.mark.parametrize("diagonal", ["0", "0.0", "-", "n/a"])
def test_a_symmetric_matrixs_first_row_is_not_taken_for_labels(tmp_path, diagonal):
    content = "?,12,30\n12,?,25\n30,25,?\n".replace("?", diagonal)
    assert with_matrix(tmp_path, content).distances.tolist() == [[0, 12, 30], [12, 0, 25], [30, 25, 0]]


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_yaml_means_what_it_looks_like(tmp_path, encoding):
    scenario = load_scenario(saved(tmp_path, "site.yaml", YAML.replace("\n", "\r\n").encode(encoding)))
    assert (scenario.names, scenario.decay_rates.tolist()) == (("no", "007", "Café"), [0.001, 0.001, 0.002])


def test_json_and_windows_paths_with_spaces(tmp_path):
    (tmp_path / "my data").mkdir()
    saved(tmp_path, "my data/the areas.csv", AREAS)
    text = json.dumps({"charger": [0, 0], "areas": r"my data\the areas.csv"}, indent="\t")
    assert load_scenario(saved(tmp_path, "site.JSON", text.encode("utf-16"))).n_areas == 2


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("s.yaml", YAML + "charger: [1, 1]\n", "line 8: the key 'charger' is repeated"),
        ("s.json", '{"delay": 1, "delay": 2}', "the key 'delay' is repeated"),
        ("s.yaml", BOMB, "aliases expand"),
        ("s.yaml", "a: &a [*a]", "refers to nothing"),
        ("s.yaml", "[" * 100_000, "nest"),
        ("s.yaml", "[" * 30 + "]" * 30, "nests"),
        ("s.yaml", "a0: &a0 []\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(99)), "nests"),
        ("s.json", "[" * 100_000, "nests"),
        ("s.yaml", "map: !!python/object/apply:os.getcwd []", "tag .* is not allowed"),
        ("s.yaml", "robot:\n\tspeed: 1", "line 2.*not tabs"),
        ("s.yaml", YAML + "---\n" + YAML, "second YAML document"),
        ("s.yaml", "", "holds nothing"),
    ],
    ids=range(12),
)
def test_bad_documents_are_refused(tmp_path, name, content, cause):
    with pytest.raises(ScenarioError, match=cause):
        load_scenario(saved(tmp_path, name, content))


def test_graphs_give_positions_and_shortest_ways(tmp_path):
    scenario = with_graph(tmp_path, GRAPH)
    assert scenario.positions.tolist() == [[1, 2], [6, 2], [6, 12]]
    assert scenario.distances == approx(np.array([[0, 5, 15], [5, 0, 10], [17, 12, 0]]))
    chosen = with_graph(tmp_path, GRAPH, charger=7, areas=[{"vertex": 0, "decay_rate": 0.001}])
    assert chosen.distances.tolist() == [[0, 17], [15, 0]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (GRAPH[:-4], "line 5: ends where"),
        (GRAPH.replace("7 N", "8 N"), "neighbour 8"),
        (GRAPH.replace("1 1 S 24", "0"), "cut off"),
        (GRAPH + "9", "goes on"),
    ],
)
def test_bad_graphs_are_refused(tmp_path, content, cause):
    with pytest.raises(ScenarioError, match=cause):
        with_graph(tmp_path, content)


REAL_ROWS = [
    ["Room", "X (m)", "Y (m)", "Lasts (h)", "Service (min)", "Threshold", "In use", "Access", "Weight"],
    ["lab", 30, 0, 1.5, 10, 70, "Mon-Fri 08:00-18:00", "19:00-07:00", 3],
    [101, 8.5, 5, 30, None, None, "-", None, None],
]
REAL_AREAS = [
    {"name": "lab", "position": [30, 0], "time_to_threshold": 5400, "service_time": 600, "threshold": 70, "weight": 3}
    | {"in_use": "Mon-Fri 08:00-18:00", "access": "19:00-07:00"},
    {"name": "101", "position": [8.5, 5], "time_to_threshold": 108_000},
]


def workbook(rows, **cells):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes on the building"])
    sheet = book.create_sheet("Rooms")
    for row in rows:
        sheet.append(row)
    for place, value in cells.items():
        sheet[place] = value
    book.save(file)
    return file.getvalue()


def with_workbook(folder, content):
    return load_scenario({"charger": [0, 0], "areas": saved(folder, "areas.xlsx", content), "dock_step": 60})


@pytest.mark.parametrize("cells", [{}, {"D2": time(1, 30), "D3": timedelta(hours=30), "E2": "600 s"}])
def test_every_key_from_a_workbook_or_csv(tmp_path, cells):
    site = {"charger": [0, 0], "dock_step": 60}
    text = "\n".join(
        ";".join(str(cell if cell is not None else "").replace(".", ",") for cell in row) for row in REAL_ROWS
    )
    assert with_workbook(tmp_path, workbook(REAL_ROWS, **cells)) == load_scenario(site, areas=REAL_AREAS)
    assert load_scenario(site, areas=saved(tmp_path, "a.csv", text)) == load_scenario(site, areas=REAL_AREAS)


def test_a_formula_without_a_saved_result_is_not_an_empty_cell(tmp_path):
    with pytest.raises(ScenarioError, match="line 2: threshold is a formula"):
        with_workbook(tmp_path, workbook(REAL_ROWS, F2="=35*2"))


def test_columns_that_are_ignored_or_guessed_are_named(tmp_path):
    text = "Location,Room,Area (m2),X,Y,Decay rate,Priority,Access\nup,lab,20,1,0,0.001,3,key\nup,hall,9,0,1,0.001,1,\n"
    with pytest.warns(ScenarioWarning) as caught:
        scenario = with_areas(tmp_path, text)
    assert (scenario.names, scenario.weights.tolist()) == (("lab", "hall"), [3, 1])
    guessed, ignored = (str(warning.message) for warning in caught)
    assert "'Priority' as a weight" in guessed and ignored.endswith("columns 'Location', 'Area (m2)', 'Access'")


def routes(*edges):
    points = {1: [0, 0], 2: [3, 0], 7: [3, 4]}
    nodes = [{"properties": {"id": n}, "geometry": {"type": "Point", "coordinates": p}} for n, p in points.items()]
    return json.dumps({"features": nodes + [{"properties": {"startid": a, "endid": b}} for a, b in edges]})


def test_a_route_graphs_edges_are_one_way(tmp_path):
    ring = with_graph(tmp_path, routes((1, 2), (2, 7), (7, 1)))
    assert ring.distances.tolist() == [[0, 3, 7], [9, 0, 4], [5, 8, 0]] and ring.names == ("vertex 2", "vertex 7")
    with pytest.raises(
        ScenarioError, match=r"area 2 \('vertex 7'\): is cut off: edges are one-way.* back to the charger"
    ):
        with_graph(tmp_path, routes((1, 2), (2, 1), (2, 7)))
    with pytest.raises(ScenarioError, match=r"feature 4: .* the node '9'"):
        with_graph(tmp_path, routes((1, 9)))


def image_bytes(kind):
    file = io.BytesIO()
    Image.fromarray(two_rooms()[::4, ::4]).save(file, kind)
    return file.getvalue()


def with_image(folder, content):
    return load_scenario({"map": write_map(folder, content, resolution=0.4), "areas": {"rule": "S2", "count": 2}})


def with_map_yaml(folder, content):
    write_map(folder)
    return load_scenario({"map": saved(folder, "floor.yaml", content), "areas": {"rule": "S1", "clearance": 0.3}})


HEADER = "image: floor.png\nresolution: 0.1\norigin: [0, 0, 0]\noccupied_thresh: 0.65\nfree_thresh: 0.196\nnegate: 0\n"
READERS = {
    "areas": (with_areas, AREAS.encode()),
    "matrix": (with_matrix, LABELLED.encode()),
    "workbook": (with_workbook, workbook(REAL_ROWS)),
    "routes": (with_graph, routes((1, 2), (2, 7), (7, 1)).encode()),
    "graph": (with_graph, GRAPH.encode()),
    "yaml": (lambda folder, content: load_scenario(saved(folder, "s.yaml", content)), YAML.encode()),
    "json": (lambda folder, content: load_scenario(saved(folder, "s.json", content)), json.dumps(EXAMPLE).encode()),
    "map": (with_map_yaml, HEADER.encode()),
    **{kind: (with_image, image_bytes(kind)) for kind in ("PNG", "PPM", "BMP")},
}
SPLICES = st.binary(max_size=4) | st.sampled_from(
    [b",", b";", b'"', b"\n", b"-", b"9e99", b"nan", b"[", b"&", b"*", b"0"]
)


@contextlib.contextmanager
def only_scenario_errors():
    with warnings.catch_warnings(action="error"), contextlib.suppress(ScenarioError):
        warnings.simplefilter("ignore", ScenarioWarning)
        yield


@pytest.mark.parametrize("kind", READERS)
@given(data=st.data())
def test_any_bytes_give_a_scenario_or_a_scenario_error(tmp_path, kind, data):
    read, content = READERS[kind]
    assert read(tmp_path, content).n_areas > 1
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(content)))
        content = content[:start] + data.draw(SPLICES) + content[start + data.draw(st.sampled_from([0, 1, 3, 999])) :]
    for attempt in (content, data.draw(st.binary(max_size=60))):
        with only_scenario_errors():
            assert np.isfinite(read(tmp_path, attempt).distances).all()


KEYS = ["areas", "charger", "distances", "map", "graph", "robot", "robots", "level", "uncertainty", "delay", "name"]
KEYS += ["position", "decay_rate", "time_to_threshold", "vertex", "rule", "speed", "battery", "limit", "drift"]
KEYS += ["dock_step", "start", "in_use", "access", "service_time", "threshold", "runtime", "keepout"]
VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=3) | st.just("S1"),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from(KEYS), inner, max_size=3),
    max_leaves=6,
)


@given(st.sampled_from(KEYS), VALUES, st.booleans())
def test_any_value_gives_a_mission_or_a_scenario_error(key, value, in_area):
    data = {"charger": [0, 0], "areas": [{"position": [30, 40], "decay_rate": 0.001}], "duration": 50}
    (data["areas"][0] if in_area else data)[key] = value
    with only_scenario_errors():
        scenario = load_scenario(data)
        if scenario.settings.robot.speed < 100:
            assert np.isfinite(mission(scenario, "heuristic").total_loss)
