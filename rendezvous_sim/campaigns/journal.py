"""Keep each finished seed on disk, so that an interrupted campaign can be resumed.

The journal has one JSON object a line: first what the results depend on, and then the trials.
"""

import fcntl
import hashlib
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec

import rendezvous_sim
import robot_agent
from rendezvous_sim.campaigns.trial import Trial
from rendezvous_sim.runners.folder import LOCK, writing
from rendezvous_sim.scenario.faults import Fault
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.trace import BAD_LINE
from robot_agent.errors import InputError
from robot_agent.runtime.storage.store import try_lock

JOURNAL = "finished-seeds.jsonl"
JOURNAL_VERSION = 1


class _Versioned(msgspec.Struct):
    version: int


class _Heading(_Versioned):
    """Digests of all that a seed's result depends on."""

    scenario: str
    faults: str
    code: str


class Journal:
    def __init__(self, path: Path, heading: _Heading) -> None:
        self._path = path
        self.trials = _read(path, heading) if path.exists() else {}
        """By seed."""
        # Written anew, since a kill may have left half a line.
        draft = path.with_name(f".{path.name}.new")
        _write(draft, "wb", [heading, *self.trials.values()])
        draft.replace(path)

    def add(self, trial: Trial) -> None:
        with writing(self._path.parent):
            _write(self._path, "ab", [trial])
        self.trials[trial.seed] = trial

    def discard_if_within(self, reported: Collection[int]) -> None:
        """Once the campaign's results hold all that is in here, it has served its purpose."""
        if all(seed in reported for seed in self.trials):
            self._path.unlink()


@contextmanager
def open_journal(folder: Path, scenario: Scenario, faults: list[Fault] | None) -> Iterator[Journal]:
    """Take the folder for a campaign. `faults` is None if they are random."""
    heading = _Heading(JOURNAL_VERSION, _digest(scenario.as_document()), _digest(faults), _code_digest())
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / LOCK).open("a")
    with lock:
        with writing(folder):
            if not try_lock(lock, fcntl.LOCK_EX):
                raise InputError(f"another run is writing to {folder}; choose another folder")
            journal = Journal(folder / JOURNAL, heading)
        yield journal


def _read(path: Path, expected: _Heading) -> dict[int, Trial]:
    first, *lines = path.read_bytes().split(b"\n")
    remedy = f"choose another folder, or remove {path} to begin anew"
    try:
        if (version := msgspec.json.decode(first, type=_Versioned).version) > JOURNAL_VERSION:
            raise InputError(f"{path}: a campaign of version {version}; upgrade robot-rendezvous")
        heading = msgspec.json.decode(first, type=_Heading)
    except BAD_LINE as error:
        raise InputError(f"{path} cannot be read: {error}; {remedy}") from error
    trials = {}
    for line in lines:
        with suppress(*BAD_LINE):  # Its seed is run again.
            trial = msgspec.json.decode(line, type=Trial)
            trials[trial.seed] = trial
    differences = {
        "of another scenario": heading.scenario != expected.scenario,
        "with other faults": heading.faults != expected.faults,
        "from another version of robot-rendezvous": heading.code != expected.code,
    }
    for difference, differs in differences.items():
        if differs and trials:
            raise InputError(f"{path.parent} holds an unfinished campaign {difference}; {remedy}")
    return trials


def _write(path: Path, mode: str, lines: list[_Heading | Trial]) -> None:
    with path.open(mode) as file:
        file.writelines(msgspec.json.encode(line) + b"\n" for line in lines)
        file.flush()
        os.fsync(file.fileno())


def _digest(document: object) -> str:
    return hashlib.sha256(msgspec.json.encode(document)).hexdigest()


def _code_digest() -> str:
    """The version number would miss an edit, and campaigns are how a change to the protocol is tested."""
    digest = hashlib.sha256(robot_agent.__version__.encode())
    for folder in (*robot_agent.__path__, *rendezvous_sim.__path__):
        for source in sorted(Path(folder).rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()
