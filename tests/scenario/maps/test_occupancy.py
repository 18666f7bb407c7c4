import io
import math
import struct
import zlib

import numpy as np
import pytest
from PIL import Image

from rendezvous_sim import InputError
from rendezvous_sim.scenario.maps import grid, raster
from rendezvous_sim.scenario.maps.raster import FREE, WALL, Raster
from tests.scenario.maps.support import ros_map, site_from, two_rooms


def gaps(points, blocked):
    """From each point (row, column) to the nearest blocked pixel's square, or to the image's border."""
    squares = np.argwhere(np.pad(blocked, 1, constant_values=True)) - 1
    offsets = np.abs(points[:, None] - squares) - 0.5
    inside = (offsets < 0).all(axis=2)
    return np.where(inside, -1, np.linalg.norm(np.maximum(offsets, 0), axis=2)).min(axis=1)


@pytest.mark.parametrize("seed", range(20))
def test_a_robot_on_any_edge_keeps_its_radius_from_walls_and_unknown_space(tmp_path, seed):
    random = np.random.default_rng(seed)
    pixels = random.choice([254, 205, 0], (22, 27), p=[0.97, 0.015, 0.015])
    yaw, radius, cell = random.uniform(-3, 3), random.choice([0, 0.04, 0.1, 0.17]), random.integers(2, 6) / 10
    turn = np.array([[math.cos(yaw), math.sin(yaw)], [-math.sin(yaw), math.cos(yaw)]])
    section = {"file": ros_map(tmp_path, pixels, origin=[5, -2, yaw]), "radius": radius, "cell": cell}

    edges = []
    for at in random.uniform(0.3, 1.9, (6, 2)) @ turn + [5, -2]:
        try:
            site = site_from(section | {"locations": {"dock": at.tolist()}})
        except InputError:
            continue
        edges += [(site.locations[a], site.locations[b]) for a, b in site.edges if a == "dock"]
    assert edges
    site = site_from(section)
    for (a, b), length in site.edges.items():
        assert length == pytest.approx(math.dist(site.locations[a], site.locations[b]))
        edges += [(site.locations[a], site.locations[b])] * (a < b)

    start, end = np.array(edges).transpose(1, 0, 2)
    x, y = ((np.linspace(start, end, 23).reshape(-1, 2) - [5, -2]) @ turn.T / 0.1).T
    assert gaps(np.column_stack([22 - y - 0.5, x - 0.5]), pixels != 254).min() > max(radius / 0.1 - 1e-3, 0)


@pytest.mark.parametrize("radius", [0, 0.3, 0.5, 0.6, 1, 1.5, 2.2, 3.5, 4, 99])
def test_no_more_is_ruled_out_than_the_radius_demands(radius):
    blocked = np.random.default_rng(1).random((24, 31)) < 0.01
    image = Raster(np.where(blocked, WALL, FREE).astype(np.uint8), (0, 0), (1, 0), (0, 1), 1, 0)
    expected = gaps(np.argwhere(np.ones_like(blocked)), blocked) >= radius
    assert image.clear(radius).ravel().tolist() == expected.tolist()


def free_columns(folder, row, **keys):
    site = site_from({"file": ros_map(folder, row, resolution=1, **keys), "cell": 1, "radius": 0})
    return [int(x) for x, _ in site.locations.values()]


@pytest.mark.parametrize(
    ("keys", "free"),
    [
        ({}, [4, 5]),
        ({"image": "floor.pgm"}, [4, 5]),
        ({"image": "floor.bmp"}, [4, 5]),
        ({"free_thresh": 0.25}, [4, 5]),
        ({"free_thresh": 0.6}, [2, 4, 5]),
        ({"free_thresh": 0}, [5]),
        ({"negate": 1}, [0, 1]),
        ({"negate": True}, [0, 1]),
        ({"mode": "scale"}, [4, 5]),
        ({"mode": "raw"}, [0]),
        ({"mode": "raw", "free_thresh": 0.3}, [0, 1]),
    ],
)
def test_what_greys_mean(tmp_path, keys, free):
    assert free_columns(tmp_path, [[0, 30, 128, 205, 206, 255]], **keys) == free


def test_colours_count_by_their_luma_and_what_is_not_opaque_is_unknown(tmp_path):
    row = [[255, 255, 255, 255], [255, 255, 255, 254], [255, 255, 0, 255], [255, 120, 255, 255]]
    assert free_columns(tmp_path, [row]) == [0, 2]
    assert free_columns(tmp_path, [[[255, 0], [255, 255]]]) == [1]
    assert free_columns(tmp_path, Image.fromarray(np.uint8([[0, 255]])).convert("P")) == [1]


@pytest.mark.parametrize("image", ["floor.png", "floor.pgm"])
def test_sixteen_bits_are_scaled_and_not_clipped(tmp_path, image):
    assert free_columns(tmp_path, Image.fromarray(np.uint16([[300, 65000]])), image=image) == [1]


