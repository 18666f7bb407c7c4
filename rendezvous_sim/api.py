"""Run a scenario, judge a run, plan a lap."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack, nullcontext
from os import PathLike
from pathlib import Path
from typing import BinaryIO

import msgspec

from rendezvous_sim.analysis.history import History
from rendezvous_sim.analysis.summary import Result, summarise
from rendezvous_sim.runners.folder import SCENARIO, SUMMARY, TRACE, claim, default_folder, write_json
from rendezvous_sim.runners.in_process import InProcessFleet, planners_for
from rendezvous_sim.runners.lockstep import Lockstep
from rendezvous_sim.runners.processes import ProcessFleet
from rendezvous_sim.scenario.briefs import task_of, write_briefs
from rendezvous_sim.scenario.faults import load_faults
from rendezvous_sim.scenario.impossible import explain
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.scenario.reader import as_scenario, load_scenario
from rendezvous_sim.trace import Entry, encode_entry, read_trace
from rendezvous_sim.world.world import Conditions
from robot_agent.errors import ImpossibleMissionError, InputError, suggest
from robot_agent.planning.planner import Lap, Planner

DEFAULT_ROUNDS = 10

AnyPath = str | PathLike[str]


def run(
    scenario: Scenario | AnyPath,
    *,
    rounds: int | None = None,
    until: float | None = None,
    seed: int = 0,
    out: AnyPath | None = None,
    faults: AnyPath | None = None,
    in_process: bool = False,
    speed: float | None = None,
    trace_frames: bool = False,
    on_event: Callable[[Entry], None] | None = None,
) -> Result:
    """Run the fleet, write the run's folder and judge it. The arguments are those of `rendezvous run`.

    `on_event` is called with each entry of the trace as it is written.
    """
    scenario = as_scenario(scenario)
    for name, value in {"rounds": rounds, "until": until, "speed": speed}.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} must be a finite number above 0, but is {value}")
    conditions = Conditions(
        seed=seed,
        faults=load_faults(faults, scenario) if faults else [],
        rounds=DEFAULT_ROUNDS if rounds is None and until is None else rounds,
        until=None if until is None else float(until),
        trace_frames=trace_frames,
    )
    briefs = write_briefs(scenario, seed)
    fleet = (
        nullcontext(InProcessFleet(briefs, planners_for(scenario, briefs)))
        if in_process
        else ProcessFleet(briefs)
    )
    with ExitStack() as stack:
        held: list[Entry] = []
        trace: BinaryIO | None = None

        def record(entry: Entry) -> None:
            """The folder is left alone until set-up has shown that the mission is possible."""
            nonlocal trace
            held.append(entry)
            if trace is None and (
                entry["event"] == "deployed" or entry.get("reason", "interrupted") != "interrupted"
            ):
                trace = stack.enter_context(claim(Path(out or default_folder(scenario.name)), scenario))
            if trace is not None:
                trace.writelines(map(encode_entry, held))
                held.clear()
                if entry["event"] in ("round", "end") or speed:
                    trace.flush()
            if on_event:
                on_event(entry)

        with fleet as agents:
            Lockstep(scenario, conditions, agents, record).run(speed)
        assert trace is not None
        return conclude(Path(trace.name).parent)


def conclude(folder: Path) -> Result:
    result = verify(folder)
    write_json(folder / SUMMARY, result.as_document())
    return result


def verify(folder: AnyPath) -> Result:
    """Judge the run in `folder` from its trace. If it has a summary, that must tell the same story."""
    folder = Path(folder)
    if folder.is_file():
        raise InputError(f"{folder} is a file; name the folder of the run, such as {folder.parent}")
    for name in (TRACE, SCENARIO):
        if not (folder / name).is_file():
            raise InputError(f"{folder} holds no {name}; name the folder that a run has written")
    history = History(load_scenario(folder / SCENARIO), read_trace(folder / TRACE))
    result = summarise(history, folder)
    if (folder / SUMMARY).exists() and result.ok:
        try:
            stated = msgspec.json.decode((folder / SUMMARY).read_bytes(), type=dict)
        except (OSError, ValueError, msgspec.DecodeError) as error:
            raise InputError(
                f"{folder / SUMMARY} cannot be read: {error}; remove it to judge the trace"
            ) from error
        shown = msgspec.json.decode(msgspec.json.encode(result.as_document()))
        if wrong := [
            key for key in ("schedules", "points", "laps", "cost_by_round") if stated.get(key) != shown[key]
        ]:
            history.violations.append(f"the trace does not bear out the {', '.join(wrong)} in {SUMMARY}")
            return summarise(history, folder)
    return result


def plan_lap(scenario: Scenario | AnyPath, robot: str, points: Sequence[str]) -> Lap:
    """Return the shortest lap of `robot` that satisfies its task and passes `points` in that order.

    >>> plan_lap("five-ring", "r1", ["pd", "pe"])
    Lap(path=('pe', 'hub', 'pd', 'hub', 'pe'), cost=14.0)
    """
    scenario = as_scenario(scenario)
    if robot not in scenario.robots:
        raise InputError(f"unknown robot {robot!r}{suggest(robot, scenario.robots)}")
    for point in points:
        if point not in scenario.site.locations:
            raise InputError(f"unknown location {point!r}{suggest(point, scenario.site.locations)}")
    start = scenario.robots[robot].start
    planner = Planner(scenario.site.map, task_of(scenario, robot), start, points, scenario.alpha)
    if not planner.components:
        raise explain(scenario, robot, {"cause": "task"})
    if (lap := planner.shortest_lap(points)) is None:
        raise ImpossibleMissionError(f"no lap of {robot} satisfies its task and passes {', '.join(points)}")
    return lap


def rehearse_setup(scenario: Scenario) -> History:
    """Let the agents go through set-up and plan their first round, in this process and in no time."""
    briefs, history = write_briefs(scenario, seed=0), History(scenario)
    fleet = InProcessFleet(briefs, planners_for(scenario, briefs))
    Lockstep(scenario, Conditions(until=0.0), fleet, history.add).run()
    return history
