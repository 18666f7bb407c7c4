"""ROS occupancy maps: a YAML file that names an image and says where it lies and what its greys mean.

Images are read as by Nav2's map_server since Jazzy, which first turns any image into 8 bits of grey.
"""

import io
import math
import warnings

import numpy as np
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError

from rendezvous_sim.scenario.document import read_bytes
from rendezvous_sim.scenario.maps.draft import DEFAULT_RADIUS
from rendezvous_sim.scenario.maps.raster import FREE, UNKNOWN, UNMAPPED, WALL, Raster, check_size
from rendezvous_sim.scenario.node import Node

CELL = 0.25
"""Metres. With the default radius, a row of cells passes through any straight door of 0.7 m."""
SLAM_GREY = 205
"""What `map_saver` writes where the robot has seen nothing."""
LUMA = {"R": 299, "G": 587, "B": 114}
"""Each colour's share of a grey, by ITU-R BT.601."""
JPEG_NOISE = 6
"""Greys by which compression may have moved it."""


def read_occupancy_map(root: Node) -> Raster:
    fields = root.open_fields(
        "the ROS map", "image", "resolution", "origin", "free_thresh", "occupied_thresh"
    )
    size = fields["resolution"].number("the resolution", least=1e-4, most=1e4)
    origin = fields["origin"].items("the origin", counts=[3], example="[x, y, yaw]")
    if str(origin[2].value).lower().lstrip("-.") == "nan":  # map_saver's yaw for a map with no orientation.
        origin = [*origin[:2], Node(root.file, root.line, "0")]
    x, y, yaw = (item.number("each part of the origin", least=-1e9, most=1e9) for item in origin)

    grey, transparent, noise = _read_image(fields["image"])
    pixels = _meanings(fields, noise)[grey]
    pixels[transparent] = UNKNOWN

    across = size * math.cos(yaw), size * math.sin(yaw)
    down = across[1], -across[0]
    corner = x - len(pixels) * down[0], y - len(pixels) * down[1]
    return Raster(pixels, corner, across, down, CELL, DEFAULT_RADIUS)


def _meanings(fields: dict[str, Node], noise: int) -> NDArray[np.uint8]:
    """Return what each grey from 0 to 255 stands for.

    The scale mode differs from the trinary one only between the thresholds, where no robot is sent anyway.
    """
    free, occupied = (fields[key].number(key, most=1) for key in ("free_thresh", "occupied_thresh"))
    if free > occupied:
        fields["free_thresh"].fail(f"free_thresh is above occupied_thresh, {occupied:g}; swap them")
    mode = fields["mode"].text("the mode").lower() if "mode" in fields else "trinary"
    if mode not in ("trinary", "scale", "raw"):
        fields["mode"].fail(f"the mode must be trinary, scale or raw, but is {mode[:40]!r}")
    negate = "negate" in fields and fields["negate"].flag("negate")

    grey = np.arange(256)
    darkness = grey if negate else 255 - grey
    occupancy = grey / 100 if mode == "raw" else darkness / 255
    is_free = occupancy <= free
    is_slam_grey = (np.abs(255 - darkness - SLAM_GREY) <= noise) & (mode != "raw")
    kinds = np.select(
        [occupancy > 1, is_free & is_slam_grey, is_free, occupancy >= occupied],
        [UNKNOWN, UNMAPPED, FREE, WALL],
        UNKNOWN,
    )
    return kinds.astype(np.uint8)


def _read_image(node: Node) -> tuple[NDArray[np.uint8], NDArray[np.bool_], int]:
    """Return the pixels' greys, which pixels are not opaque, and by how much a grey may be off."""
    path = node.path("the image")
    data = io.BytesIO(read_bytes(path))
    try:
        with warnings.catch_warnings(action="ignore"):  # Pillow warns of sizes that we refuse.
            image = Image.open(data, formats=["PPM", "PNG", "BMP", "JPEG"])
        check_size(node, *image.size)
        return *_greys(image), JPEG_NOISE if image.format == "JPEG" else 0
    except Image.DecompressionBombError:
        node.fail(f"{path} has far more pixels than the limit; crop it or lower its resolution")
    except UnidentifiedImageError:
        node.fail(f"{path} is not a PGM, PNG, BMP or JPEG image")
    except (OSError, ValueError, SyntaxError) as error:
        node.fail(f"{path} is damaged or cut short: {error}")


def _greys(image: Image.Image) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]:
    if image.mode.startswith("I"):  # Sixteen bits, which a conversion would clip.
        deep = np.asarray(image)
        return (deep // 257).astype(np.uint8), np.asarray(deep == image.info.get("transparency", -1))
    if image.mode == "L" and "transparency" not in image.info:
        return np.asarray(image), np.zeros(image.size[::-1], np.bool_)
    image = image.convert("RGBA")
    luma = np.zeros(image.size[::-1], np.uint32)
    for colour, thousandths in LUMA.items():
        luma += np.asarray(image.getchannel(colour), np.uint32) * thousandths
    return (luma // 1000).astype(np.uint8), np.asarray(image.getchannel("A")) < 255
