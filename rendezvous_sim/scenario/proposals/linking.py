"""Choose the pairs of robots that form teams: a tree, or a graph that outlasts the loss of any one robot.

A *gap* is about how much meeting each other adds to the laps of two robots. It is infinite if they cannot.
"""

from collections import Counter

import networkx as nx
import numpy as np

from rendezvous_sim.scenario.proposals.detour_maps import DetourMap
from robot_agent.planning.graph import Floats, Ints

MAX_TEAMS = 3
"""For each robot, unless the fleet cannot be linked otherwise. Every team adds a meeting to its round."""
MOST_SWEEPS = 20
"""Of 2-opt over a ring."""

Pair = tuple[int, int]


def grow_tree(owners: list[str], detours: DetourMap, root: int) -> list[Pair]:
    """Prim's algorithm on detour maps, of which it takes one for each robot. Row i belongs to `owners[i]`."""
    robots = np.unique(owners, return_inverse=True)[1]
    gaps = np.full((len(owners), len(owners)), np.inf)  # From each detour map in the tree to each outside it.
    waiting = np.ones(len(owners), np.bool_)
    crowded = 2 * float(detours[np.isfinite(detours)].max()) + 1
    load: Counter[int] = Counter()
    pairs: list[Pair] = []
    joined = root
    while True:
        waiting &= robots != robots[joined]
        gaps[:, robots == robots[joined]] = np.inf
        gaps[joined, waiting] = (detours[waiting] + detours[joined]).min(axis=1)
        host, joined = divmod(int(gaps.argmin()), len(owners))
        if np.isinf(gaps[host, joined]):
            return pairs
        pairs.append((host, joined))
        load.update([host, joined])
        if load[host] >= MAX_TEAMS:
            gaps[host] += crowded


def redundant_pairs(tree: list[Pair], detours: DetourMap) -> list[Pair]:
    """Link the rows of a `tree` anew, so that a robot's loss splits them only if that cannot be helped.

    A ring does it with the fewest teams, two for each robot. Where neighbours in the ring cannot meet, other
    pairs make up for them.
    """
    rows = list(nx.dfs_preorder_nodes(nx.Graph(tree), tree[0][0]))
    if len(rows) < 3:
        return tree
    gaps = np.array([(detours[rows] + detours[row]).min(axis=1) for row in rows], np.float64)
    ring = _short_ring(gaps).tolist()
    neighbours = zip(ring, [*ring[1:], ring[0]], strict=True)
    graph: nx.Graph[int] = nx.empty_graph(ring)
    graph.add_edges_from(pair for pair in neighbours if np.isfinite(gaps[pair]))
    if graph.number_of_edges() < len(ring):
        _merge_blocks(graph, gaps)
        _drop_spare_pairs(graph, gaps)
    return [(rows[one], rows[other]) for one, other in nx.edge_dfs(graph, ring[0])]


def _short_ring(gaps: Floats) -> Ints:
    """Improve the ring 0, 1, 2... by 2-opt: reverse a part of it wherever that shortens it."""
    size = len(gaps)
    costs = np.where(np.isfinite(gaps), gaps, size * _widest(gaps))
    ring = np.arange(size)
    for _ in range(MOST_SWEEPS):
        before = ring.copy()
        for first in range(1, size - 1):
            left, head = ring[first - 1], ring[first]
            tails, rights = ring[first + 1 :], np.roll(ring, -1)[first + 1 :]
            gains = costs[left, head] + costs[tails, rights] - costs[left, tails] - costs[head, rights]
            if gains.max() > 1e-6:
                end = first + 2 + int(gains.argmax())
                ring[first:end] = ring[first:end][::-1]
        if (ring == before).all():
            break
    return ring


def _merge_blocks(graph: "nx.Graph[int]", gaps: Floats) -> None:
    """Add the nearest pair that no biconnected component holds, until there is none that can meet."""
    while True:
        crowded = np.array([graph.degree[robot] >= MAX_TEAMS for robot in range(len(gaps))]) * _widest(gaps)
        costs = gaps + crowded + crowded[:, None]
        np.fill_diagonal(costs, np.inf)
        for block in nx.biconnected_components(graph):
            robots = np.array(list(block))
            costs[np.ix_(robots, robots)] = np.inf
        if np.isinf(costs.min()):
            return
        graph.add_edge(*divmod(int(costs.argmin()), len(gaps)))


def _drop_spare_pairs(graph: "nx.Graph[int]", gaps: Floats) -> None:
    blocks = len(list(nx.biconnected_components(graph)))
    for pair in sorted(graph.edges, key=lambda pair: -gaps[pair]):
        if min(graph.degree[robot] for robot in pair) > 2:
            graph.remove_edge(*pair)
            if len(list(nx.biconnected_components(graph))) != blocks:
                graph.add_edge(*pair)


def _widest(gaps: Floats) -> float:
    return float(gaps[np.isfinite(gaps)].max()) + 1
