"""Which locations a plan has to tell apart. These are its *places*, and all others are *background*.

The background reads one letter, that of the locations which the task does not name, or else the commonest.
Every other location is a place, unless the task always forbids it. So are the robot's spots.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from robot_agent.planning.graph import Edges, Floats, Ints, Mask, adjacency, matching_pairs, strong_parts
from robot_agent.planning.model import Task
from robot_agent.planning.places.runs import Runs

MOST_KEPT = 20_000_000
"""Locations, over all the searches of the map. Each takes 12 bytes."""
SHORTCUTS_PER_EDGE = 0.5
"""With more, the place graph saves less than its searches cost."""
SEARCHES_PER_PRODUCT = 8
"""To multiply a map and lay it out takes about as long as this many searches of it."""


@dataclass(frozen=True)
class Terrain:
    """What a task makes of each location of a map. Both masks are (locations,)."""

    allowed: Mask
    background: Mask
    letters: tuple[int, ...]
    """For each condition of the robot, what it reads on moving into the background."""
    counted: int
    """The task cannot tell this many steps of background from more."""

    @property
    def named(self) -> Mask:
        return self.allowed & ~self.background

    def without_background(self) -> "Terrain":
        return Terrain(self.allowed, np.zeros_like(self.background), self.letters, counted=0)


def survey(task: Task, automata: Sequence[Runs], allowed: Mask) -> Terrain:
    """`automata` are that of the task, or those of its clauses."""
    table = task.letter_table
    plain = allowed & ~has_actions(task, automata)
    commonest = np.bincount(table[plain, 0], minlength=1).argmax()
    background = plain & (table[:, 0] == commonest)
    sample = table[background.argmax()]
    letters = tuple(int(sample[condition.after_move]) for condition in task.conditions)
    powers = [runs.powers(letter) for runs in automata for letter in set(letters)]
    terrain = Terrain(allowed, background, letters, max(len(each or ()) for each in powers))
    return terrain if background.any() and all(powers) else terrain.without_background()


def has_actions(task: Task, automata: Sequence[Runs]) -> Mask:
    """For each location, whether an action there can be of use to the task.

    It is of none if the task forbids it. Nor is it if it sets no mode and staying put does as well: for
    `F (a & photo)`, a photo counts only at `a`.
    """
    width = len(task.conditions)
    before, after = np.array(task.acts).reshape(-1, 3)[:, :2].astype(np.int64).T  # (acts,), as nodes
    location = before // width
    after_move = np.array([condition.after_move for condition in task.conditions])
    modes_before, modes_after = after_move[before % width], after_move[after % width]
    could_stay = (modes_before == modes_after) & task.may_stay
    acting, staying = task.letter_table[location, after % width], task.letter_table[location, modes_after]

    @cache
    def is_of_use(acting: int, staying: int, could_stay: bool) -> bool:
        if not all(runs.moves(acting) for runs in automata):
            return False
        return not (could_stay and all(runs.covers(staying, acting) for runs in automata))

    of_use = np.fromiter(map(is_of_use, acting.tolist(), staying.tolist(), could_stay.tolist()), np.bool_)
    found = np.zeros(len(task.letter_table), np.bool_)
    found[location[of_use]] = True
    return found


def choose_places(
    edges: Edges, task: Task, runs: Runs, terrain: Terrain, start: int, stops: Collection[int]
) -> tuple[Terrain, Ints]:
    """Return the terrain to plan on, and its places in order.

    Each place beside the background costs a search of the map, and adds an edge to every other. Round a large
    region that is more than it saves. Then there is no background, and the product is that of the whole map.
    """
    is_place = terrain.named
    is_place[[*stops, *resting_places(edges, task, runs, terrain, start)]] = True
    beside_background = np.unique(edges.source[is_place[edges.source] & terrain.background[edges.target]])
    searches = len(beside_background) * terrain.counted
    copies_of_map = runs.states * 2 ** min(runs.mark_count, 10)  # In the lap search on the whole product.
    searches_without = copies_of_map * (len(stops) + SEARCHES_PER_PRODUCT)
    is_slower = searches > searches_without
    is_denser = searches * len(beside_background) > SHORTCUTS_PER_EDGE * len(edges.source)
    is_too_large = searches * len(is_place) > MOST_KEPT
    if is_slower or is_denser or is_too_large:
        return terrain.without_background(), np.flatnonzero(terrain.allowed)
    return terrain, np.flatnonzero(is_place & terrain.allowed)


def resting_places(edges: Edges, task: Task, runs: Runs, terrain: Terrain, start: int) -> list[int]:
    """If the task can end in the background, the locations there at which a shortest plan would end."""
    resting = [runs.accept_for_ever(letter) for letter in terrain.letters]
    if not terrain.background.any() or not any(resting):
        return []
    must_leave = terrain.named
    if task.may_stay and len(task.conditions) == 1:
        letters = np.unique(task.letter_table[must_leave, 0]).tolist()
        can_stay = [letter for letter in letters if resting[0] <= runs.accept_for_ever(letter)]
        must_leave &= ~np.isin(task.letter_table[:, 0], can_stay)
    found = [start, *nearest_background(edges, terrain, must_leave)]
    return found if task.may_stay else found + _on_shortest_cycles(edges, terrain.background)


def nearest_background(edges: Edges, terrain: Terrain, places: Mask) -> list[int]:
    """For each of the `places`, the nearest of its neighbours in the background."""
    exits = edges.only(places[edges.source] & terrain.background[edges.target])
    nearest: list[int] = exits.target[first_of_each(exits.source, exits.length)].tolist()
    return nearest


def _on_shortest_cycles(edges: Edges, background: Mask) -> list[int]:
    """For a robot that may not stand still: a location on the shortest cycle of each part of the background.

    That is a stay edge or the shortest way there and back. Or else it has three edges or more, of which one
    is short.
    """
    size = len(background)
    inner = edges.only(background[edges.source] & background[edges.target])
    part = strong_parts(adjacency(size, *inner))
    inner = inner.only(part[inner.source] == part[inner.target])
    forwards, backwards = inner.source * size + inner.target, inner.target * size + inner.source
    there, back = matching_pairs(forwards, backwards)  # The pairs of opposite edges.
    origins = inner.source[there]
    round_trips = inner.length[there] + np.where(there == back, 0, inner.length[back])  # A stay is its own.
    best = first_of_each(part[origins], round_trips)
    shortest = np.full(size, np.inf)  # For each part, its shortest way there and back.
    shortest[part[origins[best]]] = round_trips[best]
    rivals = inner.source[3 * inner.length < shortest[part[inner.source]]]
    return [*origins[best].tolist(), *rivals.tolist()]


def first_of_each(groups: Ints, keys: Floats) -> Ints:
    """Return the index of the least key in each group."""
    order = np.lexsort((keys, groups))
    begins_group = np.diff(groups[order], prepend=-1) != 0
    return np.compress(begins_group, order)
