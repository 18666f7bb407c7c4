"""The commented scenario that `rendezvous init` writes."""

import json
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import count, cycle, islice, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rendezvous_sim.scenario.bodies.placement import with_spots
from rendezvous_sim.scenario.bodies.section import DEFAULT_TOLERANCE
from rendezvous_sim.scenario.document import parse_document
from rendezvous_sim.scenario.maps.draft import WITHOUT_EDGES, Draft, spell
from rendezvous_sim.scenario.maps.files import read_map_file
from rendezvous_sim.scenario.maps.grid import Grid
from rendezvous_sim.scenario.model import SCENARIO_VERSION, Bodies
from rendezvous_sim.scenario.node import Node
from rendezvous_sim.scenario.reader import read_scenario
from robot_agent.errors import InputError, RendezvousError
from robot_agent.logic import Formula

PLACES = "dock", "shelf", "gate", "desk"
RANGES = 3, 5, 10, 20, 50, 100
"""Metres. Robots on a graph wait at its nodes, which may lie far apart."""

_NO_ROOM = "These robots found no room to wait side by side on this map."

_NO_WAY_BACK = (
    "the map has no way back: its edges are all one-way and form no cycle, so no robot could drive a lap; "
    "add the edges that lead back, or make the graph undirected"
)

_RADIO = """\
# How far, in metres, robots hear each other. With it they have bodies, and wait side by side.
"""

_TYPED_MAP = """\
  # Or read a map that you have: rendezvous init MAP
  locations: {dock: [0, 0], shelf: [8, 0], gate: [8, 6], desk: [0, 6], hall: [4, 3]}
  edges:  # Two-way. A third item sets the length, which is otherwise the distance.
    [[dock, shelf], [shelf, gate], [dock, hall], [shelf, hall], [gate, hall], [desk, hall]]"""

_SCENARIO = """\
# `rendezvous check FILE` explains this scenario, and `rendezvous run FILE` runs it.
version: {version}
objective: time  # The shortest round. With `distance`, the shortest laps.
redundant_teams: true  # Proposed teams still link the fleet when any one robot is lost.

robots:
  # A task is in quotes, and speaks of places and labels. Join its parts with &. LTL works too.
  # patrol(a, b): visit them again and again.  visit(a): once.  avoid(a): never enter it.
{robots}

{radio}# Robots talk only when their team meets at one of its points. Without teams, some are
# proposed, and `rendezvous check` prints them. To choose your own:
# teams:
#   t1: {{robots: [r1, r2], points: [{first}]}}
#   t2: {{robots: [r2, r3]}}  # Its points are proposed.

map:
{map}
  # A label names a list of places, a rectangle, a polygon or the file of a Nav2 keep-out mask:
  # labels:
  #   busy: {{rectangle: [{low}, {high}]}}
"""


class Starter(NamedTuple):
    text: str
    notes: list[str]
    """What was left out or changed. The text has them too, as comments."""


