"""The map as the operator sees it: the one that a fleet shares, and those of robots with their own."""

import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from rendezvous_sim.scenario.maps.axes import KEYS as AXES
from rendezvous_sim.scenario.maps.axes import Axes
from rendezvous_sim.scenario.maps.draft import (
    DEFAULT_RADIUS,
    Draft,
    Geometry,
    Picture,
    Point,
    distance,
    hint,
    read_location,
    read_name,
)
from rendezvous_sim.scenario.maps.labels import Regions, add_labels
from rendezvous_sim.scenario.maps.packed import pack
from rendezvous_sim.scenario.maps.places import Place, offer_nearest
from rendezvous_sim.scenario.maps.section import (
    KEYS,
    SETTINGS,
    SOURCES,
    add_edges,
    add_headings,
    read_section,
)
from rendezvous_sim.scenario.node import Node
from robot_agent.brief import Area
from robot_agent.planning.graph import Edges
from robot_agent.planning.model import Map

__all__ = [
    "SAME_PLACE",
    "Picture",
    "Point",
    "Site",
    "distinct",
    "location_on_any",
    "read_robot_site",
    "read_site",
]

MAX_OWN_SIZE = 5_000_000
"""Locations and edges, over all the different maps of robots."""
SAME_PLACE = 0.02
"""Made-up names that two files share are one place if they lie this close."""
BETWEEN_FLOORS = 1e6
_CELL = re.compile(r"x(-?\d+(?:\.\d+)?)y(-?\d+(?:\.\d+)?)")


@dataclass(frozen=True)
class Site:
    """`edges` are one way. On a robot's own map, a shared place that it lacks is a label of nothing."""

    locations: dict[str, tuple[float, ...]]
    edges: dict[tuple[str, str], float]
    labels: dict[str, tuple[str, ...]]
    picture: Picture | None = None
    unnamed: frozenset[str] = frozenset()
    """Locations whose names we made up, such as the cells of a grid. Drawings leave those names out."""
    geometry: Geometry = field(default_factory=Geometry, compare=False, repr=False)
    section: dict[str, Node] = field(default_factory=dict, compare=False, repr=False)
    """What the scenario says of this map, from which a robot's variant of it is made."""
    axes: Axes = field(default_factory=Axes, compare=False, repr=False)
    warnings: tuple[str, ...] = field(default=(), compare=False, repr=False)
    unmapped_note: str | None = field(default=None, compare=False, repr=False)
    """What to tell the user, if we closed unmapped space that Nav2 would drive in, without being asked."""
    variants: dict[Hashable, "Site"] = field(default_factory=dict, init=False, compare=False, repr=False)
    """Robots whose `map` says the same share one site, as a large one takes tens of megabytes."""

    @cached_property
    def map(self) -> Map:
        ends = np.fromiter(map(self.index.__getitem__, chain.from_iterable(self.edges)), np.int64)
        edges = Edges(ends[::2].copy(), ends[1::2].copy(), np.fromiter(self.edges.values(), np.float64))
        return Map(tuple(self.index), edges, tuple(self.locations.values()))

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.locations)}

    @property
    def regions(self) -> dict[str, Node]:
        """The labels that the scenario gives as a shape or a mask, and not as a list of places."""
        labels = self.section["labels"].open_fields("the labels") if "labels" in self.section else {}
        return {label: node for label, node in labels.items() if isinstance(node.value, dict)}

    def position(self, location: str) -> tuple[float, float, float]:
        """For distances between bodies. Different floors count as very far apart."""
        x, y, z = (*self.locations[location], 0.0)[:3]
        return x, y, z * BETWEEN_FLOORS if self.geometry.in_levels else z

    def location(self, node: Node, shared: "Site | None" = None) -> str:
        """Read the name of a location. `shared` knows where those lie that a robot's own map lacks."""
        name = read_name(node)
        if self.labels.get(name):
            node.fail(f"{name!r} is a label; name one location, such as {self.labels[name][0]!r}")
        if name in self.labels:
            at = shared.locations.get(name) if shared else None
            node.fail(
                f"{name!r} is not on this robot's map: it is left out, or the robot does not fit there"
                + (f"; {self._offer_nearest(at)}" if at else "")
            )
        self.refuse_missing_cell(node, name)
        return read_location(node, self.locations, self.unnamed)

    def refuse_missing_cell(self, node: Node, name: str) -> None:
        """A name such as x3y4 says where it lies, which makes for a better hint than its spelling."""
        if name not in self.locations and (cell := _CELL.fullmatch(name)):
            at = tuple(map(float, cell.groups()))
            for place in (place for place in _places(self) if self.locations[place.name] == at):
                node.fail(f"{name} is called {place.name!r} on this map")
            if self.picture:
                node.fail(
                    f"unknown location {name!r}: the map has no free cell there; {self._offer_nearest(at)}"
                )

    def _offer_nearest(self, at: tuple[float, ...]) -> str:
        return offer_nearest(self.graph, self.graph.main_part(), at)

    @property
    def graph(self) -> Draft:
        return Draft(self.locations, self.edges, axes=self.axes)

    def as_document(self) -> dict[str, Any]:
        """Return a `map` section, needing no other file, that reads back as this site."""
        geometry = self.geometry
        if self.picture or self.unnamed or geometry.in_levels or geometry.masks:
            return {"packed": self._packed}
        edges = self.edges
        two_way = {(a, b) for (a, b), length in edges.items() if edges.get((b, a)) == length}
        return {
            "locations": self.locations,
            "edges": [[a, b, length] for (a, b), length in edges.items() if (a, b) in two_way and a <= b],
            "one_way": [[a, b, length] for (a, b), length in edges.items() if (a, b) not in two_way],
            "labels": self.labels,
            **({"coordinates": ["x", "y", "z"]} if self.axes.names else {}),
            **({} if geometry.radius == DEFAULT_RADIUS else {"radius": geometry.radius}),
            **({"headings": geometry.headings} if geometry.headings else {}),
        }

    @cached_property
    def _packed(self) -> str:
        return pack(
            Draft(self.locations, self.edges, self.labels, self.picture, set(self.unnamed), self.geometry)
        )


