"""Write names on a map, each on the side of its place where it covers the fewest others."""

import numpy as np
from matplotlib.axes import Axes

from rendezvous_sim.report.export.ground import coordinates
from rendezvous_sim.report.stage import Place

GAP = 4
"""Points from a place to its name."""
LETTER_WIDTH = 0.6
"""Of the size of the type, on average."""


def write_names(axes: Axes, names: list[tuple[Place, str]], size: float) -> None:
    positions = axes.transData.transform(coordinates(place for place, _ in names)) * 72 / axes.figure.dpi
    taken = np.hstack([positions - 2, positions + 2])
    edge = axes.figure.bbox.width * 72 / axes.figure.dpi
    for (place, text), position in zip(names, positions, strict=True):
        width = LETTER_WIDTH * size * len(text)
        offsets = np.array([(x, y) for y in (2, -size - 2, -size / 2) for x in (GAP, -width - GAP)])
        boxes = np.hstack([position + offsets, position + offsets + (width, size)])[:, np.newaxis]
        shared = np.minimum(boxes[..., 2:], taken[:, 2:]) - np.maximum(boxes[..., :2], taken[:, :2])
        overhangs = (boxes[:, 0, 0] < 0) | (boxes[:, 0, 2] > edge)
        best = np.lexsort([shared.clip(0).prod(axis=2).sum(axis=1), overhangs])[0]
        taken = np.vstack([taken, boxes[best]])
        x, y = offsets[best]
        axes.annotate(
            text,
            (place.x, place.y),
            (GAP if x > 0 else -GAP, y),
            textcoords="offset points",
            ha="left" if x > 0 else "right",
            va="bottom",
            size=size,
            bbox={"facecolor": "white", "alpha": 0.6, "linewidth": 0, "pad": 0.3},
            zorder=5,
            in_layout=False,
        )
