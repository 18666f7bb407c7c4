"""The sites among which a lasso is sought, and the way from each to each.

A site is a place and the robot's condition there. Each region counts as one place, which is crossed for
nothing: only the order is settled here, and the planner then finds the real ways.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from msgspec.structs import replace
from scipy.sparse.csgraph import dijkstra

from robot_agent.planning.graph import Adjacency, Edges, Floats, nodes_up_to
from robot_agent.planning.model import Map, Outset, Task
from robot_agent.planning.ordering.monitors import Monitor, Word
from robot_agent.planning.places.product import steps_on
from robot_agent.planning.places.shortcuts import Shortcuts
from robot_agent.planning.places.terrain import first_of_each, nearest_background, survey
from robot_agent.planning.places.zones import can_merge, find_zones

MOST_SITES = 2_000
MOST_WORK = 100_000_000
"""Sites squared, times places: the edges that the searches from all sites scan."""
FEW = 8
"""Locations that are alike, and each worth a place of its own for its actions."""


class TooManySitesError(Exception):
    def __init__(self, count: int, limit: int) -> None:
        super().__init__(count, limit)
        self.count, self.limit = count, limit


class Sites:
    """Site `place * conditions + condition`."""

    def __init__(self, monitors: Sequence[Monitor], task: Task, map_: Map, outset: Outset) -> None:
        self._monitors, self._width = monitors, len(task.conditions)
        task = _with_actions_at_few_places(task, map_, outset)
        automata = [monitor.runs for monitor in monitors]
        read_by_all = set.intersection(*(set(runs.transitions[:, 1].tolist()) for runs in automata))
        allowed = np.asarray(np.isin(task.letter_table, list(read_by_all)).any(axis=1))  # (locations,)
        terrain = survey(task, automata, allowed)

        first, zone = find_zones(map_.edges, task, can_merge(task, automata))
        locations = np.arange(len(zone))
        merged = np.where(terrain.background, locations, first[zone])  # The place that stands for each.
        edges = Edges(merged[map_.edges.source], merged[map_.edges.target], map_.edges.length)
        start = merged.item(map_.index[outset.start])
        all_points = [map_.index[point] for point in outset.points]
        _, first_in_zone = np.unique(zone[all_points], return_index=True)
        points = merged[all_points][first_in_zone].tolist()
        beside_start = nearest_background(edges, terrain, locations == start)
        places = np.unique([*merged[terrain.named], start, *points, *beside_start])
        most_places = min(MOST_SITES // self._width, int((MOST_WORK / self._width**2) ** (1 / 3)))
        if len(places) > most_places:
            raise TooManySitesError(len(places) * self._width, most_places * self._width)

        graph = Shortcuts(edges, terrain, places, task.may_stay).place_graph(places, start)
        self._steps = steps_on(graph, task)
        self.letters: list[int] = task.letter_table[places].ravel().tolist()
        self._backgrounds = list(terrain.letters) * len(places)
        """For each site, the letter of the background in the same modes."""
        self.background = set(terrain.letters) if terrain.background.any() else set()
        in_regions = task.letter_table[np.bincount(zone)[zone] > 1]
        self.stretched = self.background | set(np.unique(in_regions).tolist())
        """The letters that the robot may read more often in a row than a `word` has them."""
        pairs = list(zip(self.letters, self._backgrounds, strict=True))
        self.stand_ins = set(filter(self._is_harmless, set(pairs)))
        """Pairs of a letter, and the background's letter as which it may be read."""
        self._harmless = np.array([pair in self.stand_ins for pair in pairs])
        self.start = int(np.searchsorted(places, start)) * self._width + outset.condition
        self.points = [
            site for place in np.searchsorted(places, points) for site in self._recurring(place)[:1]
        ]
        """A site at each point to which no single clause keeps the robot from coming back."""
        self.distance = self._search()
        """(sites, sites): infinite where there is no way."""
        self.word = cache(self._word)

    def nearest_to(self, site: int) -> Iterator[int]:
        """Yield those to which there is a way, the nearest first."""
        order = np.argsort(self.distance[site], kind="stable")
        yield from order[np.isfinite(self.distance[site, order])].tolist()

    def _is_harmless(self, letters: tuple[int, int]) -> bool:
        return bool(self.background) and all(monitor.is_harmless(*letters) for monitor in self._monitors)

    def _recurring(self, place: int) -> list[int]:
        sites = range(place * self._width, (place + 1) * self._width)
        return [
            site for site in sites if all(each.runs.can_recur(self.letters[site]) for each in self._monitors)
        ]

    def _search(self) -> Floats:
        """A way passes as few sites as it can that may harm a clause, and is then the shortest.

        It leaves from a copy of its site, node `size + site`, so that it can return.
        """
        size, (source, target, length) = len(self.letters), self._steps.edges
        toll = 2 * (1 + length.sum())  # More than any way is long.
        onward = length + toll * ~self._harmless[source]
        self._ways = Adjacency(
            2 * size, np.append(source + size, source), np.tile(target, 2), np.append(length, onward)
        )
        copies = size + np.arange(size)
        with_tolls, self._previous = dijkstra(self._ways.matrix, indices=copies, return_predecessors=True)
        distance = with_tolls[:, :size]
        found = np.isfinite(distance)
        distance[found] -= toll * np.round(distance[found] / toll)
        return distance.clip(min=0)

    def _word(self, source: int, target: int) -> Word:
        """What is read on the way. The harmless sites that it only passes count as background."""
        nodes = nodes_up_to(target, self._previous[source])
        way, word = np.array(nodes), []
        steps = self._ways.edges_between(way[:-1], way[1:]) % len(self._steps.reads)
        for site, reads in zip(way[1:].tolist(), self._steps.reads[steps].tolist(), strict=True):
            background = self._backgrounds[site]
            is_passed = self._harmless[site] and site != target
            word += [background] * reads + [background if is_passed else self.letters[site]]
        return tuple(word)


def _with_actions_at_few_places(task: Task, map_: Map, outset: Outset) -> Task:
    """Of many locations with the same letter and the same actions, a few stand for all.

    Those are the first, the start, the points, and a neighbour of each location that has few like it.
    """
    if not task.acts:
        return task
    width, actions = len(task.conditions), defaultdict(list)
    for before, after, _ in task.acts:
        actions[before // width].append((before % width, after % width))
    kinds = [(letter, *actions.get(location, ())) for location, letter in enumerate(task.location_letters)]
    alike = Counter(kinds)
    is_rare = np.array([alike[kind] <= FEW for kind in kinds])
    exits = map_.edges.only(is_rare[map_.edges.source] & ~is_rare[map_.edges.target])

    kept = set(np.flatnonzero(is_rare).tolist())
    kept.update(exits.target[first_of_each(exits.source, exits.length)].tolist())
    kept.update({kind: location for location, kind in reversed(list(enumerate(kinds)))}.values())
    kept.update(map_.index[name] for name in (outset.start, *outset.points))
    return replace(task, acts=tuple(act for act in task.acts if act[0] // width in kept))
