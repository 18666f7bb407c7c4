"""Judge the folder of a run, and write what is drawn from its trace."""

from os import PathLike
from pathlib import Path

import msgspec

from rendezvous_sim.analysis.history import History
from rendezvous_sim.analysis.summary import Result, summarise
from rendezvous_sim.garbage import collecting_seldom
from rendezvous_sim.report.page import render_page
from rendezvous_sim.report.recording import Recording
from rendezvous_sim.report.replay import replay_of
from rendezvous_sim.runners.folder import REPORT, SCENARIO, SUMMARY, TRACE, write_json, writing
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.scenario.reader import load_scenario
from rendezvous_sim.trace import read_trace
from robot_agent.errors import InputError

_ALSO_JUDGED = "first_points", "converged_round", "latency", "records", "orders", "soft_tasks"


@collecting_seldom()
def conclude(folder: Path) -> Result:
    recording, result = review(folder)
    write_json(folder / SUMMARY, result.as_document())
    _write_page(recording, result)
    return result


@collecting_seldom()
def write_report(folder: Path) -> Path:
    """Write the report alone. The run may have been broken off, or be going on still."""
    return _write_page(*review(folder))


def review(folder: Path) -> tuple[Recording, Result]:
    """Read the trace once, both to draw it and to judge it."""
    recording = Recording(scenario_in(folder), read_trace(folder / TRACE))
    return recording, _judge(recording.history, folder)


@collecting_seldom()
def verify(folder: str | PathLike[str]) -> Result:
    """Judge the run in `folder` from its trace. If it has a summary, that must tell the same story."""
    folder = Path(folder)
    return _judge(History(scenario_in(folder), read_trace(folder / TRACE)), folder)


def scenario_in(folder: Path) -> Scenario:
    if folder.is_file():
        raise InputError(f"{folder} is a file; name the folder of the run, such as {folder.parent}")
    for name in (TRACE, SCENARIO):
        if not (folder / name).is_file():
            raise InputError(f"{folder} holds no {name}; name the folder that a run has written")
    return load_scenario(folder / SCENARIO)


def _write_page(recording: Recording, result: Result) -> Path:
    path, draft = result.folder / REPORT, result.folder / f".{REPORT}.new"
    with writing(result.folder):
        draft.write_bytes(render_page(recording.stage, replay_of(recording, result)))
        draft.replace(path)
    return path


def _judge(history: History, folder: Path) -> Result:
    result = summarise(history, folder)
    if (folder / SUMMARY).exists() and (result.ok or result.too_short):
        try:
            stated = msgspec.json.decode((folder / SUMMARY).read_bytes(), type=dict)
        except (OSError, ValueError, msgspec.DecodeError) as error:
            raise InputError(
                f"{folder / SUMMARY} cannot be read: {error}; remove it to judge the trace"
            ) from error
        shown = msgspec.json.decode(msgspec.json.encode(result.as_document()))
        # Wording may change between releases, and a summary of an earlier one lacks the later keys.
        judged = [
            "schedules",
            "points",
            "laps",
            "cost_by_round",
            *(key for key in _ALSO_JUDGED if key in stated),
        ]
        if wrong := [key for key in judged if stated.get(key) != shown[key]]:
            history.violations.append(f"the trace does not bear out the {', '.join(wrong)} in {SUMMARY}")
            return summarise(history, folder)
    return result
