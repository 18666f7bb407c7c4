"""Pictures for papers and talks. They need matplotlib, an extra, so the modules here are imported late."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from rendezvous_sim.report.figures import Figure
from rendezvous_sim.report.recording import Recording
from rendezvous_sim.runners.folder import writing
from rendezvous_sim.scenario.model import Scenario
from robot_agent.errors import InputError

STILLS = (".svg", ".png", ".pdf")


def require_drawable(file: Path, suffixes: Sequence[str]) -> None:
    if file.suffix.lower() not in suffixes:
        raise InputError(f"{file}: cannot draw that kind of file; end its name in {', '.join(suffixes)}")
    if not file.parent.is_dir():
        raise InputError(f"{file}: there is no folder {file.parent}; make it first")
    if find_spec("matplotlib") is None:
        raise InputError("drawing needs matplotlib; install it with: pip install matplotlib")


def export_map(scenario: Scenario, file: Path) -> None:
    from rendezvous_sim.report.export.chart import draw_chart

    with writing(file):
        draw_chart(scenario, file)


def export_figures(figures: list[Figure], file: Path, only: str | None) -> None:
    from rendezvous_sim.report.export.plots import draw_figures

    if not (chosen := [figure for figure in figures if only in (None, figure.name)]):
        others = f"; it has {', '.join(figure.name for figure in figures)}" * bool(figures)
        raise InputError(f"this run has nothing to show in {f'the {only}' if only else 'any'} figure{others}")
    with writing(file):
        draw_figures(chosen, file)


def export_replay(recording: Recording, file: Path, start: float | None, until: float | None) -> None:
    from rendezvous_sim.report.export.film import draw_film

    start, until = start or 0, recording.now if until is None else min(until, recording.now)
    if not 0 <= start < until:
        raise InputError(
            f"there is nothing to show from {start:g} to {until:g} s; the run lasts {recording.now:g} s"
        )
    with writing(file):
        draw_film(recording, file, start, until)
