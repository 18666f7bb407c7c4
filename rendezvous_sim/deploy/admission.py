"""Make the next update of a mission: fresh keys and briefs for those that it admits, and its signature."""

from collections.abc import Sequence
from pathlib import Path

from msgspec.structs import replace

from rendezvous_sim.deploy.deployment import Deployment, with_maps_as_stored, with_maps_of, with_scenario
from rendezvous_sim.deploy.edits import Edit
from rendezvous_sim.deploy.mission_file import OPERATOR_KEY, RESTORE, DirectLinks, MissionFile
from rendezvous_sim.scenario.bodies.clearance import closed_edges
from rendezvous_sim.scenario.briefs import all_briefs
from rendezvous_sim.scenario.credentials import update_for, with_trust
from rendezvous_sim.scenario.model import Scenario
from robot_agent.errors import InputError
from robot_agent.outline import Peer
from robot_agent.runtime.bundle import read_key
from robot_agent.runtime.network.sockets import KeyPair
from robot_agent.signatures import public_key
from robot_agent.updates import Update, sign_update


def read_operator_key(home: Path, mission: MissionFile) -> KeyPair:
    path = home / OPERATOR_KEY
    try:
        keys = read_key(path)
    except InputError as error:
        raise InputError(
            f"{path} is missing or unreadable, and only it can sign an update; {RESTORE}"
        ) from error
    if mission.trust is None or public_key(keys.secret) != mission.trust.operator:
        raise InputError(f"{path} is the key of another mission; {RESTORE}")
    return keys


def stored_scenario(edit: Edit) -> Scenario:
    """The grown scenario, with each map as the robots that are running have it."""
    return with_maps_as_stored(with_maps_of(edit.running, edit.grown))


def admit(mission: MissionFile, edit: Edit, replaced: Sequence[str], operator: KeyPair) -> Deployment:
    """The `mission` has the addresses of the newcomers already."""
    trust, grown = mission.trust, stored_scenario(edit)
    assert trust is not None
    keys = {name: KeyPair.generate() for name in (*edit.newcomers, *replaced)}
    link_keys = mission.link_keys | {name: pair.public for name, pair in keys.items()}
    briefs = {name: with_trust(brief, trust) for name, brief in all_briefs(grown, mission.seed).items()}
    update = update_for(grown, briefs, len(trust.updates) + 1, {name: keys[name] for name in edit.newcomers})
    update = replace(update, keys={name: public_key(pair.secret) for name, pair in keys.items()})
    if edit.newcomers and grown.bodies:
        update = _with_spots(update, edit.running, grown)
    if isinstance(links := mission.links, DirectLinks):
        named = [*keys, *(robot for team in update.teams.values() for robot in team.robots)]
        update = replace(update, peers={name: Peer(links.addresses[name], link_keys[name]) for name in named})
    trust = replace(trust, updates=(*trust.updates, sign_update(update, operator.secret)))
    mission = replace(with_scenario(mission, grown), link_keys=link_keys, trust=trust)
    fresh = {name: with_trust(briefs[name], trust) for name in keys}
    return Deployment(edit.grown, mission, fresh, keys, operator)


def _with_spots(update: Update, running: Scenario, grown: Scenario) -> Update:
    """What the robots that are running lack."""
    before, after = closed_edges(running), closed_edges(grown)
    spots, closed = {}, {}
    for robot in running.robots:
        old = running.spots_of(robot)
        if further := {point: spot for point, spot in grown.spots_of(robot).items() if point not in old}:
            spots[robot] = further
        if edges := set(after[robot]) - set(before[robot]):
            closed[robot] = tuple(sorted(edges))
    return replace(update, spots=spots, closed_edges=closed)