def starter(map_file: Path | None, folder: Path) -> Starter:
    """Return a scenario, to be saved in `folder`, of three robots that patrol places far apart."""
    if map_file is None:
        return Starter(_fill(PLACES, _TYPED_MAP, [(0, 0), (4, 3)]), [])
    if not os.path.isfile(map_file):  # noqa: PTH113 (Path.is_file raises on some names)
        raise InputError(f"{map_file}: no such file")
    relative = os.path.relpath(map_file.parent.resolve() / map_file.name, folder.resolve())
    lines = [f"file: {_scalar(relative)}  # From the folder of this file."]
    source = read_map_file(map_file)
    if isinstance(source, Draft):
        draft = source
    else:
        mapped = source.mapped_only()
        grid = Grid(Node(str(map_file), 1, None), mapped, mapped.cell, mapped.radius)
        draft = grid.draft()
        lines.append(f"cell: {grid.cell:g}  # The distance between locations, in the map's units.")
        lines.append(f"radius: {source.radius:g}  # How far a robot's centre keeps from walls.")
        if source.unmapped_share:
            lines.append("# Robots keep out of the grey, unmapped space, which Nav2 takes for free by this")
            lines.append("# map's free_thresh. For Nav2's reading, write unmapped: nav2.")
            lines.append("unmapped: unknown")

    main = draft.main_part()
    if len(main) == 1 < len(draft.locations) and draft is source:
        raise InputError(f"{map_file}: {_NO_WAY_BACK if draft.edges else WITHOUT_EDGES}")
    chosen = _far_apart(draft, main)
    fresh = (name for name in _fresh_names() if name not in draft.locations and name not in draft.labels)
    names = {old: next(fresh) if old in draft.unnamed else old for old in chosen}
    lines.append("locations:  # Your places: each is [x, y] on the map, or the name of one of its nodes.")
    for old, name in names.items():
        if name != old:
            lines.append(f"  {name}: {_scalar(old) if draft is source else spell(draft.locations[old])}")
    corners = [draft.locations[name][:2] for name in (chosen[0], chosen[len(chosen) // 2])]
    fill = partial(_fill, names.values(), "\n".join(f"  {line}" for line in lines), corners)
    in_metres = not draft.geometry.in_degrees and (draft is source or not grid.raster.whole_pixels)
    if not in_metres:
        return Starter(fill(), [])
    if metres := _least_range(fill(), folder):
        return Starter(fill(f"{_RADIO}radio: {{range: {metres}}}\n\n"), [])
    text = fill(f"{_RADIO}# {_NO_ROOM}\n# radio: {{range: 3}}\n\n")
    return Starter(text, [f"{_NO_ROOM} So radio.range is left out, which real robots need."])


def _least_range(text: str, folder: Path) -> int | None:
    """The least of `RANGES` at which every team of the scenario in `text` has room."""
    with suppress(RendezvousError):  # `check` and `run` say what is wrong.
        scenario = read_scenario(parse_document(text, str(folder / "scenario.yaml")))
        for metres in RANGES:
            with suppress(InputError):
                with_spots(replace(scenario, bodies=Bodies(metres, DEFAULT_TOLERANCE, "")))
                return metres
    return None


def _fresh_names() -> Iterable[str]:
    yield from PLACES
    yield from (f"place{number}" for number in count(1))


def _far_apart(draft: Draft, names: list[str]) -> list[str]:
    """Choose one of the locations towards each corner, with a name if enough have one."""
    if len(named := [name for name in names if name not in draft.unnamed]) >= len(PLACES):
        names = named
    positions = draft.positions(names)[:, :2]
    (left, bottom), (right, top) = np.quantile(positions, [0.2, 0.8], axis=0)
    chosen: list[str] = []
    for corner in [(left, bottom), (right, bottom), (right, top), (left, top)][: len(names)]:
        by_distance = np.linalg.norm(positions - corner, axis=1).argsort(kind="stable")
        chosen.append(next(names[index] for index in by_distance if names[index] not in chosen))
    return chosen


def _fill(places: Iterable[str], map_: str, corners: list[tuple[float, ...]], radio: str = "") -> str:
    stops = list(islice(cycle(places), 4))
    robots = []
    for number, goals in enumerate(pairwise(stops), start=1):
        task = f"patrol({', '.join(map(_in_pattern, goals))})"
        robots.append(f"  r{number}: {{start: {_scalar(goals[0])}, task: {_scalar(task)}}}")
    low, high = map(spell, corners)
    return _SCENARIO.format(
        version=SCENARIO_VERSION,
        robots="\n".join(robots),
        first=_scalar(stops[1]),
        radio=radio,
        map=map_,
        low=low,
        high=high,
    )


def _in_pattern(name: str) -> str:
    spelt = str(Formula("atom", name=name))
    return json.dumps(name, ensure_ascii=False) if "," in name and spelt == name else spelt


def _scalar(text: str) -> str:
    plain = re.fullmatch(r"[\w./][\w./-]*", text) and text != "null"
    return text if plain else json.dumps(text, ensure_ascii=False)
