"""Moving AI benchmark grids: a short header, then a character for each cell. Row 0 is the top."""

import io
import re
from itertools import islice

import numpy as np

from rendezvous_sim.scenario.maps.raster import FREE, MAX_SIDE, WALL, Raster, check_size
from rendezvous_sim.scenario.node import Node

_LAND, _BLOCKED = ".GS", "@OTW"
"""Water cannot be entered from land, and fleets start on land."""


def read_movingai(text: str, file: str) -> Raster:
    numbered = enumerate(io.StringIO(text), start=1)
    lines = (Node(file, number, line) for number, line in numbered if not line.isspace())
    header = {}
    for line in islice(lines, 4):
        key, *value = line.text("a line").lower().split(maxsplit=1)
        header[key] = Node(file, line.line, "".join(value))
        if key == "map":
            break
    for key in ("height", "width", "map"):
        if key not in header:
            Node(file, 1, None).fail(f"the header of this Moving AI grid has no line {key!r}; add it")
    width, height = (int(header[key].number(f"the {key}", least=1)) for key in ("width", "height"))
    check_size(header["width"], width, height)

    rows = [_read_row(line, width) for line in islice(lines, MAX_SIDE + 1)]
    if len(rows) != height:
        header["height"].fail(f"the height is {height}, but {len(rows)} rows follow")
    meanings = np.full(128, WALL, np.uint8)
    meanings[list(_LAND.encode())] = FREE
    pixels = meanings[np.frombuffer(b"".join(rows), np.uint8)].reshape(height, width)
    return Raster(pixels, (-0.5, -0.5), (1.0, 0.0), (0.0, 1.0), least_cell=1.0, radius=0.0, whole_pixels=True)


def _read_row(line: Node, width: int) -> bytes:
    row = line.text("a row")
    if strange := re.search(f"[^{_LAND}{_BLOCKED}]", row):
        line.fail(f"unknown terrain {strange[0]!r} at x = {strange.start()}; use one of {_LAND}{_BLOCKED}")
    if len(row) != width:
        line.fail(f"this row has {len(row)} cells, but the width is {width}")
    return row.encode()
