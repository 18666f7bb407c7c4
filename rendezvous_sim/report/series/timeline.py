"""What one robot did, as series of rows. Each row begins with its time, and holds until the next."""

import re
from typing import Literal, NamedTuple

from rendezvous_sim.report.series.thinning import spread
from rendezvous_sim.report.series.trail import Trail
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.trace import Entry

MOST_GOALS = 200
_WORD = re.compile(r'"[^"]*"|[^\s()!&|]+')

Activity = Literal[
    "idle", "driving", "waiting", "meeting", "working", "stranded", "paused", "retired", "down"
]


class State(NamedTuple):
    t: float
    activity: Activity
    subject: str | None = None
    """The team that it waits for or meets, or the action that it works on."""


class Call(NamedTuple):
    t: float
    team: str
    at: str
    met: list[str]
    complete: bool
    value: float | None


class Plan(NamedTuple):
    t: float
    cost: float
    lap: list[str]
    points: list[tuple[str, str]]


class Round(NamedTuple):
    t: float
    number: int


class Task(NamedTuple):
    t: float
    text: str
    goals: list[tuple[str, list[str]]]
    """The locations and labels that it names, each with its places."""


class RobotTimeline:
    """`came` is shared by a fleet's timelines: when each robot last began to wait for each of its teams."""

    def __init__(self, scenario: Scenario, robot: str, came: dict[tuple[str, str], float]) -> None:
        self._robot, self._teams, self._came = robot, scenario.teams, came
        self._site, self._spots = scenario.robots[robot].site, scenario.spots_of(robot)
        self.trail = Trail(scenario, robot)
        self.schedule: list[str | None] = []
        self.states = [State(0, "idle" if scenario.robots[robot].joins is None else "down")]
        self.tasks = [self._task(0, str(scenario.robots[robot].task))]
        self.calls: list[Call] = []
        self.plans: list[Plan] = []
        self.rounds: list[Round] = []
        self._points: dict[str, str] = {}
        self._still_to_meet: list[str] = []
        self._due: Round | None = None
        """The round after the one that it has finished. It counts only once the robot goes on."""
        self._down = self._done = self._passing = False
        self._occupied: tuple[Activity, str | None] | None = None

    def add(self, time: float, entry: Entry, last_round: int | None) -> None:
        match entry["event"]:
            case "depart":
                self.trail.depart(time, entry["from"], entry["to"])
                self._occupied = None
                self._go_on()
                if self.states[-1].activity == "driving" and not self._down:  # As at most edges.
                    return
            case "arrive":
                self.trail.arrive(time, entry["at"])
                self._passing = True
            case "blocked":
                self.trail.stop_at(self.trail.at)
            case "ready" | "join" | "reschedule":
                self.schedule = entry["schedule"]
                self._still_to_meet = [team for team in self.schedule if team]
            case "plan" if "errand" in entry:
                self._points, self._still_to_meet = {}, [team for team in self.schedule if team]
            case "plan":
                self._points = entry["points"]
                self.plans.append(Plan(time, entry["cost"], entry["lap"], list(self._points.items())))
                self._begin(time, entry["round"])
            case "meet" | "miss" if entry["team"] in self._teams:
                self._call(time, entry)
            case "round":
                self._still_to_meet = [team for team in self.schedule if team]
                self._due, self._passing = Round(time, entry["round"] + 1), False
                self._done = last_round is not None and entry["round"] >= last_round
                if not self._done:
                    self._go_on()
            case "crash" | "offline" as event:
                self._down = True
                if event == "crash":  # One that is merely not heard rolls on to the end of its edge.
                    self.trail.halt(time)
            case "restart" | "online":
                self._down = False
                self.trail.resume(time)
            case "replace":
                self.trail.put_back(time, entry["at"])
                self._down, self._occupied = entry["store"] == "restored", None
            case "park":
                self._occupied = "paused", None
            case "unpause" | "switch_on":
                self._occupied = None
            case "work":
                self._occupied = "working", entry["action"]
            case "act":
                self._occupied = None
            case "stranded":
                self._occupied = "stranded", None
            case "retire":
                self._occupied = "retired", None
            case "retask":
                self.tasks.append(self._task(time, entry["task"]))
            case _:
                return
        self._enter(time, self._activity())

    def _task(self, time: float, text: str) -> Task:
        site, words = self._site, dict.fromkeys(word.strip('"') for word in _WORD.findall(text))
        known = (word for word in words if word in site.labels or word in site.locations)
        return Task(time, text, [(word, spread(site.labels.get(word, [word]), MOST_GOALS)) for word in known])

    def _go_on(self) -> None:
        if self._due:
            self._begin(*self._due)

    def _begin(self, time: float, number: int) -> None:
        if not self.rounds or number > self.rounds[-1].number:
            self.rounds.append(Round(time, number))
        self._due, self._done = None, False

    def _call(self, time: float, entry: Entry) -> None:
        team, met = entry["team"], entry.get("with", [])
        self._go_on()
        self._begin(time, entry["round"])
        not_due = *entry.get("without", ()), *entry.get("excused", ())
        complete = {self._robot, *met, *not_due} >= set(self._teams[team].robots)
        if met and complete and self.states[-1].activity == "waiting":  # Or else it waited to the last.
            all_there = max(self.states[-1].t, *(self._came.get((other, team), 0) for other in met))
            self._enter(min(all_there, time), ("meeting", team))
        self.calls.append(Call(time, team, entry["at"], met, complete, entry.get("value")))
        if team in self._still_to_meet:
            del self._still_to_meet[: self._still_to_meet.index(team) + 1]
        self._passing, self._occupied = False, None

    def _activity(self) -> tuple[Activity, str | None]:
        if self._down:
            return "down", None
        if self.trail.heading:
            return "driving", None
        if self._occupied:
            return self._occupied
        if self._still_to_meet and not self._done:
            team = self._still_to_meet[0]
            point = self._points.get(team, "")
            if self._spots.get(point, point) == self.trail.at:
                return "waiting", team
        return "driving" if self._passing else "idle", None

    def _enter(self, time: float, doing: tuple[Activity, str | None]) -> None:
        """A state that lasted no time leaves no row."""
        if doing == self.states[-1][1:]:
            return
        activity, subject = doing
        if activity == "waiting" and subject:
            self._came[self._robot, subject] = time
        if time <= self.states[-1].t:
            time = self.states.pop().t
        if not self.states or doing != self.states[-1][1:]:
            self.states.append(State(time, activity, subject))