def read_site(node: Node) -> Site:
    fields = _section(node, "the map", KEYS)
    return _finish(read_section(node, fields), fields)


def read_robot_site(node: Node, shared: Site) -> Site:
    """Read the `map` of one robot. Locations of the same name are the same place in every map."""
    if (content := node.content()) not in shared.variants:
        fields = _section(node, "a robot's map", [*KEYS, "without"])
        draft = (_read_whole if fields.keys() & SOURCES else _read_changes)(node, fields, shared)
        _borrow_labels(draft, shared)
        named = [place.name for place in _places(shared)]
        if "without" in fields:
            named += (name for name in draft.locations if name not in draft.unnamed)
            _leave_out(draft, fields["without"], named)
        headings = shared.geometry.headings | draft.geometry.headings
        draft.geometry.headings = {name: yaw for name, yaw in headings.items() if name in draft.locations}
        for name in named:  # So that its task may still name them, as in G !pond.
            if name not in draft.locations:
                draft.labels.setdefault(name, ())
        shared.variants[content] = _finish(draft, fields)
        if sum(len(site.locations) + len(site.edges) for site in shared.variants.values()) > MAX_OWN_SIZE:
            node.fail(
                f"the robots' own maps have more than {MAX_OWN_SIZE:,} locations and edges in all; "
                "give robots of one kind the same map, or use a larger cell"
            )
    return shared.variants[content]


def _section(node: Node, what: str, keys: list[str]) -> dict[str, Node]:
    if isinstance(node.value, str):
        node.fail(f"{what} has keys; to read it from a file, write map: {{file: {node.value[:200]}}}")
    return node.fields(what, [], keys)


def _finish(draft: Draft, section: dict[str, Node]) -> Site:
    return Site(
        draft.locations,
        draft.edges,
        draft.labels,
        draft.picture,
        frozenset(draft.unnamed),
        draft.geometry,
        section,
        draft.axes,
        tuple(draft.warnings),
        draft.unmapped_note,
    )


def _places(site: Site) -> list[Place]:
    return [Place(name, at) for name, at in site.locations.items() if name not in site.unnamed]


def _read_whole(node: Node, fields: dict[str, Node], shared: Site) -> Draft:
    inherited = {key: value for key, value in shared.section.items() if key == "unmapped"}
    draft = read_section(node, inherited | fields, _places(shared), shared.axes)
    if "file" in fields:  # Two graphs may each have a node 5.
        stem = Path(fields["file"].text("the map file")).stem
        namesakes = {
            name: f"{stem}.{name}"
            for name in draft.unnamed & shared.locations.keys()
            if distance(draft.locations[name], shared.locations[name]) > SAME_PLACE
        }
        draft.rename(namesakes)
        draft.unnamed.update(namesakes.values())
    return draft


def _read_changes(node: Node, fields: dict[str, Node], shared: Site) -> Draft:
    for key in sorted(fields.keys() & AXES):
        fields[key].fail(f"{key!r} goes with 'locations' or 'file'; move it to the shared map")
    base = {key: value for key, value in shared.section.items() if key in SOURCES + SETTINGS + AXES}
    settings = {key: fields[key] for key in SETTINGS if key in fields}
    if settings and "file" in base:  # The shared places are then only borrowed, as some may not fit.
        base.pop("locations", None)
        draft = read_section(node, base | settings, _places(shared))
        add_edges(draft, shared.section, where_possible=True)
    else:
        draft = read_section(node, shared.section | settings)
    add_edges(draft, fields)
    if "labels" in fields:
        add_labels(draft, fields["labels"])
    add_headings(draft, fields)
    return draft


def _borrow_labels(draft: Draft, shared: Site) -> None:
    """A region of the shared map also covers those of the robot's locations that the shared map lacks."""
    written = shared.regions
    regions = Regions(draft, shared.axes)
    for label, held in shared.labels.items():
        if label in draft.labels or label in draft.locations:
            continue
        if label in written:
            regions.add(label, written[label])
        else:
            draft.labels[label] = tuple(name for name in held if name in draft.locations)


def _leave_out(draft: Draft, node: Node, named: list[str]) -> None:
    known = dict.fromkeys([*draft.labels, *named, *draft.locations])
    closed: set[str] = set()
    geometry = draft.geometry
    for item in node.items("'without'", example="[stairs, pond]"):
        if (name := item.text("a location or label")) not in known:
            item.fail(f"unknown location or label {name!r}{hint(name, known, draft.unnamed)}")
        closed.update(held := draft.labels.get(name, [name]))
        if outlines := geometry.outlines_of(name):
            geometry.left_out += (Area(name, outline) for outline in outlines)
        else:
            present = (draft.locations[each] for each in held if each in draft.locations)
            geometry.left_out += (Area(name, geometry.square_around(at)) for at in present)
    draft.remove(closed)
    if not draft.locations:
        node.fail("this leaves the robot no location at all")


def distinct(sites: Iterable[Site]) -> list[Site]:
    """Robots share sites, and comparing two large ones would be slow."""
    return list({id(site): site for site in sites}.values())


def location_on_any(node: Node, sites: Sequence[Site]) -> str:
    """Read the name of a location that any of the sites has. The first gives the hint."""
    name = read_name(node)
    return name if any(name in site.locations for site in sites) else sites[0].location(node)
