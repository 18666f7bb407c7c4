"""All that moves in the film: robots, laps, chosen points and meetings."""

from bisect import bisect_right
from collections.abc import Sequence
from operator import itemgetter

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke
from numpy.typing import NDArray

from rendezvous_sim.report.colours import AMBER, FAINT, INK
from rendezvous_sim.report.export.ground import coordinates, shape_of
from rendezvous_sim.report.export.style import short
from rendezvous_sim.report.recording import Recording
from rendezvous_sim.report.series.thinning import Row

MOST_NAMED = 24
"""In a larger fleet, names and laps would hide the map."""
GLOW = "#fbeccb"
HALO = [withStroke(linewidth=2.2, foreground="white")]

Vectors = dict[str, NDArray[np.float64]]


class Animation:
    """A meeting shows for `glow` simulated seconds, since it may itself take none."""

    def __init__(self, axes: Axes, recording: Recording, glow: float) -> None:
        self._recording, self._glow = recording, glow
        self._moves = {
            name: timeline.trail.moves(recording.now) for name, timeline in recording.timelines.items()
        }
        robots = recording.stage.robots
        few, self._colours = len(robots) <= MOST_NAMED, [robot.colour for robot in robots]
        self._laps = LineCollection([], colors=self._colours, linewidths=1.3, alpha=0.55, visible=few)
        self._links = LineCollection([], colors=AMBER, linewidths=2.5)
        for lines in (self._laps, self._links):
            axes.add_collection(lines, autolim=False)
        self._points = axes.scatter([], [], s=40 if few else 12, marker="D", color=INK, label="chosen point")
        self._rings = axes.scatter([], [], s=150, facecolor=GLOW, edgecolor=AMBER, label="meeting")
        self._robots = axes.scatter([], [], s=110 if few else 35, edgecolor="white", linewidths=1)
        self._down = axes.scatter([], [], s=35, marker="x", color=INK)
        self._names = [
            axes.annotate(short(robot.name), (0, 0), (7, -3), textcoords="offset points", path_effects=HALO)
            for robot in (robots if few else [])
        ]
        self._size = 600 if few else 200
        left, low, right, high = recording.stage.bounds
        self._elbow_room = max(right - left, (high - low) / shape_of(recording.stage)) * (
            0.02 if few else 0.009
        )
        self._artists = [
            self._laps,
            self._rings,
            self._links,
            self._points,
            self._robots,
            self._down,
            *self._names,
        ]
        for artist in self._artists:
            artist.set_animated(True)

    def pose(self, time: float) -> list[Artist]:
        timelines = self._recording.timelines
        positions, outward = self._positions(time)
        plans = [_at(timeline.plans, time) for timeline in timelines.values()]
        self._laps.set_segments([self._coordinates(plan.lap if plan else []) for plan in plans])
        choices = [_at(each, time) for each in self._recording.choices.values()]
        self._points.set_offsets(self._coordinates([choice.point for choice in choices if choice]))

        calls = {robot: _at(timeline.calls, time) for robot, timeline in timelines.items()}
        fresh = {
            robot: call for robot, call in calls.items() if call and call.met and time - call.t < self._glow
        }
        self._links.set_segments(
            [[positions[robot], *self._coordinates([fresh[robot].at])] for robot in fresh]
        )
        self._links.set_linewidth([3.5 * (1 - (time - call.t) / self._glow) for call in fresh.values()] or 0)
        self._rings.set_offsets(self._coordinates([call.at for call in fresh.values()]))
        self._rings.set_sizes([self._size * (1 + (time - call.t) / self._glow) for call in fresh.values()])

        states = [_at(timeline.states, time) for timeline in timelines.values()]
        down = np.array([state is not None and state.activity == "down" for state in states])
        everyone = np.array(list(positions.values()))
        self._robots.set_offsets(everyone)
        self._robots.set_facecolor(np.where(down, FAINT, self._colours).tolist())
        self._down.set_offsets(everyone[down])
        for name, (x, y), (dx, dy) in zip(self._names, everyone, outward.values(), strict=False):
            name.xy, name.xyann = (x, y), (8 * dx, 8 * dy - 3)
            name.set_horizontalalignment("left" if dx > 0.3 else "right" if dx < -0.3 else "center")
        return self._artists

    def _positions(self, time: float) -> tuple[Vectors, Vectors]:
        """Where each robot is, and to which side its name goes. Those at one location make a ring."""
        positions, crowds = {}, dict[bytes, list[str]]()
        for robot in self._recording.stage.robots:
            move = _at(self._moves[robot.name], time)
            source, target = self._coordinates([move.source, move.target] if move else [robot.start] * 2)
            share = move.share(time) if move else 0
            positions[robot.name] = source * (1 - share) + target * share
            crowds.setdefault(positions[robot.name].tobytes(), []).append(robot.name)
        outward = dict.fromkeys(positions, np.array([1.0, 0.0]))
        flip = np.array([1, -1 if self._recording.stage.y_down else 1])
        for crowd in (crowd for crowd in crowds.values() if len(crowd) > 1):
            for robot_name, angle in zip(crowd, np.linspace(0, 2 * np.pi, len(crowd) + 1), strict=False):
                outward[robot_name] = np.array([np.cos(angle), np.sin(angle)])
                positions[robot_name] = positions[robot_name] + self._elbow_room * outward[robot_name] * flip
        return positions, outward

    def _coordinates(self, names: Sequence[str]) -> NDArray[np.float64]:
        places = self._recording.places
        return coordinates(places[name] for name in names if name in places)


def _at(rows: Sequence[Row], time: float) -> Row | None:
    index = bisect_right(rows, time, key=itemgetter(0))
    return rows[index - 1] if index else None
