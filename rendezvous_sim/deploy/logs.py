"""Turn the stores of robots on direct links into the folder of a run."""

import logging
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from rendezvous_sim.analysis.merge import merge_logs
from rendezvous_sim.runners.folder import claim
from rendezvous_sim.scenario.briefs import fleet_id
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.trace import encode_entry
from robot_agent.errors import InputError
from robot_agent.protocol.events import Note
from robot_agent.protocol.stored_state import decode_state
from robot_agent.runtime.bundle import Bundle, DirectLink, read_bundle
from robot_agent.runtime.storage.store import look_into

log = logging.getLogger(__name__)


class _Machine(NamedTuple):
    newness: tuple[bool, int, int, int]
    """Of two that have had one name, the later has the greater."""
    folder: Path
    notes: list[Note]


def merge_stores(scenario: Scenario, folders: Iterable[Path], out: Path) -> None:
    machines: dict[str, list[_Machine]] = {}
    keys: dict[str, object] = {}
    for folder in folders:
        bundle = read_bundle(folder)
        _check_bundle(scenario, folder, bundle, keys)
        machines.setdefault(bundle.brief.name, []).append(_read_machine(folder, bundle))
    logs = {}
    for name, found in machines.items():
        *earlier, latest = sorted(found)
        logs[name] = latest.notes
        for machine in earlier:
            log.warning("left out %s, as %s holds a later store of %s", machine.folder, latest.folder, name)
    _check_logs(scenario, logs)
    with claim(out, scenario) as trace:
        trace.writelines(map(encode_entry, merge_logs(scenario, logs)))


def _read_machine(folder: Path, bundle: Bundle) -> _Machine:
    snapshot, trust = look_into(folder, bundle.digest, with_notes=True), bundle.brief.trust
    if not snapshot.state:
        return _Machine((False, 0, 0, 0), folder, snapshot.notes)
    state, edition = decode_state(snapshot.state), len(trust.updates) if trust else 0
    return _Machine(
        (not state.lives.stood_down, edition, state.lives.origin, state.boots), folder, snapshot.notes
    )


def _check_bundle(scenario: Scenario, folder: Path, bundle: Bundle, keys: dict[str, object]) -> None:
    """`keys` gathers those that tell one deployment from another."""
    brief = bundle.brief
    if not isinstance(bundle.link, DirectLink):
        raise InputError(f"{folder} is linked through a simulator, which has the trace already")
    if brief.fleet != fleet_id(scenario) or brief.name not in scenario.agents:
        raise InputError(f"{folder} was deployed from another scenario; name the deployment's scenario.json")
    own: dict[str, object] = {"": brief.trust and brief.trust.operator}
    if brief.trust is None:
        own |= {name: peer.key for name, peer in bundle.link.teammates.items()} | {
            brief.name: bundle.keys.public
        }
    if any(keys.setdefault(name, key) != key for name, key in own.items()):
        raise InputError(f"{folder} is from another deployment than the bundles before it; use those of one")


def _check_logs(scenario: Scenario, logs: Mapping[str, list[Note]]) -> None:
    """A robot that has never come needs no log."""
    notes = [note for each in logs.values() for note in each]
    late = {robot for note in notes if note["event"] == "ready" for robot in note.get("without", ())}
    late |= scenario.robots.keys() - scenario.founders.robots.keys()
    late -= {robot for note in notes for robot in note.get("with", ())}
    if missing := [agent for agent in scenario.agents if agent not in logs and agent not in late]:
        raise InputError(
            f"no bundle of {', '.join(missing)}; a trace needs the log of every robot and station"
        )
    unready = [
        robot
        for robot in scenario.robots
        if robot not in late and not any(note["event"] in ("ready", "join") for note in logs[robot])
    ]
    if unready:
        raise InputError(
            f"the log of {', '.join(unready)} ends in set-up, or before it found the fleet; "
            "was it copied too soon?"
        )
