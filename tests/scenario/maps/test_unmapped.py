"""The grey that a SLAM map has never seen, where the map's free_thresh calls it free."""

import io

import numpy as np
import pytest
from PIL import Image

from rendezvous_sim import InputError, load_scenario, plan_lap
from rendezvous_sim.scenario.starter import starter
from tests.scenario.maps.support import CASES, ros_map, saved, site_from
from tests.support import rendezvous, scenario_from, shared, simulate

MAY_DRIVE_THERE = "robots may drive anywhere in the map's grey"


def lap(scenario):
    return plan_lap(scenario, "r1", [scenario.robots["r1"].start]).cost


def shortcut(task="patrol(a, b)", own=None, **keys):
    section = {"file": str(CASES / "grey-outside/u.yaml"), "locations": {"a": [1, 5], "b": [5, 5]}}
    robot = {"start": "a", "task": task} | ({"map": own} if own else {})
    return {"robots": {"r1": robot}, "map": section | keys}


def islands(folder, **keys):
    """Two mapped rooms of 2 m by 2 m, with 2 m of grey between them."""
    pixels = np.full((20, 60), 254)
    pixels[:, 20:40] = 205
    return {"file": ros_map(folder, pixels, free_thresh=0.25), "cell": 0.2} | keys


def test_robots_keep_to_mapped_space_with_a_note_that_names_the_key(tmp_path):
    done = rendezvous("run", CASES / "grey-outside/shortcut.yaml", "--in-process", "--out", tmp_path)
    assert "19.45" in done.stdout
    assert "shortcut.yaml:4: note that robots keep out of the grey, unmapped 21%" in done.stderr
    assert "unmapped: nav2" in done.stderr


@pytest.mark.parametrize(("reading", "length"), [("unknown", 19.45), ("nav2", 8.21), ("Nav2", 8.21)])
def test_the_key_settles_it_and_a_stored_scenario_keeps_its_map(reading, length):
    scenario = scenario_from(shortcut(unmapped=reading))
    for each in scenario, scenario_from(scenario.as_document()):
        assert (round(lap(each), 2), each.warnings) == (length, ())


def test_a_robots_own_map_takes_the_key_unless_it_has_its_own():
    file = shortcut()["map"]["file"]
    for own in {"radius": 0.21}, {"file": file}:
        assert lap(scenario_from(shortcut(own=own, unmapped="nav2"))) < 9
        assert lap(scenario_from(shortcut(own=own))) > 19
    assert lap(scenario_from(shortcut(own={"unmapped": "nav2"}, unmapped="unknown"))) < 9


@pytest.mark.parametrize("reading", ["unknown", "nav2"])
def test_it_is_drawn_grey_under_either_reading(tmp_path, reading):
    picture = site_from(islands(tmp_path, unmapped=reading)).picture
    room, grey = np.asarray(Image.open(io.BytesIO(picture.png)))[10, [10, 30]]
    assert (room, grey) in [(255, 205), (255, 206)]


def test_an_exported_picture_shows_the_grey(tmp_path):
    pytest.importorskip("matplotlib")
    rendezvous("check", CASES / "grey-outside/shortcut.yaml", "--draw", tmp_path / "map.png")
    greys = np.asarray(Image.open(tmp_path / "map.png").convert("L"))
    assert ((greys > 200) & (greys < 230)).mean() > 0.1


@pytest.mark.parametrize(
    ("image", "convert", "keys"),
    [
        ("floor.pgm", lambda greys: greys, {}),
        ("floor.png", lambda greys: greys, {"mode": "scale"}),
        ("floor.png", lambda greys: 255 - greys, {"negate": 1}),
        ("floor.png", lambda greys: Image.fromarray(greys).convert("RGB"), {}),
        ("floor.png", lambda greys: Image.fromarray(greys).convert("RGBA"), {"free_thresh": 0.5}),
        ("floor.png", lambda greys: Image.fromarray(greys).convert("P"), {}),
        ("floor.png", lambda greys: Image.fromarray(greys.astype(np.uint16) * 257), {}),
        ("floor.jpg", lambda greys: greys, {}),
    ],
)
def test_the_grey_is_found_however_the_image_was_saved(tmp_path, image, convert, keys):
    greys = np.full((20, 60), 254, np.uint8)
    greys[:, 21:] = 205
    file = ros_map(tmp_path, convert(greys), image, **{"free_thresh": 0.25} | keys)
    assert 1.5 < max(x for x, _ in site_from({"file": file}).locations.values()) < 2
    assert max(x for x, _ in site_from({"file": file, "unmapped": "nav2"}).locations.values()) > 5.5


