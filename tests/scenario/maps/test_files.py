"""The formats that are text, and what holds for every format."""

import base64
import json
import math
import re
import unicodedata
import zlib
from pathlib import Path
from random import Random

import pytest
import yaml

from rendezvous_sim import InputError, load_scenario
from rendezvous_sim.api import rehearse_setup
from rendezvous_sim.scenario.maps import draft, packed
from rendezvous_sim.scenario.maps.files import read_map_file
from robot_agent.errors import RendezvousError
from tests.scenario.maps.support import grid_text, ros_map, route_graph, saved, site_from, two_rooms
from tests.support import ROOT, scenario_from, simulate

GRID = grid_text(".G@.", "S.T.", ".W@.")
ROUTES = route_graph(
    {1: [0, 0], 2: [3, 4], 3: [3, 0], 4: [9, 0]},
    [
        *[(1, 2, {"cost": 1}), (1, 2, {}), (2, 2, {}), (3, 4, {})],
        *[(2, 3, {"cost": 7, "overridable": False}), (3, 1, {"cost": 7, "overridable": True})],
    ],
)
RMF = """\
building_name: tower
levels:
  L1:
    vertices: [[0, 0, {name: Küche}], [3, 4, {name: '', lift: up}], [3, 0, {name: plug}]]
    lanes: [[0, 1, {}], [1, 0, {}], [1, 2, {speed_limit: 1}]]
  L2:
    vertices: [[3, 4, {lift: up}], [3, 6, {name: plug}]]
    lanes: [[0, 1, {}], [1, 0, {}]]
"""
GRAPHML = """\
<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="a" for="node" attr.name="y"><default>60</default></key> <key id="b" for="node" attr.name="x"/>
  <key id="c" for="edge" attr.name="length"/> <key id="d" for="graph" attr.name="crs"/>
  <graph edgedefault="directed">
    <node id="007"><data key="b">10</data></node>
    <node id="Tür"><data key="b">10.003</data><data key="a">60.002</data></node>
    <edge source="007" target="Tür"><data key="c">300</data></edge>
    <edge source="007" target="Tür" directed="false"><data key="c">400.5</data></edge>
    <edge source="007" target="007"><data key="c">1</data></edge>
    <data key="d">epsg:4326</data>
  </graph>
</graphml>
"""
TEXTS = {"grid": GRID, "routes": ROUTES, "rmf": RMF, "graphml": GRAPHML}
every_format = pytest.mark.parametrize("text", TEXTS.values(), ids=TEXTS)


@pytest.fixture
def read(tmp_path):
    return lambda text, **keys: site_from({"file": saved(tmp_path, text)} | keys)


def test_a_grid_has_diagonals_only_between_free_sides(read):
    site = read(GRID, locations={"dock": [0.2, 0]})
    assert set(site.locations) - site.unnamed == {"dock"}
    assert len(site.locations) == 8
    assert {b: length for (a, b), length in site.edges.items() if a == "x1y1"} == {
        "dock": math.sqrt(2),
        "x1y0": 1,
        "x0y1": 1,
    }
    picture = site.picture
    assert (picture.top_left, picture.top_right, picture.bottom_left) == (
        (-0.5, -0.5),
        (3.5, -0.5),
        (-0.5, 2.5),
    )


def test_a_route_graph_is_one_way_and_keeps_only_fixed_costs(read):
    assert read(ROUTES).edges == {("1", "2"): 5, ("2", "3"): 7, ("3", "1"): 3, ("3", "4"): 6}


def test_a_route_graph_from_a_table_has_nulls_and_ids_with_decimals(read):
    blanks = [(1.0, 2.0, {"cost": None, "overridable": False}), (2, 1, {"cost": 1, "overridable": None})]
    assert read(route_graph({1: [0, 0], 2: [3, 4]}, blanks)).edges == {("1", "2"): 5, ("2", "1"): 5}


def test_a_place_stays_on_its_level(read):
    assert read(RMF.replace("[3, 0,", "[3, 2,"), locations={"top": [3, 2, 1]}).locations["top"] == (3, 4, 1)


