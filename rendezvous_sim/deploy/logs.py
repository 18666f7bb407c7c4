"""Turn the stores of robots on direct links into the folder of a run."""

from collections.abc import Iterable
from pathlib import Path

from rendezvous_sim.analysis.merge import merge_logs
from rendezvous_sim.runners.folder import claim
from rendezvous_sim.scenario.briefs import fleet_id
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.trace import encode_entry
from robot_agent.errors import InputError
from robot_agent.runtime.bundle import DirectLink, read_bundle
from robot_agent.runtime.storage.store import look_into


def merge_stores(scenario: Scenario, folders: Iterable[Path], out: Path) -> None:
    logs, fleet = {}, fleet_id(scenario)
    keys: dict[str, str] = {}
    for folder in folders:
        bundle = read_bundle(folder)
        if not isinstance(bundle.link, DirectLink):
            raise InputError(f"{folder} is linked through a simulator, which has the trace already")
        if bundle.brief.fleet != fleet:
            raise InputError(
                f"{folder} was deployed from another scenario; name the deployment's scenario.json"
            )
        known = {name: peer.key for name, peer in bundle.link.teammates.items()} | {
            bundle.brief.name: bundle.keys.public
        }
        if any(keys.setdefault(name, key) != key for name, key in known.items()):
            raise InputError(
                f"{folder} is from another deployment than the bundles before it; use those of one"
            )
        logs[bundle.brief.name] = look_into(folder, bundle.digest, with_notes=True).notes
    if missing := [robot for robot in scenario.agents if robot not in logs]:
        raise InputError(
            f"no bundle of {', '.join(missing)}; a trace needs the log of every robot and station"
        )
    unready = [
        robot for robot in scenario.robots if not any(note["event"] == "ready" for note in logs[robot])
    ]
    if unready:
        raise InputError(
            f"the log of {', '.join(unready)} ends in set-up; was its store lost, or copied too soon?"
        )
    with claim(out, scenario) as trace:
        trace.writelines(map(encode_entry, merge_logs(scenario, logs)))
