"""What an operator hands in: orders at a station, updates anywhere, and a word to a robot in set-up."""

import logging
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

from robot_agent.errors import InputError, suggest
from robot_agent.outline import RobotOutline, StationBrief
from robot_agent.parking import Layout, check_parking
from robot_agent.protocol.data.gossip import pack_tasks, pause_key
from robot_agent.protocol.events import Admitted, Deployed, Ordered, StartWithout
from robot_agent.runtime.bundle import DirectLink
from robot_agent.runtime.mail.access import StoreAccess
from robot_agent.runtime.mail.start_signal import StartSignal, give_signal
from robot_agent.updates import decode_update_file, is_genuine, read_update, updated_station_brief

if TYPE_CHECKING:
    from robot_agent.logic import Formula

log = logging.getLogger(__name__)


def give_task(access: StoreAccess, robot: str, task: str, soft: str | Sequence[str] = ()) -> str:
    brief = _station(access, robot)
    names = {*brief.common_names, *brief.own_names[robot]}
    formulas = [_read_task(task, names, "the task")]
    for number, text in enumerate(soft if isinstance(soft, list | tuple) else [soft], start=1):
        formulas.append(_read_task(text, names, f"soft task {number}"))
    comes_back = any(brief.start in formula.atoms() for formula in formulas)
    return _order(access, robot, pack_tasks(formulas[0], formulas[1:]), comes_back)


def _read_task(text: object, names: Collection[str], what: str) -> "Formula":
    from robot_agent.logic import lint, parse, start_only_warnings  # Slow to load, and only orders need it.
    from robot_agent.logic.clashes import why_contradictory

    if not isinstance(text, str):
        raise InputError(f"a task is text, not {type(text).__name__}")
    within = "" if what == "the task" else f"in {what}: "
    try:
        formula = parse(text, names)
    except InputError as error:
        raise InputError(f"{within}{error}") from error
    if cause := why_contradictory(formula):
        raise InputError(f"{what} {cause}")
    for warning in (*lint(text, names), *start_only_warnings(formula)):
        log.warning("warning: %s%s", within, warning)
    return formula


def retire(access: StoreAccess, robot: str, stolen: bool) -> str:
    own = access.bundle.brief
    brief = _station(access, robot, also=[each for each in own.stations if each != own.name])
    id_ = _order(access, robot, None, comes_back=False, stolen=stolen)
    _warn_of_split(brief, robot, access.read()[0].gossip.retired, "without")
    return id_


def pause(access: StoreAccess, robot: str, place: str | None) -> str:
    brief, (ledger, _) = _station(access, robot), access.read()
    orders = ledger.gossip.orders
    paused = {each for each in brief.own_names if pause_key(each) in orders and orders[pause_key(each)].pause}
    gone = paused | ledger.gossip.retired
    if place is not None:
        if place not in (names := {*brief.common_names, *brief.own_names[robot]}):
            raise InputError(f"unknown place {place!r}{suggest(str(place), sorted(names))}")
        if brief.places:  # The brief of an earlier release lacks them, and then the robot alone checks.
            layout = Layout(list(zip(brief.teams, brief.points, strict=True)), brief.places, ledger.callers)
            if objection := check_parking(robot, place, layout, gone):
                raise InputError(objection)
    _warn_of_split(brief, robot, gone | {robot}, "while it is paused, without")
    return _order(access, robot, "", comes_back=place in (None, brief.start), pause=place or True)


def resume(access: StoreAccess, robot: str) -> str:
    _station(access, robot)
    return _order(access, robot, "", comes_back=True, pause=False)