def test_graphml_keys_may_go_by_their_id_and_values_be_blank(read):
    text = GRAPHML.replace('id="b" for="node" attr.name="x"', 'id="x"').replace('key="b"', 'key="x"')
    assert read(text.replace("10</data>", '10</data><data key="a"/>')) == read(GRAPHML)


@pytest.mark.parametrize("crs", ["WGS84", "OGC:CRS84", "urn:ogc:def:crs:EPSG::4326"])
def test_other_names_for_degrees(read, crs):
    with pytest.raises(InputError, match="coordinates are degrees"):
        read(GRAPHML.replace("epsg:4326", crs), edges=[["007", "Tür"]])


def test_a_saved_yaw_of_nan_is_none_and_a_path_may_start_at_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    file = Path(two_rooms(tmp_path))
    plain = site_from({"file": str(file)})
    assert "- 0\nfree" in file.read_text()
    file.write_text(file.read_text().replace("- 0\nfree", "- -nan\nfree"))
    assert site_from({"file": "~/floor.yaml"}) == plain


@pytest.mark.parametrize(
    ("robot", "message"),
    [
        ({"start": "x2y0"}, "no free cell there; the nearest good place is x1y0"),
        ({"task": "GFx2y1"}, "no free cell there; the nearest good place is x1y1"),
        ({"task": "G !x3y0 & G F x3y1"}, "from 'dock' to 'x3y1' and back; for 'x3y1', .* is x1y1"),
        ({"start": "x3y1"}, "from 'x3y1' to 'dock' and back; for 'x3y1', .* is x1y1"),
        ({"map": {"without": ["dock", "x1y0"]}}, "not on this robot's map.*nearest good place is x0y1"),
    ],
)
def test_a_bad_place_given_by_name_gets_the_nearest_good_one(tmp_path, robot, message):
    map_ = {"file": saved(tmp_path, GRID), "locations": {"dock": [0, 0]}}
    robots = {"r": {"start": "dock", "task": "G F dock"} | robot}
    with pytest.raises(RendezvousError, match=message):
        rehearse_setup(scenario_from({"robots": robots, "map": map_}))


def test_a_lift_joins_levels_and_a_repeated_name_is_a_label(read):
    site = read(RMF)
    assert (site.locations["Küche"], site.locations["L2.1"]) == ((0, 0, 0), (3, 6, 1))
    assert site.edges["L1.1", "L2.0"] == site.edges["L2.0", "L1.1"] == 1
    assert (("L1.1", "L1.2") in site.edges, ("L1.2", "L1.1") in site.edges) == (True, False)
    assert site.labels == {"plug": ("L1.2", "L2.1")}
    assert read(RMF, locations={"top": [3, 5.9, 1]}).labels == {"plug": ("L1.2", "top")}


def test_graphml_has_its_own_lengths_and_directions(read):
    site = read(GRAPHML)
    assert site.locations == {"007": (10, 60), "Tür": (10.003, 60.002)}
    assert site.edges == {("007", "Tür"): 300, ("Tür", "007"): 400.5}
    assert read(GRAPHML.replace('"directed"', '"undirected"')).edges["Tür", "007"] == 300


def test_the_nearest_node_in_degrees_is_the_nearest_on_the_ground(read):
    assert list(read(GRAPHML, locations={"here": [10.0018, 60.0007]}).locations) == ["here", "Tür"]


def test_a_place_renames_a_node_given_by_name_or_by_coordinates(read):
    site = read(ROUTES, locations={"dock": 1, "gate": [2.5, 4.2]}, one_way=[["gate", "dock"]])
    assert site.locations == {"dock": (0, 0), "gate": (3, 4), "3": (3, 0), "4": (9, 0)}
    assert (site.edges["dock", "gate"], site.edges["gate", "dock"], site.unnamed) == (5, 5, {"3", "4"})


