"""Put into words what is out of the ordinary: faults, orders and violations."""

import re
from collections.abc import Collection
from typing import Any, NamedTuple

from rendezvous_sim.trace import Entry


class Notice(NamedTuple):
    t: float
    robot: str | None
    text: str


class TimedFault(NamedTuple):
    """A fault that lasts from `t` to `until`, or for good."""

    t: float
    until: float | None
    kind: str
    robots: list[str] | None
    edge: list[str] | None
    text: str


_SENTENCES = {
    "crash": "{who} crashes",
    "restart": "{who} starts again",
    "offline": "{who} falls silent",
    "online": "{who} is heard again",
    "resume": "the simulator starts again",
    "miss": "{who} finds nobody of team {team} at {at}",
    "refused": "{who} asks for an impossible move to {to}",
    "blocked": "{who} finds the way from {from} to {to} blocked",
    "stranded": "{who} is stranded at {at}",
    "trespass": "{who} is driven into {area}",
    "full": "{who} has no room for a record on {topic}",
    "stalled": "{who} has passed no records with {peer} in {syncs} syncs",
    "slow": "{who} drives {factor:g} times slower than stated",
    "retask": "{who} takes up the task {task}",
    "decline": "{who} declines an order: {reason}",
    "leave_out": "{who} leaves out the soft task {task}: {reason}",
    "give_up": "{who} gives up the soft task {task}: {reason}",
    "take_up": "{who} takes up the soft task {task} again",
    "retire": "{who} retires",
    "switch_on": "{who} is switched on",
    "join": "{who} finds the fleet",
    "unable": "{who} cannot join the new team {team}",
    "outdated": "{who} learns from {by} that its store is an old copy",
    "anew": "{who} begins its task anew",
    "park": "{who} pauses at {at}",
    "unpause": "{who} resumes",
    "refuse": "{who} refuses the revoked key of {name}",
    "rival": "{who} finds that two machines claim the name {name}",
    "stand_down": "a machine called {who} stands down",
}


def notice_of(time: float, entry: Entry) -> Notice | None:
    match event := entry["event"]:
        case "order" if entry["task"] is None:
            sentence = "{station} is given an order for {who} to retire"
        case "order":
            sentence = "{station} is given an order for {who}: {task}"
        case "replace":
            sentence = "{who} comes back with " + (
                "a blank store" if entry["store"] == "lost" else "a backup"
            )
        case "answer" if entry["reason"] is None:
            sentence = "{station} learns that {who} has accepted its order"
        case "answer":
            sentence = "{station} learns that {who} has declined its order: {reason}"
        case _ if event in _SENTENCES:
            sentence = _SENTENCES[event]
        case _:
            return None
    robot, station = entry.get("robot"), entry.get("station")
    return Notice(time, robot, sentence.format_map(entry | {"who": robot or station, "station": station}))


def timed_fault_of(spec: dict[str, Any]) -> TimedFault:
    """Describe any fault but a crash, which the trace has events for.

    >>> timed_fault_of({"fault": "loss", "rate": 0.3, "robots": ["r1"]}).text
    '30% frame loss: r1'
    """
    match kind := spec["fault"]:
        case "throttle":
            text = f"radio limited to {spec['rate'] / 1000:g} kbit/s"
        case "loss":
            text = f"{100 * spec['rate']:.3g}% frame loss"
        case "duplicate" | "corrupt":
            text = f"{100 * spec['rate']:.3g}% {kind} frames"
        case "delay":
            text = "frames delayed by {:g} to {:g} s".format(*spec["seconds"])
        case "slow":
            text = f"{spec['factor']:g} times slower"
        case "block":
            text = "blocked: {} to {}".format(*spec["edge"])
        case _:
            text = "radio jammed" if kind == "jam" else kind
    if robots := spec.get("robots"):
        text += f": {', '.join(robots) if len(robots) < 5 else f'{len(robots)} robots'}"
    return TimedFault(spec.get("from", 0), spec.get("until"), kind, robots, spec.get("edge"), text)


def locate(violation: str, robots: Collection[str], end: float) -> Notice:
    """Find the moment and the robot that a violation is about. One without a time is about the `end`.

    >>> locate("at 12.5 s, r10 claims to have met r1", ["r1", "r10"], end=99)
    Notice(t=12.5, robot='r10', text='r10 claims to have met r1')
    """
    time, text = end, violation
    if timed := re.fullmatch(r"at (\d+(?:\.\d+)?(?:e[-+]\d+)?) s, (.*)", violation, re.DOTALL):
        time, text = min(float(timed[1]), end), timed[2]
    names = "|".join(map(re.escape, sorted(robots, key=len, reverse=True)))
    named = re.search(rf"(?<![\w-])(?<!team )({names})(?![\w-])", text)
    return Notice(time, named[1] if named else None, text)
