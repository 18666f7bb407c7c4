"""A map while it is being read and changed."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
from scipy.sparse.csgraph import connected_components

from rendezvous_sim.scenario.maps.axes import Axes
from rendezvous_sim.scenario.node import Node
from robot_agent.brief import Area
from robot_agent.errors import suggest
from robot_agent.planning.graph import Floats, Ints, adjacency
from robot_agent.planning.model import Lattice

MAX_LOCATIONS = 300_000
"""From a file. The largest of the usual benchmark grids, 512 by 512, fits."""
MAX_HINTS = 2_000
"""Names among which a misspelt one is looked for."""

DEFAULT_RADIUS = 0.2
"""Metres: a TurtleBot."""

WITHOUT_EDGES = (
    "this file has waypoints but no edges, so it does not say where robots can drive; add edges, or type the "
    "waypoints under a scenario's 'locations' (for degrees, with the key 'coordinates')"
)

Point = tuple[float, float]
Outline = tuple[Point, ...]


@dataclass(frozen=True)
class Picture:
    """What a grid or an occupancy map looks like, with its outer corners in the map's coordinates."""

    png: bytes
    top_left: Point
    top_right: Point
    bottom_left: Point


@dataclass
class Geometry:
    """What only robots with bodies, and real drivers, need to know of a map."""

    radius: float = DEFAULT_RADIUS
    lattice: Lattice | None = None
    headings: dict[str, float] = field(default_factory=dict)
    outlines: dict[str, Outline] = field(default_factory=dict)
    """Of the labels that are rectangles or polygons."""
    left_out: list[Area] = field(default_factory=list)
    """What `without` has taken off a robot's map."""
    in_degrees: bool = False
    """The coordinates are longitude and latitude, so no length follows from them."""
    in_levels: bool = False
    """The third coordinate is the number of a floor."""
    masks: dict[str, tuple[Outline, ...]] = field(default_factory=dict)
    """For each label that is a mask, the rectangles that make it up."""

    def outlines_of(self, label: str) -> tuple[Outline, ...]:
        """Nothing, unless the label is a region."""
        return (self.outlines[label],) if label in self.outlines else self.masks.get(label, ())

    def square_around(self, at: tuple[float, ...]) -> Outline:
        """The ground that a location stands for: its cell on a grid, and else the room that a robot takes."""
        across, up = self.lattice.step if self.lattice else (2 * max(self.radius, DEFAULT_RADIUS / 2), 0.0)
        halves = (-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)
        return tuple((at[0] + i * across - j * up, at[1] + i * up + j * across) for i, j in halves)


