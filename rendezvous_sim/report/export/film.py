"""Draw the replay as a GIF. The ground is drawn once, and only what moves is drawn for each frame."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure as Sheet
from PIL import Image

from rendezvous_sim.report.colours import AMBER, BLUE, FAINT, INK, MUTED, ROBOTS
from rendezvous_sim.report.export.animation import GLOW, Animation
from rendezvous_sim.report.export.ground import draw_ground, shape_of
from rendezvous_sim.report.export.style import house_style, short
from rendezvous_sim.report.recording import Recording

FEWEST_FRAMES, MOST_FRAMES = 24, 300
FRAME_MILLISECONDS = 80
GLOW_FRAMES = 6
MOST_INCHES = 8.0, 5.4
"""Of the map, across and down, at 100 pixels each."""


def draw_film(recording: Recording, file: Path, start: float, until: float) -> None:
    with house_style():
        frames = _frames(recording, start, until)
        first = next(frames)
        palette = _palette(first)
        head, *rest = (
            each.quantize(palette=palette, dither=Image.Dither.NONE) for each in chain([first], frames)
        )
    head.save(file, "GIF", save_all=True, append_images=rest, duration=FRAME_MILLISECONDS, loop=0)


def _frames(recording: Recording, start: float, until: float) -> Iterator[Image.Image]:
    shape, moments = shape_of(recording.stage), _moments(recording, start, until)
    width = min(MOST_INCHES[0], MOST_INCHES[1] / min(shape, 1))
    height = width * shape + 0.6
    sheet = Sheet(figsize=(width, height), dpi=100)
    canvas, axes = FigureCanvasAgg(sheet), sheet.add_axes((0, 0.3 / height, 1, 1 - 0.6 / height))
    axes.set_axis_off()
    draw_ground(axes, recording.stage)
    animation = Animation(axes, recording, glow=GLOW_FRAMES * (until - start) / len(moments))
    caption = sheet.text(0.99, 1 - 0.2 / height, "", ha="right", color=MUTED, animated=True)
    sheet.text(0.01, 1 - 0.2 / height, short(recording.stage.name), weight="bold", size=11)
    sheet.legend(loc="lower center", ncols=5, borderaxespad=0.1, markerscale=0.8)
    canvas.draw()
    ground = canvas.copy_from_bbox(sheet.bbox)
    for time in moments:
        canvas.restore_region(ground)
        faults = [
            each.text
            for each in recording.faults
            if each.t <= time < (np.inf if each.until is None else each.until)
        ]
        caption.set_text("   ".join([short("; ".join(faults), int(6 * width)), f"{time:,.0f} s"]))
        for artist in (*animation.pose(time), caption):
            sheet.draw_artist(artist)
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _moments(recording: Recording, start: float, until: float) -> list[float]:
    """Three frames for each move of the busiest robot, within limits."""
    trails = (timeline.trail.moves(recording.now) for timeline in recording.timelines.values())
    moves = max(sum(start <= move.t < until for move in trail) for trail in trails)
    return list(np.linspace(start, until, np.clip(3 * moves, FEWEST_FRAMES, MOST_FRAMES)))


def _palette(frame: Image.Image) -> Image.Image:
    """One for all frames, so that each need hold only what has changed: our tints, and the map's colours."""
    tints = [(colour, share) for colour in (*ROBOTS, AMBER, BLUE) for share in (0.3, 0.55, 0.8, 1)]
    tints += [(INK, share) for share in np.linspace(0, 1, 12)] + [(GLOW, 1), (FAINT, 1)]
    ours = [round(255 * (1 - share + share * part)) for colour, share in tints for part in to_rgb(colour)]
    found = np.reshape(frame.quantize(24).getpalette() or [], (-1, 3))[:24]
    palette = Image.new("P", (1, 1))
    palette.putpalette(ours + found[found.min(axis=1) < 240].ravel().tolist())  # Or white comes out grey.
    return palette