def test_an_edge_of_the_scenario_can_join_two_parts(read):
    site = read(GRID, locations={"a": [0, 0], "b": [3, 0]}, edges=[["a", "b"]])
    assert site.edges["b", "a"] == 3


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (
            GRID,
            {"locations": {"a": [2, 0], "b": [3, 2]}},
            r"'a' at \[2, 0\] is inside a wall.* x3y0, at \[3, 0\]",
        ),
        (GRID, {"locations": {"a": [3, 1], "b": [0, 0]}}, r"'a' .* is unreachable.* x1y1, at \[1, 1\]"),
        (GRID, {"locations": {"a": [4, 0]}}, "is off the map"),
        (GRID, {"locations": {"a": [0, 0], "b": [0, 0]}}, "'b' is the same location as 'a'"),
        (GRID, {"locations": {"x1y1": [0, 0]}}, "already uses the name 'x1y1'"),
        (ROUTES, {"locations": {"a": [30, 0]}}, r"is off the map; the nearest good place is 3, at \[3, 0\]"),
        (ROUTES, {"locations": {"a": 1, "b": 4}}, "'b' .* is unreachable"),
        (RMF, {"locations": {"a": "Kuche"}}, "unknown location 'Kuche'; did you mean 'Küche'"),
        (ROUTES, {"cell": 1}, "'cell' is for the file of an occupancy map or a grid"),
        (GRAPHML, {"edges": [["007", "Tür"]]}, "needs a length, as the map's coordinates are degrees"),
    ],
    ids=range(10),
)
def test_wrong_places(read, text, keys, message):
    with pytest.raises(InputError, match=f"test.yaml:1: .*{message}"):
        read(text, **keys)


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("grid", "S.T.", "S.T", ":6: this row has 3 cells, but the width is 4"),
        ("grid", "S.T.", "S.é.", ":6: unknown terrain 'é' at x = 2"),
        ("grid", "height 3", "height 4", ":2: the height is 4, but 3 rows follow"),
        ("grid", "width 4\n", "", ":1: the header .* no line 'width'"),
        ("grid", "width 4", "width 99999999", ":3: the map is 99,999,999 by 3 pixels"),
        ("routes", '"endid": 4', '"endid": 5', ":5: unknown location '5'"),
        ("routes", '{"id": 4}', '{"id": 3}', ":11: there is already a node '3'"),
        ("routes", '"startid": 3, "endid": 4', '"name": "road"', ":5: a route graph's edge has no 'startid'"),
        ("routes", "features", "things", ":1: this is not a map that we know; give a ROS"),
        ("rmf", "[1, 2, {", "[1, 3, {", ":5: level L1 has no vertex 3"),
        ("rmf", "building_name", "name", "(?s):1: .*building file.*building_map_generator nav .*some.map"),
        ("graphml", ">300<", ">-3<", ":8: a length must not be negative"),
        ("graphml", '<data key="c">300</data>', "", ":8: this edge needs a length"),
        ("graphml", '<data key="b">10</data>', "", ":6: node '007' has no x and y"),
        ("graphml", "</graph>", "", ":13: the XML is broken: mismatched tag"),
        ("graphml", "</graph>", "<a>" * 40, ":12: nested more than 32 deep"),
        ("graphml", "<graphml ", "<osm ", ":2: this XML file is not GraphML"),
        ("graphml", "?>", '?><!DOCTYPE g [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]>', ":1: .*XML entities"),
    ],
)
def test_wrong_files(read, kind, old, new, message):
    assert old in TEXTS[kind]
    with pytest.raises(InputError, match=message) as error:
        read(TEXTS[kind].replace(old, new))
    assert "some.map:" in str(error.value)


@pytest.mark.parametrize(
    ("limit", "kind", "message"),
    [
        ("maps.draft.MAX_LOCATIONS", "routes", ":11: .*limit of 3 locations"),
        ("maps.graphml.MAX_TAGS", "graphml", ": .*limit of 3 XML tags"),
        ("maps.graphml.MAX_ELEMENTS", "graphml", ":8: .*limit of 3 nodes and edges"),
        ("document.MAX_NODES", "routes", ": more than 3 values$"),
    ],
)
def test_limits(tmp_path, monkeypatch, limit, kind, message):
    monkeypatch.setattr(f"rendezvous_sim.scenario.{limit}", 3)
    with pytest.raises(InputError, match=f"some.map{message}"):
        read_map_file(Path(saved(tmp_path, TEXTS[kind])))


