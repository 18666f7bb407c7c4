"""Put the places that a scenario names onto a map from a file.

On a graph, a place gives its name to a node. On a raster it lies exactly where the scenario says, so that a
robot drives to the dock and not to the middle of the dock's cell, and is joined to the cells around it.
"""

import math
import re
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
STOREY = 2.0
"""Metres. A node is on another floor if it is this much higher, and more above than beside another."""
_NUMBERS = re.compile(r"\(.*|[-+.\d]+([ ,;]+[-+.\d]+)*", re.DOTALL)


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
        old = draft.location(value) if _names_a_node(value, draft) else None
        at = draft.locations[old] if old else draft.axes.position(value)
        places.append(Place(key.name("a location's name"), at, key, old))
    return places


def _names_a_node(node: Node, draft: Draft) -> bool:
    """Text such as `6, 1.5` is coordinates that lack their brackets. On a graph, one number is an id."""
    if not isinstance(node.value, str):
        return False
    text = node.value.strip()
    return text in draft.locations or not _NUMBERS.fullmatch(text) or (text.isdigit() and not draft.picture)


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
            if not grid and not place.renames and (doubt := finder.doubt_of_floor(place)):
                draft.warnings.append(f"{place.node.where}: {doubt}")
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
        distances = self._distances(at)
        return self._names[distances.argmin()], float(distances.min())

    def objection(self, at: tuple[float, ...]) -> str | None:
        if self.nearest(at)[1] <= self._reach:
            return None
        if self.nearest(at[:2])[1] > self._reach:
            return "is off the map"
        meaning = "counts floors from 0" if self._draft.geometry.in_levels else "is a height"
        return f"is off the map, as its third coordinate {meaning} (a heading goes under 'headings')"

    def doubt_of_floor(self, place: Place) -> str | None:
        """Say so if a place without a third coordinate would fit about as well on another floor."""
        if len(place.at) > 2 or self._is_flat:
            return None
        draft, distances = self._draft, self._distances(place.at)
        chosen = distances.argmin()
        offsets = (self._positions - self._positions[chosen]) * self._scale
        rise, run = np.abs(offsets[:, 2]), np.hypot(offsets[:, 0], offsets[:, 1])
        elsewhere = rise > 0 if draft.geometry.in_levels else rise >= np.maximum(run, STOREY)
        rivals = np.flatnonzero(elsewhere & (distances <= min(self._reach, 2 * distances[chosen] + STOREY)))
        if not len(rivals):
            return None
        here, there = (self._positions.item(each, 2) for each in (chosen, rivals[distances[rivals].argmin()]))
        floor, other = (
            f"on floor {draft.floors[round(z)]}" if draft.floors else f"at height {z:g}"
            for z in (here, there)
        )
        return (
            f"{place.name!r} is taken to be {floor}, but could be {other}; give it a third coordinate, "
            f"{here:g} or {there:g}, or name its node, as in {place.name}: {self._names[chosen]}"
        )

    def _distances(self, at: tuple[float, ...]) -> Floats:
        at = at[:2] if self._is_flat else at
        offsets = (self._positions[:, : len(at)] - at) * self._scale[: len(at)]
        if self._draft.geometry.in_levels:
            offsets[:, 2:] *= 1e6  # However near a node of another floor is, it is not the one meant.
        return np.asarray(np.linalg.norm(offsets, axis=1))

    @cached_property
    def _is_flat(self) -> bool:
        return not self._positions[:, 2].any()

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
