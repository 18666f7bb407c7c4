"""The folder that a run writes."""

import fcntl
import itertools
import json
import logging
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.scenario.reader import load_scenario
from robot_agent.errors import InputError
from robot_agent.runtime.mail.access import CLOCK_FILE
from robot_agent.runtime.storage.store import try_lock

TRACE = "trace.jsonl"
SCENARIO = "scenario.json"
SUMMARY = "summary.json"
REPORT = "report.html"
STATIONS = "stations"
FILES = (TRACE, SCENARIO, SUMMARY, REPORT, STATIONS)
LOCK = ".lock"
PULSE = ".pulse"
"""Touched by a simulator that runs by the wall clock, to show that it is alive."""

log = logging.getLogger(__name__)


def fresh_folder(parent: Path, stem: str) -> Path:
    """Make a folder that no other run has, even one that starts in the same instant."""
    for number in itertools.count(1):
        folder = parent / (stem if number == 1 else f"{stem}-{number}")
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            if parent.is_dir():
                continue
            raise
        return folder
    raise AssertionError


def default_folder(name: str) -> Path:
    with writing(Path("runs")):
        return fresh_folder(Path("runs"), f"{file_name(name)}-{time.strftime('%Y%m%d-%H%M%S')}")


def file_name(name: str) -> str:
    return "".join(each if each.isalnum() or each in "-_" else "_" for each in name)[:60]


@contextmanager
def claim(folder: Path, scenario: Scenario, resume: bool = False) -> Iterator[BinaryIO]:
    """Take the folder for a run, and yield its trace to append to.

    Unless the run is to `resume`, the files of an earlier one move to a subfolder.
    """
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / LOCK).open("a") as lock:
            if not try_lock(lock, fcntl.LOCK_EX):
                raise InputError(f"another run is writing to {folder}; choose another folder")
            needed = FILES if scenario.stations or (folder / TRACE).exists() else FILES[:-1]
            earlier = [folder / name for name in needed if (folder / name).exists()]
            if resume and (folder / TRACE).exists():
                _prepare_to_resume(folder, scenario)
            elif earlier:
                attic = fresh_folder(folder, "earlier")
                for path in earlier:
                    path.rename(attic / path.name)
                log.warning("moved the earlier %s to %s", ", ".join(path.name for path in earlier), attic)
            write_json(folder / SCENARIO, scenario.as_document(), indent=None)
            with (folder / TRACE).open("ab") as trace:
                yield trace


def is_claimed(folder: Path) -> bool:
    with writing(folder), (folder / LOCK).open("a") as lock:
        return not try_lock(lock, fcntl.LOCK_SH)


def _prepare_to_resume(folder: Path, scenario: Scenario) -> None:
    if not scenario.grew_from(load_scenario(folder / SCENARIO)):
        raise InputError(f"{folder} holds a run of another scenario; choose another folder")
    (folder / SUMMARY).unlink(missing_ok=True)
    with (folder / TRACE).open(
        "r+b"
    ) as trace:  # A kill may have left half a line, which no robot was told of.
        trace.truncate(sum(len(line) for line in trace if line.endswith(b"\n")))


def tell_time(stations: Iterable[Path], now: float) -> None:
    for folder in filter(Path.exists, stations):
        write_json(folder / CLOCK_FILE, now)


def write_json(path: Path, content: Any, indent: int | None = 2) -> None:
    draft = path.with_name(f".{path.name}.new")
    draft.write_text(json.dumps(content, indent=indent, ensure_ascii=False) + "\n", encoding="utf-8")
    draft.replace(path)


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{error.filename or folder}: {error.strerror}; cannot write the results there"
        ) from error


def folder_names(robots: Iterable[str]) -> dict[str, str]:
    """Give each robot or station a name that is safe for a folder, a Compose service and a systemd unit.

    >>> folder_names(["R1", "r1", "../Zoë", "simulator"])
    {'R1': 'r1', 'r1': 'r1-2', '../Zoë': 'zo', 'simulator': 'simulator-2'}
    """
    taken, names = {"simulator", "setup"}, {}
    for robot in robots:
        plain = "".join(
            each if (each.isascii() and each.isalnum()) or each == "_" else "-" for each in robot.lower()
        )
        name = stem = plain[:30].strip("-_") or "robot"
        for number in range(2, len(taken) + 2):
            if name in taken:
                name = f"{stem}-{number}"
        taken.add(name)
        names[robot] = name
    return names
