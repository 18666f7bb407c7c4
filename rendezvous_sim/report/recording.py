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
        self.now = self._exact_now = 0.0
        self._last_round: int | None = None
        self._last_said: dict[str | None, tuple[str, ...]] = {}
        for entry in entries:
            self.add(entry)

    def add(self, entry: Entry) -> None:
        self.history.add(entry)
        if entry["t"] > self._exact_now:
            self._exact_now, self.now = entry["t"], max(self.now, round(entry["t"], 3))
        event = entry["event"]
        if event == "frame":
            return
        for key in _PLACE_KEYS.get(event, ()):
            if entry[key] not in self.places:
                return
        if timeline := self.timelines.get(entry.get("robot", "")):
            timeline.add(self.now, entry, self._last_round)
        if event not in ("depart", "arrive"):
            self._add_rare(self.now, entry)

    def _add_rare(self, time: float, entry: Entry) -> None:
        event = entry["event"]
        if (notice := notice_of(time, entry)) and not self._is_repeat(event, notice):
            self.notices.append(notice)
        match event:
            case "meet":
                self._last_said.pop(entry.get("robot"), None)
                self._choose(time, entry["team"], entry["next"])
            case "start" | "resume":
                self._last_round = entry["rounds"] - 1 if entry["rounds"] else None
            case "fault" if entry["spec"]["fault"] != "crash":
                self.faults.append(timed_fault_of(entry["spec"]))
            case "ready" | "reschedule":
                for team, point in entry["points"].items():
                    if not self.choices.get(team):
                        self._choose(time, team, point)
            case "crash" | "offline" | "restart" | "online" | "replace" if (
                entry.get("station") in self.station_states
            ):
                down = event in ("crash", "offline")
                self.station_states[entry["station"]].append(State(time, "down" if down else "idle"))
            case "deliver" if entry["to"] in self.receipts:
                receipts = self.receipts[entry["to"]]
                receipts.append(Receipt(time, len(receipts) + 1))

    def _choose(self, time: float, team: str, point: str | None) -> None:
        choices = self.choices.get(team, [])
        if point in self.places and (not choices or choices[-1].point != point):
            choices.append(Choice(time, point))

    def _is_repeat(self, event: str, notice: Notice) -> bool:
        """A stranded robot keeps trying, and a full one keeps refusing. Once between meetings will do."""
        said = self._last_said.get(notice.robot, ())
        self._last_said[notice.robot] = (*said[-3:], notice.text) if event in _INSISTENT else ()
        return notice.text in said
