"""ROS occupancy maps: a YAML file that names an image and says where it lies and what its greys mean."""

import io
import math
import warnings

import numpy as np
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError

from rendezvous_sim.scenario.document import read_bytes
from rendezvous_sim.scenario.maps.draft import DEFAULT_RADIUS
from rendezvous_sim.scenario.maps.raster import FREE, UNKNOWN, WALL, Raster, check_size
from rendezvous_sim.scenario.node import Node

CELL = 0.25
"""Metres. With the default radius, a row of cells passes through any straight door of 0.7 m."""
CELLS = 50_000
"""On a large map the default cell grows, to keep to about this many."""


def read_occupancy_map(root: Node) -> Raster:
    fields = root.open_fields(
        "the ROS map", "image", "resolution", "origin", "free_thresh", "occupied_thresh"
    )
    size = fields["resolution"].number("the resolution", least=1e-4, most=1e4)
    origin = fields["origin"].items("the origin", counts=[3], example="[x, y, yaw]")
    if str(origin[2].value).lower().lstrip("-.") == "nan":  # map_saver's yaw for a map with no orientation.
        origin = [*origin[:2], Node(root.file, root.line, "0")]
    x, y, yaw = (item.number("each part of the origin", least=-1e9, most=1e9) for item in origin)

    grey, white, transparent = _read_image(fields["image"])
    pixels = _meanings(fields, white)[grey]
    pixels[transparent] = UNKNOWN

    across = size * math.cos(yaw), size * math.sin(yaw)
    down = across[1], -across[0]
    corner = x - len(pixels) * down[0], y - len(pixels) * down[1]
    cell = max(CELL, size * math.sqrt(np.count_nonzero(pixels == FREE) / CELLS))
    return Raster(pixels, corner, across, down, cell, DEFAULT_RADIUS)


def _meanings(fields: dict[str, Node], white: int) -> NDArray[np.uint8]:
    """Return what each grey from 0 to `white` stands for.

    The scale mode differs from the trinary one only between the thresholds, where no robot is sent anyway.
    """
    free, occupied = (fields[key].number(key, most=1) for key in ("free_thresh", "occupied_thresh"))
    if free > occupied:
        fields["free_thresh"].fail(f"free_thresh is above occupied_thresh, {occupied:g}; swap them")
    mode = fields["mode"].text("the mode").lower() if "mode" in fields else "trinary"
    if mode not in ("trinary", "scale", "raw"):
        fields["mode"].fail(f"the mode must be trinary, scale or raw, but is {mode[:40]!r}")
    negate = "negate" in fields and fields["negate"].flag("negate")

    grey = np.arange(white + 1)
    occupancy = (
        np.round(grey * 255 / white) / 100 if mode == "raw" else (grey if negate else white - grey) / white
    )
    kinds = np.select(
        [occupancy > 1, occupancy >= occupied, occupancy <= free], [UNKNOWN, WALL, FREE], UNKNOWN
    )
    return kinds.astype(np.uint8)


def _read_image(node: Node) -> tuple[NDArray[np.uint16], int, NDArray[np.bool_]]:
    """Return the pixels' greys, the grey of white, and which pixels are not opaque."""
    path = node.path("the image")
    data = io.BytesIO(read_bytes(path))
    try:
        with warnings.catch_warnings(action="ignore"):  # Pillow warns of sizes that we refuse.
            image = Image.open(data, formats=["PPM", "PNG", "BMP", "JPEG"])
        check_size(node, *image.size)
        return _greys(image)
    except Image.DecompressionBombError:
        node.fail(f"{path} has far more pixels than the limit; crop it or lower its resolution")
    except UnidentifiedImageError:
        node.fail(f"{path} is not a PGM, PNG, BMP or JPEG image")
    except (OSError, ValueError, SyntaxError) as error:
        node.fail(f"{path} is damaged or cut short: {error}")


def _greys(image: Image.Image) -> tuple[NDArray[np.uint16], int, NDArray[np.bool_]]:
    if image.mode.startswith("I"):  # Sixteen bits, which a conversion would clip.
        deep = np.asarray(image).astype(np.uint16)
        return deep, 65535, np.asarray(deep == image.info.get("transparency", -1))
    if image.mode == "L" and "transparency" not in image.info:
        return np.asarray(image, np.uint16), 255, np.zeros(image.size[::-1], np.bool_)
    image = image.convert("RGBA")
    total = np.zeros(image.size[::-1], np.uint16)
    for colour in "RGB":
        total += np.asarray(image.getchannel(colour))
    return total, 3 * 255, np.asarray(image.getchannel("A")) < 255