def test_the_origin_is_the_bottom_left_corner_and_yaw_turns_about_it(tmp_path):
    pixels = [[205, 205, 205], [254, 0, 205], [0, 0, 205]]
    file = ros_map(tmp_path, pixels, resolution=2, origin=[10, 20, math.pi / 2])
    site = site_from({"file": file})
    assert site.locations == {"x7y21": (7, 21)}
    picture = site.picture
    assert (picture.top_left, picture.top_right, picture.bottom_left) == ((6, 20), (6, 24), (10, 20))
    assert np.asarray(Image.open(io.BytesIO(picture.png))).tolist() == [[255, 0], [0, 0]]


def test_places_lie_exactly_where_they_are_put(tmp_path):
    places = {"dock": [1.03, 1.01], "plug": [1.04, 1.02], "desk": [5, 2]}
    site = site_from({"file": two_rooms(tmp_path), "locations": places})
    assert {name: list(at) for name, at in site.locations.items() if name not in site.unnamed} == places
    assert site_from(site.as_document()) == site


@pytest.mark.parametrize(
    ("at", "keys", "cause"),
    [
        ([3.05, 0.5], {}, "is inside a wall"),
        ([0.2, 2.8], {}, "is in unknown space"),
        ([-1, 1], {}, "is off the map"),
        ([1e15, 1], {}, "is off the map"),
        ([2.9, 0.5], {}, "is too near a wall or unknown space for radius: 0.2"),
        ([1.5, 1], {"radius": 0.5}, "is unreachable: there is no way from 'desk' to it and back"),
    ],
)
def test_a_bad_place_is_refused_and_the_one_offered_instead_is_good(tmp_path, at, keys, cause):
    def read(dock):
        places = {"desk": [5, 2], "shelf": [4, 1], "dock": dock}
        return site_from({"file": two_rooms(tmp_path), "locations": places} | keys)

    with pytest.raises(InputError, match=f"test.yaml:1: 'dock' at .* {cause}.*nearest good place") as error:
        read(at)
    offered = [float(each) for each in str(error.value).rpartition("[")[2].rstrip("]").split(",")]
    assert "dock" in read(offered).locations
    cells = site_from({"file": two_rooms(tmp_path)} | keys).locations.values()
    good = [cell for cell in cells if cell[0] > 3 or "unreachable" not in cause]
    assert math.dist(at, offered) == pytest.approx(min(math.dist(at, cell) for cell in good))


def test_the_default_cell_grows_with_the_map_and_a_chosen_one_has_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(raster, "CELLS", 100)
    monkeypatch.setattr(grid, "MAX_LOCATIONS", 200)
    file = ros_map(tmp_path, np.full((100, 100), 254))
    assert len(site_from({"file": file}).locations) == 100
    with pytest.raises(InputError, match=r"with cell: 0.5 the map has 400 locations.*set a larger cell"):
        site_from({"file": file, "cell": 0.5})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"resolution": 0}, "floor.yaml:2: the resolution must be between"),
        ({"origin": [0, 0]}, r"floor.yaml:4: the origin must be a list such as \[x, y, yaw\]"),
        ({"mode": "binary"}, "floor.yaml:9: the mode must be trinary, scale or raw"),
        ({"negate": "maybe"}, "floor.yaml:9: negate must be true or false"),
        ({"free_thresh": 0.7}, "floor.yaml:7: free_thresh is above occupied_thresh"),
        ({"negate": 1}, "no pixel of the map is free"),
        ({"resolution": 0.01}, "a robot fits nowhere"),
    ],
)
def test_wrong_keys(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        site_from({"file": ros_map(tmp_path, np.full((9, 9), 254), **keys)})


def empty_png(width, height):
    chunks = [b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 0, 0, 0, 0), b"IDAT"]
    framed = (
        struct.pack(">I", len(each) - 4) + each + struct.pack(">I", zlib.crc32(each)) for each in chunks
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"hello", "is not a PGM, PNG, BMP or JPEG image"),
        (b"P5\n# a comment\n9 9\n255\nabc", "is damaged or cut short"),
        (empty_png(9, 9), "is damaged or cut short"),
        (empty_png(10_000, 10_000), "10,000 by 10,000 pixels, and the limit is"),
        (empty_png(1, 40_000), "30,000 on a side"),
        (empty_png(100_000, 100_000), "far more pixels than the limit"),
    ],
)
def test_bad_images(tmp_path, content, message):
    file = two_rooms(tmp_path)
    (tmp_path / "floor.png").write_bytes(content)
    with pytest.raises(InputError, match=f"floor.yaml:1: .*{message}"):
        site_from({"file": file})


def test_naming_the_image_or_a_path_of_another_machine_says_what_to_do(tmp_path):
    two_rooms(tmp_path)
    with pytest.raises(InputError, match="name the ROS map's YAML file"):
        site_from({"file": str(tmp_path / "floor.png")})
    file = tmp_path / "floor.yaml"
    file.write_text(file.read_text().replace("floor.png", "/nowhere/maps/floor.png"))
    with pytest.raises(InputError, match=r"floor.yaml:1: cannot find the image.*did you mean 'floor.png'"):
        site_from({"file": str(file)})
