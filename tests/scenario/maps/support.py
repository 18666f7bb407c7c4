"""Small map files of our own."""

import json
from pathlib import Path

import numpy as np
import yaml
from PIL import Image

from rendezvous_sim.scenario.document import parse_document
from rendezvous_sim.scenario.site import read_site

CASES = Path(__file__).parent.parent / "cases"
ROS = {"resolution": 0.1, "origin": [0, 0, 0], "free_thresh": 0.196, "occupied_thresh": 0.65}


def site_from(section):
    text = section if isinstance(section, str) else json.dumps(section)
    return read_site(parse_document(text, "test.yaml"))


def ros_map(folder, pixels, image="floor.png", **keys):
    """Save an image, or an array of greys, and return the path of its YAML file."""
    picture = pixels if isinstance(pixels, Image.Image) else Image.fromarray(np.asarray(pixels, np.uint8))
    picture.save(folder / image)
    (folder / "floor.yaml").write_text(yaml.safe_dump({"image": image} | ROS | keys, sort_keys=False))
    return str(folder / "floor.yaml")


def two_rooms(folder):
    """6 m by 3 m. The wall at x = 3 has a door from y = 1 to 1.8. The top left corner is unknown."""
    pixels = np.full((30, 60), 254)
    pixels[:12, 30] = pixels[20:, 30] = 0
    pixels[:5, :5] = 205
    return ros_map(folder, pixels)


def grid_text(*rows):
    return f"type octile\nheight {len(rows)}\nwidth {len(rows[0])}\nmap\n" + "\n".join(rows) + "\n"


def saved(folder, text, name="some.map"):
    (folder / name).write_text(text, encoding="utf-8")
    return str(folder / name)


def route_graph(nodes, edges):
    points = [
        {"properties": {"id": number}, "geometry": {"type": "Point", "coordinates": at}}
        for number, at in nodes.items()
    ]
    lines = [
        {"properties": {"id": 9, "startid": a, "endid": b} | more, "geometry": {"type": "MultiLineString"}}
        for a, b, more in edges
    ]
    features = ",\n".join(map(json.dumps, lines + points))
    return f'{{"type": "FeatureCollection", "features": [\n{features}\n]}}\n'
