"""Draw the figures on one sheet."""

import math
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure as Sheet
from matplotlib.ticker import MaxNLocator

from rendezvous_sim.report.export.style import house_style, save, short
from rendezvous_sim.report.figures import Figure

MOST_IN_LEGEND = 14
MOST_ROW_NAMES = 16
MOST_VECTOR_POINTS = 20_000

_MARKS: dict[str, dict[str, Any]] = {
    "steps": {"drawstyle": "steps-post"},
    "line": {"marker": "o"},
    "dots": {"marker": "o", "linestyle": ""},
    "rings": {"marker": "o", "linestyle": "", "fillstyle": "none", "markeredgewidth": 1.5},
    "crosses": {"marker": "x", "linestyle": ""},
}


def draw_figures(figures: list[Figure], file: Path) -> None:
    columns = min(len(figures), 2)
    rows = math.ceil(len(figures) / columns)
    with house_style():
        sheet = Sheet(figsize=(5.5 * columns, 3.3 * rows), layout="constrained")
        for number, figure in enumerate(figures, start=1):
            _draw(sheet.add_subplot(rows, columns, number), figure)
        save(sheet, file)


def _draw(axes: Axes, figure: Figure) -> None:
    points = sum(len(series.points) for series in figure.series)
    look: dict[str, Any] = {
        "linewidth": 1.1,
        "markersize": 3.5 if points < 500 else 1,
        "rasterized": points > MOST_VECTOR_POINTS,
    }
    for series in figure.series:
        axes.plot(*zip(*series.points, strict=True), color=series.colour, **look, **_MARKS[series.mark])
    axes.set(title=figure.title, xlabel=figure.x, ylabel=figure.y)
    axes.grid(alpha=0.2)
    for axis, title in ((axes.xaxis, figure.x), (axes.yaxis, figure.y)):
        if title == "round":
            axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if figure.rows:
        named = range(0, len(figure.rows), math.ceil(len(figure.rows) / MOST_ROW_NAMES))
        axes.set_yticks(named, [short(figure.rows[row]) for row in named])
        axes.set_ylim(len(figure.rows) - 0.5, -0.5)
    if figure.x != "round" and len(figure.series) <= MOST_IN_LEGEND:
        names = [short(series.name, 16) for series in figure.series]
        if figure.per_robot:
            axes.legend(axes.lines, names, loc="upper left", bbox_to_anchor=(1, 1), labelspacing=0.3)
        else:
            axes.legend(axes.lines, names, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderpad=0)
