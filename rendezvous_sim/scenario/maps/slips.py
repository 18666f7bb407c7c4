"""Warn of numbers that are valid coordinates, but likely mean something else.

Each test is a guess, so none changes the map. The key `coordinates` settles them all.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from rendezvous_sim.scenario.maps.draft import Draft, spell
from rendezvous_sim.scenario.maps.places import Place
from rendezvous_sim.scenario.node import Node
from robot_agent.planning.graph import Floats

WIDEST_SITE = 0.5
"""Degrees, or about 50 km."""
ROUNDING = 0.006
"""Of an angle typed with two decimals, such as 1.57 or 0.78."""
STEEPEST_RAMP = 0.3
"""Rise over run."""

_HEADING_CURE = "write coordinates: [x, y, {yaw}] in the map, or move it under 'headings'"


def slips_in_graph(draft: Draft, node: Node, typed: bool) -> Iterator[str]:
    """`node` is where the scenario types the locations, or names their file."""
    if draft.axes.names or draft.picture or draft.geometry.in_degrees or draft.geometry.in_levels:
        return
    positions = draft.positions(draft.locations)
    if _like_degrees(positions[:, :2]) and any(map(draft.is_straight, draft.edges)):
        first = spell(positions[0, :2])
        order = "[lat, lon] or [lon, lat]" if typed else "[lon, lat]"
        yield (
            f"{node.where}: coordinates such as {first} look like latitude and longitude, but count as "
            f"metres, so the map is {_width(positions):.2g} m wide. If they are degrees, write "
            f"coordinates: {order} in the map; if not, coordinates: [x, y, z]"
        )
    elif typed and (yaw := _like_headings(draft, positions)):
        name = list(draft.locations)[np.abs(positions[:, 2]).argmax()]
        yield (
            f"{node.where}: the third coordinate counts as a height, but in {name}: "
            f"{spell(draft.locations[name])} it looks like a heading. If it is one, "
            f"{_HEADING_CURE.format(yaw=yaw)}; if not, write coordinates: [x, y, z]"
        )


def heights_on_flat_map(draft: Draft, places: Sequence[Place]) -> Iterator[str]:
    """Call this before the places are added."""
    raised = [place for place in places if place.node and any(place.at[2:])]
    if raised and not draft.axes.names and draft.is_flat:
        place = max(raised, key=lambda place: abs(place.at[2]))
        assert place.node is not None
        yaw = "yaw_deg" if abs(place.at[2]) > math.tau + ROUNDING else "yaw"
        yield (
            f"{place.node.where}: the third coordinate of {place.name}: {spell(place.at)} counts as a "
            f"height, but the map is flat. If it is a heading, {_HEADING_CURE.format(yaw=yaw)}; "
            "if not, write coordinates: [x, y, z]"
        )


def _width(positions: Floats) -> float:
    return float(np.ptp(positions[:, :2], axis=0).max())


def _like_degrees(positions: Floats) -> bool:
    """In range, and huddled together far from the origin."""
    less, more = sorted(np.abs(positions).max(axis=0))
    width = _width(positions)
    return bool(less <= 90 and max(1, 50 * width) < more <= 180 and 0 < width < WIDEST_SITE)


def _like_headings(draft: Draft, positions: Floats) -> str | None:
    """Return the name for the third coordinate, if it looks like an angle."""
    heights = positions[:, 2]
    values = np.unique(heights[heights != 0])
    if not len(values) or np.abs(values).max() > 360:
        return None
    rise, width = float(np.ptp(heights)), _width(positions)
    is_stacked = len(np.unique(positions[:, :2], axis=0)) < len(np.unique(positions, axis=0))

    if np.abs(values).max() <= math.tau + ROUNDING:
        eighths = np.round(values / (math.pi / 4))
        is_round_angle = (eighths != 0) & (np.abs(values - eighths * math.pi / 4) < ROUNDING)
        # Poses copied from a robot point any way, and would make for slopes that no site has.
        both_ways = -math.pi - ROUNDING <= values[0] < -0.5 and 0.5 < values[-1] <= math.pi + ROUNDING
        is_measured = (np.round(values, 1) != values).any()
        like_poses = both_ways and is_measured and not is_stacked and _steepest(draft) > STEEPEST_RAMP
        return "yaw" if is_round_angle.mean() >= 0.5 or like_poses else None

    if (values % 45 == 0).all():
        is_half_turn = np.isin(values, [-180, -90, 180, 270]).any() and not is_stacked
        return "yaw_deg" if is_half_turn or (rise > width and np.abs(values).max() >= 90) else None
    return "yaw_deg" if rise > max(60, 3 * width) and not is_stacked else None


def _steepest(draft: Draft) -> float:
    sources, targets = (draft.positions(pair[end] for pair in draft.edges) for end in (0, 1))
    steps = np.abs(targets - sources)
    return float((steps[:, 2] / np.maximum(np.hypot(steps[:, 0], steps[:, 1]), 1e-9)).max(initial=0))