@every_format
def test_any_damage_gives_a_map_or_a_message(read, text):
    random, refused = Random(1), 0
    for _ in range(120):
        at = random.randrange(len(text))
        try:
            read(
                text[:at]
                + random.choice(["", "[]", "-1", "\n", "{}", "\0"])
                + text[at + random.randint(0, 9) :]
            )
        except InputError as error:
            refused += "some.map" in str(error)
    assert refused > 40


@every_format
@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", " \n"), ("utf-16-be", "\r")]
)
def test_files_as_people_save_them(tmp_path, read, text, encoding, newline):
    resaved = ("\n" + text + "\n").replace("\n", newline).replace("ü", "u\u0308", 1)
    (tmp_path / "other").write_bytes(resaved.encode(encoding))
    assert site_from({"file": str(tmp_path / "other")}) == read(text)


def test_xml_may_declare_a_legacy_encoding(tmp_path, read):
    (tmp_path / "old").write_bytes(GRAPHML.replace("utf-8", "ISO-8859-1").encode("latin-1"))
    assert site_from({"file": str(tmp_path / "old")}) == read(GRAPHML)


@pytest.mark.parametrize("path", ["../Pläne/floor.yaml", "..\\Pläne\\floor.yaml"])
def test_paths_lead_from_the_file_that_holds_them(tmp_path, path):
    for folder in ("Pla\u0308ne", "fleets"):
        (tmp_path / folder).mkdir()
    expected = site_from({"file": two_rooms(tmp_path / "Pla\u0308ne"), "locations": {"a": [1, 1]}})
    text = f"robots: {{r: {{start: a, task: 'true'}}}}\nmap: {{file: '{path}', locations: {{a: [1, 1]}}}}"
    assert load_scenario(saved(tmp_path, text, "fleets/a.yaml")).site == expected


@pytest.mark.parametrize("path", ["absent.map", ".", "a\0b", "a" * 5000], ids=range(4))
def test_a_path_that_is_no_file(path):
    with pytest.raises(InputError, match=r"test.yaml:1: cannot find the map file"):
        site_from(f'{{file: "{path}"}}'.replace("\0", "\\0"))


@every_format
def test_a_site_reads_back_in_order_and_without_its_file(tmp_path, read, text):
    site = read(text, labels={"all": {"rectangle": [[-99, -99], [99, 99]]}, "none": []})
    (tmp_path / "some.map").unlink()
    again = site_from(site.as_document())
    assert (again, again.map) == (site, site.map)


def test_a_damaged_or_huge_packed_map_is_refused(read, monkeypatch):
    text = read(GRID).as_document()["packed"]
    columns = zlib.decompress(base64.b64decode(text))
    renamed = base64.b64encode(zlib.compress(columns.replace(b"x1y1", b"x0y0"))).decode()
    for damaged in (text[:-8], text[4:], "é", renamed):
        with pytest.raises(InputError, match=r"test.yaml:1: the packed map is damaged"):
            site_from({"packed": damaged})
    monkeypatch.setattr(packed, "MAX_UNPACKED", 100)
    with pytest.raises(InputError, match="too large"):
        site_from({"packed": text})


def test_a_packed_map_of_version_1_still_opens():
    stored = (
        "eJzrWJqXmJtavC4lPzmbq8Kw0gBEGK5Ozs8vSsnMSyxJLT7iwYACPtij0ugAJv6jHp1eXpoHsizlCA+IzwjFy4vzS4uSgfYIwE"
        "Rh9PKSxKL01BKgDIj3Hwhg9PKc1Lz0koziIwrY3YSgl+UkJqXmFDcuTkssOsLCBDK1IDO5pLQotWVxQV76EffOAD93Xi4pLqAM"
        "r6eHSxCQBqli4gDpD78b9ANI8Xm6OIZUzEn+c/7AgQ/yDGxsTAyn1Fn/g1R4uvq5rHNKaFpRkl8Qn5OaVjLp9P4HEMvhjJUgua"
        "LM9AygpP0PNMnVSfklJfm56Hph6gC0sXD8"
    )
    site = site_from({"packed": stored})
    assert site.locations == {"dock": (0, 0), "x1y0": (1, 0), "x1y1": (1, 1)}
    assert site.edges == {("dock", "x1y0"): 1, ("x1y0", "dock"): 1, ("x1y0", "x1y1"): 1, ("x1y1", "x1y0"): 1}
    assert (site.labels, site.unnamed) == ({"far": ("x1y1",)}, {"x1y0", "x1y1"})
    assert (site.picture.png[:4], site.picture.top_right) == (b"\x89PNG", (1.5, -0.5))


