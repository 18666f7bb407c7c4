"""Draw what never changes on a map, for the chart and the film."""

import io
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Circle
from matplotlib.transforms import Affine2D
from numpy.typing import NDArray
from PIL import Image

from rendezvous_sim.report.colours import BLUE, FAINT, MUTED
from rendezvous_sim.report.stage import Place, Stage
from rendezvous_sim.scenario.site import Picture

MOST_VECTOR_EDGES = 5000
DOT = "#b4bcc8"


def shape_of(stage: Stage) -> float:
    """The map's height over its width, within what makes a usable picture."""
    left, low, right, high = stage.bounds
    return float(np.clip((high - low) / (right - left or 1e-9), 0.3, 1.3))


def coordinates(places: Iterable[Place]) -> NDArray[np.float64]:
    return np.array([(place.x, place.y) for place in places], dtype=float).reshape(-1, 2)


def mark(axes: Axes, places: Iterable[Place], **look: Any) -> None:
    xs, ys = coordinates(places).T
    axes.scatter(xs, ys, **look)


def draw_ground(axes: Axes, stage: Stage) -> None:
    if stage.picture:
        _draw_picture(axes, stage.picture)
    positions, dense = coordinates(stage.places), len(stage.edges) > MOST_VECTOR_EDGES
    lines = [positions[[edge.source, edge.target]] for edge in stage.edges]
    axes.add_collection(LineCollection(lines, colors=FAINT, linewidths=0.8, zorder=1, rasterized=dense))
    if not dense:
        mark(
            axes,
            stage.places,
            s=14 if stage.picture else 5,
            color=MUTED if stage.picture else DOT,
            linewidths=0,
        )
        for (source, target), edge in zip(lines, stage.edges, strict=True):
            if edge.one_way:
                arrow = {"arrowstyle": "-|>", "color": DOT, "shrinkA": 0, "shrinkB": 0}
                axes.annotate(
                    "", source * 0.4 + target * 0.6, source * 0.41 + target * 0.59, arrowprops=arrow
                )

    places = {place.name: place for place in stage.places}
    if points := [places[point] for team in stage.teams for point in team.points]:
        look = {"marker": "D", "s": 13, "facecolor": "white", "edgecolor": MUTED, "linewidths": 0.7}
        mark(axes, points, zorder=3, label="candidate point", **look)
    _draw_spots(axes, stage, places)
    if stations := [places[station.at] for station in stage.stations]:
        mark(axes, stations, marker="^", s=150, color=BLUE, zorder=2.5, label="station")

    left, low, right, high = stage.bounds
    margin = 0.04 * (max(right - left, high - low) or 25)
    axes.set(xlim=(left - margin, right + margin), ylim=(low - margin, high + margin), aspect="equal")
    if stage.y_down:
        axes.invert_yaxis()


def _draw_spots(axes: Axes, stage: Stage, places: dict[str, Place]) -> None:
    """Each is a disc of the robot's size and colour, tied to its point."""
    if not stage.spots:
        return
    colour_of = {robot.name: robot.colour for robot in stage.robots}
    colours = [colour_of[spot.robot] for spot in stage.spots]
    ties = [coordinates([places[spot.point], places[spot.at]]) for spot in stage.spots]
    axes.add_collection(LineCollection(ties, colors=colours, linewidths=0.8, linestyles=":", zorder=2))
    for spot, (_, centre), colour in zip(stage.spots, ties, colours, strict=True):
        axes.add_patch(Circle(centre, spot.radius, color=colour, alpha=0.25, linewidth=0, zorder=2))
    look = {"s": 45, "facecolor": "none", "edgecolor": colours, "linewidths": 1.2}
    mark(axes, (places[spot.at] for spot in stage.spots), zorder=3, label="spot", **look)


def _draw_picture(axes: Axes, picture: Picture) -> None:
    corner = np.array(picture.top_left)
    across, down = picture.top_right - corner, picture.bottom_left - corner
    onto_map = Affine2D.from_values(*across, *down, *corner)
    pixels = np.asarray(Image.open(io.BytesIO(picture.png)).convert("RGBA"))
    axes.imshow(pixels, extent=(0, 1, 1, 0), transform=onto_map + axes.transData, alpha=0.6, zorder=0)
