"""Run a scenario, rehearse its set-up, plan a lap."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from os import PathLike
from pathlib import Path
from typing import BinaryIO

from rendezvous_sim.analysis.history import History
from rendezvous_sim.analysis.summary import Result
from rendezvous_sim.conclusion import conclude
from rendezvous_sim.forecast.prediction import Prediction, predict
from rendezvous_sim.garbage import collecting_seldom
from rendezvous_sim.runners.folder import STATIONS, claim, default_folder, folder_names, tell_time
from rendezvous_sim.runners.in_process import InProcessFleet, planners_for
from rendezvous_sim.runners.lockstep import Lockstep
from rendezvous_sim.runners.processes import ProcessFleet
from rendezvous_sim.scenario.briefs import all_briefs
from rendezvous_sim.scenario.credentials import sign_mission
from rendezvous_sim.scenario.faults import load_faults
from rendezvous_sim.scenario.impossible import explain
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.scenario.reader import as_scenario
from rendezvous_sim.scenario.station_warnings import broken_links
from rendezvous_sim.trace import Entry, encode_entry
from rendezvous_sim.world.world import Conditions
from robot_agent.brief import AnyBrief
from robot_agent.errors import ImpossibleMissionError, InputError, suggest
from robot_agent.planning.plan import Lap
from robot_agent.planning.planner import Planner

DEFAULT_ROUNDS = 10

log = logging.getLogger(__name__)

AnyPath = str | PathLike[str]


@collecting_seldom()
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
    mission = sign_mission(scenario, all_briefs(scenario, seed))
    briefs = mission.briefs
    with ExitStack() as stack:
        held: list[Entry] = []
        trace: BinaryIO | None = None

        def station_folder(station: str) -> Path:
            assert trace is not None
            return Path(trace.name).parent / STATIONS / folder_names(scenario.stations)[station]

        def record(entry: Entry) -> None:
            """The folder is left alone until set-up has shown that the mission is possible."""
            nonlocal trace
            if trace is None and (
                entry["event"] == "deployed" or entry.get("reason", "interrupted") != "interrupted"
            ):
                trace = stack.enter_context(claim(Path(out or default_folder(scenario.name)), scenario))
                trace.writelines(map(encode_entry, held))
                held.clear()
            if trace is None:
                held.append(entry)
            else:
                trace.write(encode_entry(entry))
                if speed or entry["event"] in ("round", "end"):
                    trace.flush()
                    if speed or entry["event"] == "end":
                        tell_time(map(station_folder, scenario.stations), entry["t"])
            if on_event:
                on_event(entry)

        fleet = (
            closing(InProcessFleet(briefs, planners_for(scenario, briefs), station_folder, mission.keys))
            if in_process
            else ProcessFleet(mission, station_folder)
        )
        with fleet as agents:
            Lockstep(scenario, conditions, agents, record, mission.admissions).run(speed)
        assert trace is not None
        return conclude(Path(trace.name).parent)


def plan_lap(scenario: Scenario | AnyPath, robot: str, points: Sequence[str]) -> Lap:
    """Return the shortest lap of `robot` that satisfies its task and passes `points` in that order.

    >>> plan_lap("five-ring", "r1", ["pd", "pe"])
    Lap(path=('pe', 'hub', 'pd', 'hub', 'pe'), cost=14.0)
    """
    scenario = as_scenario(scenario)
    if robot not in scenario.robots:
        raise InputError(f"unknown robot {robot!r}{suggest(robot, scenario.robots)}")
    spec, site = scenario.robots[robot], scenario.robots[robot].site
    for point in points:
        if point not in site.locations:
            raise InputError(f"unknown location {point!r}{suggest(point, site.locations)}")
    with spec.blame_task(robot):
        planner = Planner(site.map, spec.compile(spec.task, points), spec.start, points, scenario.alpha)
    if not planner.components:
        raise explain(scenario, robot, {"cause": "task"})
    if (lap := planner.shortest_lap(points)) is None:
        raise ImpossibleMissionError(f"no lap of {robot} satisfies its task and passes {', '.join(points)}")
    return lap


def rehearse_setup(scenario: Scenario) -> History:
    """Let the agents go through set-up and plan their first round, in this process and in no time."""
    scenario = scenario.all_at_once()
    briefs = all_briefs(scenario, seed=0)
    return _rehearse_setup(scenario, briefs, planners_for(scenario, briefs))


def rehearse(scenario: Scenario) -> tuple[History, Prediction]:
    """As `rehearse_setup`, and then on until plans have settled."""
    scenario = scenario.all_at_once()
    briefs = all_briefs(scenario, seed=0)
    planners = planners_for(scenario, briefs)
    return _rehearse_setup(scenario, briefs, planners), predict(scenario, briefs, planners)


def _rehearse_setup(
    scenario: Scenario, briefs: Mapping[str, AnyBrief], planners: dict[str, Planner]
) -> History:
    history = History(scenario)
    Lockstep(scenario, Conditions(until=0.0), InProcessFleet(briefs, planners), history.add).run()
    history.warnings += broken_links(scenario, planners)
    for warning in history.warnings:
        log.warning("warning: %s", warning)
    return history