WEST, EAST, BETWEEN = [0.9, 0.9], [4.9, 0.9], [2.9, 0.9]
AROUND_EAST = {"rectangle": [[4.5, 0.5], [5.5, 1.5]]}


@pytest.mark.parametrize(
    ("goal", "keys", "cause"),
    [
        ("G F b", {"locations": {"a": WEST, "b": BETWEEN}}, "'b' at [2.9, 0.9] is in unknown space"),
        ("G F b", {"locations": {"a": WEST, "b": EAST}}, "is unreachable"),
        ("G F 'x2.95y0.85'", {"locations": {"a": WEST}}, "no free cell there"),
        ("G F 'x4.95y0.85'", {"locations": {"a": WEST}}, "the task of r1 cannot be done"),
        ("G F b", {"locations": {"a": WEST}, "labels": {"b": AROUND_EAST}}, "the task of r1 cannot"),
    ],
)
def test_a_scenario_that_needs_the_grey_runs_as_under_nav2_with_a_warning(tmp_path, goal, keys, cause):
    def read(**more):
        robots = {"r1": {"start": "a", "task": f"G F a & {goal}"}}
        return scenario_from({"robots": robots, "map": islands(tmp_path, **keys, **more)})

    scenario = read()
    (warning,) = scenario.warnings
    assert MAY_DRIVE_THERE in warning
    assert cause in warning
    assert scenario == read(unmapped="nav2")
    assert simulate(scenario, rounds=1)[0].verdict == "ok"


def test_so_does_one_whose_team_or_whose_only_allowed_way_needs_it(tmp_path):
    robots = {"r1": {"start": "a", "task": "true"}, "r2": {"start": "x4.95y0.85", "task": "true"}}
    apart = {"robots": robots, "map": islands(tmp_path, locations={"a": WEST})}
    barred = shortcut("patrol(a, b) & avoid(wet)", labels={"wet": {"rectangle": [[2.5, 0], [3.5, 3]]}})
    for document in apart, apart | {"teams": {"t": {"robots": ["r1", "r2"], "points": ["a"]}}}, barred:
        scenario = scenario_from(document)
        assert MAY_DRIVE_THERE in scenario.warnings[0]
        assert simulate(scenario, rounds=1)[0].verdict == "ok"


def test_errors_stay_errors(tmp_path):
    def read(task="G F b", b=BETWEEN, **keys):
        section = islands(tmp_path, locations={"a": WEST, "b": b}, **keys)
        return scenario_from({"robots": {"r1": {"start": "a", "task": task}}, "map": section})

    with pytest.raises(InputError, match="is in unknown space"):
        read(unmapped="unknown")
    with pytest.raises(
        InputError, match="unknown reading of unmapped space 'free'; choose from unknown, nav2"
    ):
        read(unmapped="free")
    with pytest.raises(InputError, match=r"is off the map; the nearest good place is x1\.75"):
        read(b=[3, 9])


def test_a_fault_elsewhere_is_not_blamed_on_a_place_in_the_grey(tmp_path):
    text = f"map: {islands(tmp_path, locations={'a': BETWEEN})}\nrobots: {{r1: {{start: a, task: G F c}}}}"
    with pytest.raises(InputError, match="unknown name 'c'"):
        scenario_from(text)


def test_init_keeps_to_mapped_space(tmp_path):
    text = starter(CASES / "grey-outside/house.yaml", tmp_path).text
    scenario = load_scenario(saved(tmp_path, text, "s.yaml"))
    assert scenario.warnings == ()
    assert all(2 < x < 4 and 2 < y < 4 for x, y in scenario.site.locations.values())
    assert simulate(scenario, rounds=2)[0].verdict == "ok"


def test_init_says_when_it_leaves_out_the_radio_range(tmp_path):
    done = rendezvous("init", CASES / "grey-outside/house.yaml", "--out", tmp_path / "s.yaml")
    assert "So radio.range is left out" in done.stdout
    assert load_scenario(tmp_path / "s.yaml").bodies is None


@pytest.mark.parametrize("name", ["depot", "tb3_sandbox"])
def test_no_location_of_a_public_map_is_in_the_grey(tmp_path, name):
    image = shared(f"maps/ros/{name}.pgm")
    greys = np.asarray(Image.open(image))[::-1]
    file = ros_map(tmp_path, greys[::-1], resolution=0.05, free_thresh=0.25)
    columns, rows = (np.array(list(site_from({"file": file}).locations.values())) / 0.05).astype(int).T
    assert set(greys[rows, columns].tolist()) == {254}
