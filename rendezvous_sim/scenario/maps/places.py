"""Put the places that a scenario names onto a map from a file.

On a graph, a place gives its name to a node. On a raster it lies exactly where the scenario says, so that a
robot drives to the dock and not to the middle of the dock's cell, and is joined to the cells around it.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

import numpy as np

from rendezvous_sim.scenario.maps.draft import Draft, spell
from rendezvous_sim.scenario.maps.grid import Grid
from rendezvous_sim.scenario.node import Node
from robot_agent.planning.graph import Floats

MAX_PLACES = 10_000


@dataclass(frozen=True)
class Place:
    name: str
    at: tuple[float, ...]
    node: Node | None = None
    """Where the scenario asks for it. A place without one is left out if the map has no room for it."""
    renames: str | None = None


def read_places(node: Node, draft: Draft) -> list[Place]:
    entries = node.entries("the locations")
    if len(entries) > MAX_PLACES:
        node.fail(f"a map from a file can take at most {MAX_PLACES:,} named places")
    places = []
    for key, value in entries:
        old = draft.location(value) if isinstance(value.value, str) else None
        at = draft.locations[old] if old else value.coordinates("a location")
        places.append(Place(key.name("a location's name"), at, key, old))
    return places


def add_places(draft: Draft, grid: Grid | None, places: list[Place]) -> None:
    finder = _Finder(draft, list(draft.locations))
    renamed: dict[str, str] = {}
    refused: list[tuple[Place, str]] = []
    for place in places:
        objection = (
            None if place.renames else grid.objection(place.at) if grid else finder.objection(place.at)
        )
        if objection:
            refused.append((place, objection))
            continue
        old = place.renames or (grid.cell_at(place.at) if grid else finder.nearest(place.at)[0])
        if place.node:
            _check_is_new(place.node, place.name, old, draft, renamed)
        elif old and (old in renamed or old not in draft.unnamed):
            continue
        if old:
            renamed[old] = place.name
        elif grid:
            draft.locations[place.name] = place.at
            for cell in grid.neighbours(place.at):
                length = math.dist(place.at[:2], draft.locations[cell])
                draft.edges[place.name, cell] = draft.edges[cell, place.name] = length
    draft.rename(renamed)
    for place, objection in refused:
        if place.node:
            placed = [each.name for each in places if each.name in draft.locations]
            _refuse(place.node, place, objection, draft, draft.main_part(placed))


def check_reachable(draft: Draft, places: list[Place], advice: str) -> None:
    """A robot must be able to drive from any of the scenario's places to any other."""
    if len(asked := [place.name for place in places if place.node]) < 2:
        return
    main = draft.main_part(asked)
    inside = set(main)
    for place in places:
        if place.node and place.name not in inside:
            other = next(name for name in asked if name in inside)
            cause = f"is unreachable: there is no way from {other!r} to it and back{advice}"
            _refuse(place.node, place, cause, draft, main)


def _check_is_new(node: Node, name: str, old: str | None, draft: Draft, renamed: dict[str, str]) -> None:
    if old in renamed:
        node.fail(
            f"{name!r} is the same location as {renamed[old]!r}; move it, or make it a label, "
            f"as in labels: {{{name}: [{renamed[old]}]}}"
        )
    if name != old and (name in draft.locations or name in draft.labels):
        node.fail(f"the map's file already uses the name {name!r} for another place; choose another")


def _refuse(node: Node, place: Place, objection: str, draft: Draft, good: list[str]) -> NoReturn:
    node.fail(f"{place.name!r} at {spell(place.at)} {objection}; {offer_nearest(draft, good, place.at)}")


def offer_nearest(draft: Draft, good: Collection[str], at: tuple[float, ...]) -> str:
    nearest, _ = _Finder(draft, good).nearest(at)
    return f"the nearest good place is {nearest}, at {spell(draft.locations[nearest])}"


class _Finder:
    """Finds the nearest of some locations."""

    def __init__(self, draft: Draft, names: Collection[str]) -> None:
        self._draft, self._names = draft, list(names)

    def nearest(self, at: tuple[float, ...]) -> tuple[str, float]:
        offsets = (self._positions[:, : len(at)] - at) * self._scale[: len(at)]
        if self._draft.geometry.in_levels:
            offsets[:, 2:] *= 1e6  # However near a node of another floor is, it is not the one meant.
        distances = np.linalg.norm(offsets, axis=1)
        return self._names[distances.argmin()], float(distances.min())

    def objection(self, at: tuple[float, ...]) -> str | None:
        return "is off the map" if self.nearest(at)[1] > self._reach else None

    @cached_property
    def _positions(self) -> Floats:
        return self._draft.positions(self._names)

    @cached_property
    def _scale(self) -> Floats:
        """A degree of longitude is shorter than one of latitude."""
        return np.array(
            [math.cos(math.radians(self._positions[0, 1])) if self._draft.geometry.in_degrees else 1, 1, 1]
        )

    @cached_property
    def _reach(self) -> float:
        """No point on an edge is further than this from a node."""
        sources, targets = (self._draft.positions(pair[end] for pair in self._draft.edges) for end in (0, 1))
        return float(np.linalg.norm((sources - targets) * self._scale, axis=1).max(initial=0)) / 2 + 1e-9
