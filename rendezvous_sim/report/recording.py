"""Sort the entries of a trace, as they come, into the series that drawings need.

A broken run is the one that people most need to see, so whatever makes no sense is passed over here. The
`history` that is kept alongside has the complaints.
"""

from collections.abc import Iterable
from typing import NamedTuple

from rendezvous_sim.analysis.history import History
from rendezvous_sim.report.series.notices import Notice, TimedFault, notice_of, timed_fault_of
from rendezvous_sim.report.series.timeline import RobotTimeline, State
from rendezvous_sim.report.stage import places_of, set_stage
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.trace import Entry

_PLACE_KEYS = {"depart": ("from", "to"), "arrive": ("at",), "meet": ("at",), "miss": ("at",)}
_BULK = ("depart", "arrive", "frame")
_INSISTENT = ("blocked", "stranded", "full")


class Choice(NamedTuple):
    """From `t` on, a team's next meeting is to be at `point`."""

    t: float
    point: str


class Receipt(NamedTuple):
    """By `t`, a station has got this many records."""

    t: float
    total: int


class Recording:
    def __init__(self, scenario: Scenario, entries: Iterable[Entry] = ()) -> None:
        self.history = History(scenario)
        self.places = places_of(scenario)
        self.stage = set_stage(scenario, self.places)
        came: dict[tuple[str, str], float] = {}
        self.timelines = {robot: RobotTimeline(scenario, robot, came) for robot in scenario.robots}
        self.choices: dict[str, list[Choice]] = {team: [] for team in scenario.teams}
        self.station_states = {station.name: [State(0, "idle")] for station in self.stage.stations}
        self.receipts: dict[str, list[Receipt]] = {station: [] for station in self.station_states}
        self.faults: list[TimedFault] = []
        self.notices: list[Notice] = []
        self.now = 0.0
        self._last_round: int | None = None
        self._last_said: dict[str | None, tuple[str, ...]] = {}
        for entry in entries:
            self.add(entry)

    def add(self, entry: Entry) -> None:
        self.history.add(entry)
        time = self.now = max(self.now, round(entry["t"], 3))
        if any(entry[key] not in self.places for key in _PLACE_KEYS.get(entry["event"], ())):
            return
        if timeline := self.timelines.get(entry.get("robot", "")):
            timeline.add(time, entry, self._last_round)
        if entry["event"] not in _BULK:
            self._add_rare(time, entry)

    def _add_rare(self, time: float, entry: Entry) -> None:
        if (notice := notice_of(time, entry)) and not self._is_repeat(entry["event"], notice):
            self.notices.append(notice)
        match entry:
            case {"event": "start" | "resume", "rounds": rounds}:
                self._last_round = rounds - 1 if rounds else None
            case {"event": "fault", "spec": spec} if spec["fault"] != "crash":
                self.faults.append(timed_fault_of(spec))
            case {"event": "ready"}:
                for team, point in entry["points"].items():
                    if not self.choices.get(team):
                        self._choose(time, team, point)
            case {"event": "meet"}:
                self._last_said.pop(entry.get("robot"), None)
                self._choose(time, entry["team"], entry["next"])
            case {"event": "crash" | "offline" | "restart" | "online" as event, "station": station}:
                down = event in ("crash", "offline")
                self.station_states.get(station, []).append(State(time, "down" if down else "idle"))
            case {"event": "deliver", "to": station} if station in self.receipts:
                self.receipts[station].append(Receipt(time, len(self.receipts[station]) + 1))

    def _choose(self, time: float, team: str, point: str | None) -> None:
        choices = self.choices.get(team, [])
        if point in self.places and (not choices or choices[-1].point != point):
            choices.append(Choice(time, point))

    def _is_repeat(self, event: str, notice: Notice) -> bool:
        """A stranded robot keeps trying, and a full one keeps refusing. Once between meetings will do."""
        said = self._last_said.get(notice.robot, ())
        self._last_said[notice.robot] = (*said[-3:], notice.text) if event in _INSISTENT else ()
        return notice.text in said