def test_hints_on_a_large_map_leave_out_the_cells(read, monkeypatch):
    monkeypatch.setattr(draft, "MAX_HINTS", 5)
    with pytest.raises(InputError, match=r"unknown location 'x9y0'; choose from dock$"):
        read(GRID, locations={"dock": [0, 0]}, labels={"wet": ["x9y0"]})


WITH_EVERY_KEY = [
    """\
robots: {r1: {start: dock, task: "patrol(dock, desk) & avoid(no_go)"}}
map:
  file: floor.yaml
  unmapped: nav2
  coordinates: [x, y, yaw_deg]
  locations: {dock: [1, 1, 90], desk: [5, 2]}
  labels: {no_go: {file: masks/Büro.yaml}}
""",
    """\
robots: {r1: {start: dock, task: "F G (shed & X shed)"}}
map:
  coordinates: [lat, lon]
  datum: [47.25, 8.5]
  locations: {dock: [47.25, 8.5], shed: [47.251, 8.5]}
  edges: [[dock, shed], [shed, shed, 1]]
""",
]
SPELLINGS = {
    "as it is": lambda text: text,
    "Windows": lambda text: text.replace("\n", "\r\n").replace("masks/", "masks\\"),
    "macOS": lambda text: unicodedata.normalize("NFD", text),
    "JSON": lambda text: json.dumps(yaml.safe_load(text), indent="\t"),
    "block style": lambda text: "---\n" + yaml.safe_dump(yaml.safe_load(text), default_style="'"),
    "capitals": lambda text: text.replace("nav2", "NAV2").replace("lat, lon", "Latitude, LNG"),
    "exponents": lambda text: text.replace("8.5", "+85e-1").replace("90", "9E1"),
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("respell", SPELLINGS.values(), ids=SPELLINGS)
def test_map_keys_and_masks_as_people_save_them(tmp_path, respell, encoding):
    two_rooms(tmp_path)
    (tmp_path / "masks").mkdir()
    mask = Path(ros_map(tmp_path / "masks", [[0]], resolution=0.5, origin=[2, 2, 0])).read_text()

    def read(text, change, encoding):
        (tmp_path / "masks/Büro.yaml").write_bytes(change(mask).encode(encoding))
        (tmp_path / "s.yaml").write_bytes(change(text).encode(encoding))
        scenario = load_scenario(tmp_path / "s.yaml")
        site = scenario.site
        return site.locations.items(), site.edges, site.labels, site.geometry, scenario.warnings

    for text in WITH_EVERY_KEY:
        assert read(text, respell, encoding) == read(text, str, "utf-8")


def test_the_examples_on_the_maps_page_run(tmp_path):
    two_rooms(tmp_path)
    (tmp_path / "mask").mkdir()
    mask = Path(ros_map(tmp_path / "mask", [[0]], "../keepout.png", resolution=0.5, origin=[2, 2, 0]))
    saved(tmp_path, mask.read_text().replace("../", ""), "keepout.yaml")
    examples = re.findall(r"```yaml\n(robots:.*?)```", (ROOT / "docs/maps.md").read_text(), re.DOTALL)
    assert len(examples) == 5
    for example in examples:
        scenario = load_scenario(saved(tmp_path, example, "s.yaml"))
        assert (scenario.warnings, simulate(scenario, rounds=2)[0].verdict) == ((), "ok")
