"""The look that all exported pictures share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure

from rendezvous_sim.report.colours import INK, MUTED

_SETTINGS = {
    "text.parse_math": False,  # A dollar sign in a name stays one.
    "text.color": INK,
    "font.size": 9,
    "axes.edgecolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "svg.hashsalt": "robot-rendezvous",  # With the dates left out, the same run gives the same bytes.
    "svg.fonttype": "none",  # Text stays text, to be searched and edited.
    "pdf.fonttype": 42,
}
_UNDATED = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}


@contextmanager
def house_style() -> Iterator[None]:
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # It is drawn as a box.
        yield


def save(sheet: Figure, file: Path) -> None:
    sheet.savefig(file, dpi=200, metadata=_UNDATED.get(file.suffix.lower()))


def short(name: str, most: int = 24) -> str:
    return name if len(name) <= most else f"{name[: most - 1]}…"