@dataclass
class Draft:
    """The fields that a `Site` has too mean the same."""

    locations: dict[str, tuple[float, ...]] = field(default_factory=dict)
    edges: dict[tuple[str, str], float] = field(default_factory=dict)
    labels: dict[str, tuple[str, ...]] = field(default_factory=dict)
    picture: Picture | None = None
    unnamed: set[str] = field(default_factory=set)
    geometry: Geometry = field(default_factory=Geometry)
    axes: Axes = field(default_factory=Axes)
    warnings: list[str] = field(default_factory=list)
    unmapped_note: str | None = None
    floors: tuple[str, ...] = ()
    """The names of an Open-RMF graph's levels."""
    cell: float = 0.0
    """The distance between locations, if they were laid over a raster."""

    @property
    def is_flat(self) -> bool:
        return not any(any(at[2:]) for at in self.locations.values())

    def add(self, node: Node, name: str, at: tuple[float, ...], unnamed: bool) -> None:
        """Add a location of a map file, which `node` describes."""
        if name in self.locations:
            node.fail(f"there is already a node {name!r}; give each its own")
        if len(self.locations) >= MAX_LOCATIONS:
            node.fail(f"the map has more than the limit of {MAX_LOCATIONS:,} locations")
        self.locations[name] = at
        if unnamed:
            self.unnamed.add(name)

    def connect(self, node: Node, source: str, target: str, length: float | None, two_way: bool) -> None:
        """Add an edge, by default a straight one. The shortest of parallel edges counts."""
        if length is None:
            if self.geometry.in_degrees:
                node.fail("this edge needs a length, as the map's coordinates are degrees")
            length = distance(self.locations[source], self.locations[target])
        for pair in [(source, target), (target, source)] if two_way else [(source, target)]:
            if length < self.edges.setdefault(pair, length):
                self.edges[pair] = length

    def is_straight(self, edge: tuple[str, str]) -> bool:
        """Whether the edge has the length that it gets by default."""
        return self.edges[edge] == distance(self.locations[edge[0]], self.locations[edge[1]])

    def split(self, source: str, target: str, share: float) -> str:
        """Put a new location on the edges between two, at a share of the way, and return its name."""
        name = f"{source}~{target}"
        while name in self.locations or name in self.labels:
            name += "~"
        here, there = self.positions([source, target])
        size = max(len(self.locations[source]), len(self.locations[target]))
        self.locations[name] = tuple((here + share * (there - here)).round(9).tolist()[:size])
        self.unnamed.add(name)
        for start, end, first_part in (source, target, share), (target, source, 1 - share):
            if (length := self.edges.pop((start, end), None)) is not None:
                self.edges[start, name] = length * first_part
                self.edges[name, end] = length * (1 - first_part)
        return name

    def drop_loops(self) -> None:
        """In a file, an edge from a node to itself is a slip or a ring road, and not leave to stay there."""
        for name in self.locations:
            self.edges.pop((name, name), None)

    def location(self, node: Node) -> str:
        return read_location(node, self.locations, self.unnamed)

    def rename(self, names: dict[str, str]) -> None:
        if not names:
            return
        new = names.get
        self.locations = {new(name, name): at for name, at in self.locations.items()}
        self.edges = {(new(a, a), new(b, b)): length for (a, b), length in self.edges.items()}
        self.labels = {label: tuple(new(at, at) for at in held) for label, held in self.labels.items()}
        self.unnamed -= names.keys()

    def remove(self, names: set[str]) -> None:
        self.locations = {name: at for name, at in self.locations.items() if name not in names}
        self.edges = {pair: length for pair, length in self.edges.items() if names.isdisjoint(pair)}
        self.labels = {
            label: tuple(at for at in held if at not in names) for label, held in self.labels.items()
        }
        self.unnamed -= names

    def positions(self, names: Iterable[str]) -> Floats:
        """Return a row of x, y and z for each name."""
        return np.array([(*self.locations[name], 0.0)[:3] for name in names]).reshape(-1, 3)

    def edge_ends(self) -> Ints:
        """Return a row of source and target for each edge, as positions in `locations`."""
        index = {name: number for number, name in enumerate(self.locations)}
        return np.fromiter((index[name] for pair in self.edges for name in pair), np.int64).reshape(-1, 2)

    def main_part(self, places: Collection[str] = ()) -> list[str]:
        """Return the largest strongly connected part among those that hold the most of `places`."""
        index = {name: number for number, name in enumerate(self.locations)}
        sources, targets = self.edge_ends().T
        matrix = adjacency(len(index), sources, targets, np.ones(len(self.edges)))
        count, part = connected_components(matrix, connection="strong")
        held = np.bincount(part[[index[place] for place in places]], minlength=count)
        main = np.lexsort((np.bincount(part), held))[-1]
        return [name for name, inside in zip(index, part == main, strict=True) if inside]


def distance(here: tuple[float, ...], there: tuple[float, ...]) -> float:
    return math.dist(here, there) if len(here) == len(there) else math.dist((*here, 0)[:3], (*there, 0)[:3])


def read_name(node: Node) -> str:
    if isinstance(node.value, list):
        node.fail(
            "a location goes by its name here; name coordinates under the map's 'locations', "
            "as in dock: [3, 4], or label them, as in {polygon: [[0, 0], [4, 0], [0, 3]]}"
        )
    return node.text("the location")


def read_location(node: Node, names: Collection[str], unnamed: Collection[str]) -> str:
    if (name := read_name(node)) not in names:
        node.fail(f"unknown location {name!r}{hint(name, names, unnamed)}")
    return name


def hint(unknown: str, names: Iterable[str], unnamed: Collection[str]) -> str:
    """Suggest a name. On a large map, comparing with every cell would take seconds and help nobody."""
    known = list(names)
    if len(known) > MAX_HINTS:
        known = list(islice((name for name in known if name not in unnamed), MAX_HINTS))
    return suggest(unknown, sorted(known, key=unnamed.__contains__))


def spell(at: Iterable[float]) -> str:
    """Write coordinates as a scenario would have them."""
    return f"[{', '.join(f'{value:.12g}' for value in at)}]"