def admit(access: StoreAccess, data: bytes, file_name: str) -> list[str]:
    """Return those whom the new updates admit."""
    trust = _signed_mission(access, "take updates").trust
    assert trust is not None
    updates = decode_update_file(data, file_name)
    if not updates or not all(is_genuine(each, trust) for each in updates):
        raise InputError(
            f"{file_name} is not signed by this mission's operator: "
            "it has been altered, or is for another mission"
        )
    if [read_update(each).number for each in updates] != list(range(1, len(updates) + 1)):
        raise InputError(f"{file_name} lacks some of its updates; copy it again from the deployment")
    with access.writing() as (db, ledger, _):
        if any(own != given for own, given in zip(ledger.updates, updates, strict=False)):
            raise InputError(
                f"{file_name} contradicts an update that the fleet has had; "
                "make each update in the one deployment folder, and never in an older copy of it"
            )
        if new := updates[len(ledger.updates) :]:
            access.add_to_outbox(db, 0, lambda ticket, _: Admitted(updates, ticket))
    return [name for each in new for name in read_update(each).keys]


def start_without(access: StoreAccess, robots: Sequence[str]) -> None:
    brief = _signed_mission(access, "start without a robot")
    assert brief.trust is not None
    others = [name for name in brief.trust.keys if name != brief.name and name not in brief.stations]
    for robot in robots:
        if robot not in others:
            raise InputError(f"{robot!r} is not another robot of this fleet{suggest(robot, others)}")
    _signal(access, StartWithout(tuple(robots)))


def rejoin(access: StoreAccess) -> None:
    if not isinstance(access.bundle.link, DirectLink):
        raise InputError(
            "a simulator tells a robot that the fleet has begun, so this is for direct links only"
        )
    _signal(access, Deployed())


def _signal(access: StoreAccess, signal: StartSignal) -> None:
    name = access.bundle.brief.name
    if isinstance(access.bundle.brief, StationBrief):
        raise InputError(f"{name} is a station, and has no part in set-up; give this at a robot that waits")
    with access.writing() as (_, _, state):
        if state and (state.setup.deployed or state.setup.schedule is not None):
            raise InputError(f"{name} is not waiting in set-up; see what it does with --status")
        give_signal(access.folder, signal)


def _signed_mission(access: StoreAccess, what: str) -> RobotOutline | StationBrief:
    if access.bundle.brief.trust is None:
        raise InputError(f"a mission that an earlier release deployed cannot {what}; deploy it anew")
    return access.bundle.brief


def _station(access: StoreAccess, robot: str, also: Collection[str] = ()) -> StationBrief:
    brief = access.bundle.brief
    if not isinstance(brief, StationBrief):
        raise InputError(f"{brief.name} is a robot; orders are handed in at a station")
    if not isinstance(robot, str):
        raise InputError(f"the robot's name must be text, not {robot!r:.60}")
    brief = updated_station_brief(brief, access.read()[0].updates)
    if robot not in (known := [*brief.own_names, *also]):
        raise InputError(f"unknown robot {robot!r:.220}{suggest(robot, known)}")
    return brief


def _warn_of_split(brief: StationBrief, robot: str, gone: set[str], when: str) -> None:
    if len(parts := brief.parts_without(gone)) > len(brief.parts_without(gone - {robot})):
        listed = " and ".join(f"[{', '.join(part)}]" for part in sorted(map(sorted, parts)))
        log.warning("warning: %s %s, no team links %s", when, robot, listed)


def _order(
    access: StoreAccess,
    robot: str,
    task: str | None,
    comes_back: bool,
    pause: bool | str | None = None,
    stolen: bool = False,
) -> str:
    with access.writing() as (db, ledger, _):
        if ledger.gossip.retires(robot) and not stolen:
            raise InputError(f"{robot} has been retired, which is for good")
        if not comes_back and set(ledger.callers) - ledger.gossip.retired == {robot}:
            log.warning(
                "warning: only %s comes to this station; if it stops, nothing more gets in or out", robot
            )
        now = access.clock(db, ledger, record=True).now
        return access.add_to_outbox(
            db, 0, lambda ticket, nonce: Ordered(ticket, robot, task, now, pause, stolen, nonce)
        )
