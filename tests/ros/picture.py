"""Draw the paths that the bodies drove."""

import numpy as np
import yaml
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle
from PIL import Image


def draw_paths(fleet, forbidden, mishaps, title, file):
    map_file = fleet.group.folder / fleet.nav2.settings["map"]
    keys = yaml.safe_load(map_file.read_text())
    image = np.asarray(Image.open(map_file.parent / keys["image"]))
    (left, bottom, _), (height, width) = keys["origin"], np.multiply(image.shape, keys["resolution"])
    figure = Figure(figsize=(14, 14 * height / width + 1), layout="constrained")
    axes = figure.subplots()
    axes.imshow(image, cmap="gray", extent=(left, left + width, bottom, bottom + height))
    axes.add_patch(Rectangle(forbidden[0], *(forbidden[1] - forbidden[0]), color="red", alpha=0.15))
    for name, path in fleet.nav2.paths().items():
        (line,) = axes.plot(*path.T, linewidth=1, label=name)
        for stop in fleet.nav2.seen("succeeded", robot=name):
            axes.add_patch(
                Circle(stop["at"], fleet.scenario.robots[name].radius, color=line.get_color(), alpha=0.12)
            )
    for ending in mishaps:
        axes.plot(*ending["at"], "kx")
        axes.annotate(f" {ending['robot']} {ending['event']}", ending["at"], fontsize=8)
    axes.set(title=f"{title}. Discs are stops; the red area is forbidden.", xlabel="m", ylabel="m")
    figure.legend(loc="outside lower center", ncols=6)
    file.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(file)
