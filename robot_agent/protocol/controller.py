"""Take a robot through its phases. Each phase's work is done elsewhere; this decides whose turn it is."""

from robot_agent.protocol.data.carrier import Carrier
from robot_agent.protocol.events import Move, Started
from robot_agent.protocol.meeting import retirement
from robot_agent.protocol.meeting.exchange import Meeting, Overdue
from robot_agent.protocol.meeting.pace import Stopwatch
from robot_agent.protocol.meeting.patience import Patience
from robot_agent.protocol.membership import joining, pausing
from robot_agent.protocol.membership.search import Search
from robot_agent.protocol.messages import Hello, Sync
from robot_agent.protocol.phases import MOVING, OUT_OF_TOUCH, Phase, change_phase
from robot_agent.protocol.robot import Robot
from robot_agent.protocol.round import execution
from robot_agent.protocol.round.execution import SHORTEST_ROUND
from robot_agent.protocol.round.routes import Routes
from robot_agent.protocol.state import Errand


class Controller:
    def __init__(self, robot: Robot, started: Started) -> None:
        self.phase = Phase.SETTING_UP
        self._robot, self._state = robot, robot.state
        self._patience, self._routes = Patience(robot), Routes(robot)
        self._stopwatch = Stopwatch(robot)
        self._carrier = Carrier(robot, started.collect_until)
        self._search = Search(robot)
        self._meeting: Meeting | None = None
        self._rounds_to_do = started.rounds
        self._next_round_at = robot.now

    def arrive(self) -> None:
        """The move or the action in hand is done."""
        if self.phase not in MOVING:
            return
        source, step = self._state.progress.at, execution.finish_step(self._state)
        if isinstance(step, str):
            self._routes.pass_edge(source, step)
            self._stopwatch.pass_edge(source, step)
            self._carrier.arrive()
        self._enter(Phase.SYNCING)

    def drive_on(self) -> bool:
        """Arrive and set out again, if `advance` would find nothing else to do. Return whether that is so."""
        robot = self._robot
        reached = self.phase in MOVING and execution.passes_through(self._state)
        if not reached or robot.gossip.blocks or retirement.is_retiring(robot):
            return False
        if self._carrier.may_stop_at(reached):
            return False
        self.arrive()
        return self._begin_move(Phase.DRIVING)

    def turn_back(self) -> None:
        """The edge in hand is blocked."""
        if self.phase is not Phase.DRIVING:
            return
        self._routes.note_block(self._state.progress.at, str(execution.next_step(self._state)))
        execution.abandon_step(self._state)
        self._carrier.sync_with([])
        self._enter(Phase.SYNCING)

    def hear_routine(self, sender: str, message: Hello | Sync) -> bool:
        """Return whether the message changes nothing. If it may, it is for `hear`."""
        if self._meeting is None:
            return self.phase in MOVING
        return isinstance(message, Hello) and self._meeting.hear_routine(sender, message)

    def is_in_lull(self) -> bool:
        """Whether `advance` would only repeat a frame, until the alarm or until there is news."""
        if self._meeting is None:
            return self.phase in MOVING
        return self._meeting.only_waits and self._carrier.is_idle

    def overdue(self, now: float) -> Overdue | None:
        return self._meeting.overdue(now) if self._meeting else None

    def hear(self, sender: str, message: Hello | Sync) -> None:
        if isinstance(message, Sync):
            if self.phase not in OUT_OF_TOUCH:
                self._carrier.hear(sender, message)
        elif self._meeting is not None:
            self._meeting.hear(sender, message)
        elif self._state.pausing.has_parked and message.at == self._robot.point:
            self._carrier.call([sender])
        elif self._state.route.rerouting and message.at == self._robot.point:
            self._carrier.sync_with([sender])  # It may bring an order that frees a stranded robot.

    def advance(self) -> None:
        """Go on until there is something to wait for: an arrival, a teammate, a sync or the clock."""
        if self.phase is Phase.SETTING_UP and self._state.setup.deployed:
            self._stopwatch.end_wait()
            self._enter(Phase.SYNCING)
        while self.phase not in OUT_OF_TOUCH:
            synced = self._carrier.advance()
            if self._meeting is not None:
                goes_on = self._go_on_meeting(self._meeting)
            elif self._state.retirement.parked:
                self._enter(Phase.PARKED)
                goes_on = False
            elif self._state.pausing.has_parked:
                goes_on = self._stay_parked(synced)
            else:
                self._enter(Phase.SYNCING)
                goes_on = synced and self._begin_next_phase()
            if not goes_on:
                return

    def _begin_next_phase(self) -> bool:
        """This and the methods below return False if the robot has to wait."""
        if retirement.may_park(self._robot):
            retirement.park(self._robot)
            return True
        if self._robot.gossip.orders:
            pausing.heed_order(self._robot)
        due = execution.next_phase(self._state)
        if errand := self._errand_due(due):
            self._enter(Phase.PLANNING)
            self._routes.plan_errand(errand, errand.purpose == "search" and self._search.is_between_sweeps)
            return True
        if due is Phase.PLANNING:
            return self._plan_round()
        if self._routes.has_gossip_to_heed:
            self._routes.heed_gossip()
            return True
        if due is Phase.REROUTING:
            self._enter(Phase.REROUTING)
            return self._routes.find_way()
        if due is Phase.MEETING:
            return self._end_errand(errand) if (errand := self._state.route.errand) else self._begin_meeting()
        return self._begin_move(due)

    def _errand_due(self, due: Phase) -> Errand | None:
        """One begins only between two legs."""
        state = self._state
        if state.setup.schedule is None:
            return Errand("search", self._search.next_points()) if due is Phase.PLANNING else None
        if not (state.pausing.parks_at or state.membership.must_begin_anew):
            return None
        plan, is_busy = state.route.plan, state.route.errand or state.progress.step or state.meeting.bids
        if plan is None or not plan.trail or (is_busy and due is not Phase.PLANNING):
            return None
        fallbacks = state.route.places or (plan.anchor.location,)
        if place := pausing.place_to_park(state):
            return Errand("park", (place, *(agreed.point for agreed in state.points.values()), *fallbacks))
        if state.membership.must_begin_anew and due is Phase.PLANNING:  # Its other teams may be waiting.
            return Errand("restart", (self._robot.brief.start, *fallbacks))
        return None

    def _end_errand(self, errand: Errand) -> bool:
        robot, state = self._robot, self._state
        if errand.purpose == "search" and state.setup.schedule is None:
            self._enter(Phase.SEARCHING)
            if not self._search.listen():
                return False
        execution.finish_errand(state)
        if errand.purpose == "park" and errand.places[0] == state.pausing.parks_at:
            pausing.park(robot)
        elif errand.purpose == "restart":
            joining.note_begun_anew(state)
            self._routes.begin_task_anew()
        self._start_afresh()
        return True

    def _stay_parked(self, synced: bool) -> bool:
        robot = self._robot
        self._enter(Phase.PARKED)
        if pausing.heed_order(robot):
            self._start_afresh()
            return True
        if synced and retirement.may_park(robot):
            retirement.park(robot)
            return True
        self._carrier.call_station()
        return False

    def _start_afresh(self) -> None:
        """The time away counts neither as work nor as waiting."""
        self._stopwatch.end_wait()
        self._patience.start_afresh()

    def _plan_round(self) -> bool:
        robot = self._robot
        self._enter(Phase.PLANNING)
        if self._rounds_to_do is not None and self._state.progress.round >= self._rounds_to_do:
            return False
        if robot.now < self._next_round_at:
            robot.wake_at(self._next_round_at)
            return False
        self._routes.plan_round()
        self._next_round_at = robot.now + SHORTEST_ROUND
        return True

    def _begin_move(self, phase: Phase) -> bool:
        if not self._carrier.may_drive_off():
            return False
        progress, step = self._state.progress, execution.next_step(self._state)
        number = progress.moves_done + 1
        move = Move(number, step) if isinstance(step, str) else Move(number, progress.at, step.action)
        self._robot.actions.append(move)
        self._stopwatch.set_out()
        self._enter(phase)
        return True

    def _begin_meeting(self) -> bool:
        self._carrier.hang_up()
        self._stopwatch.reach_point()
        if not self._state.teams:
            self._carrier.sync_with([])
            self._end_leg()
            return True
        self._routes.reach_point()
        team = execution.next_team(self._state)
        self._meeting = Meeting(self._robot, self._patience, self._stopwatch, team)
        self._enter(Phase.MEETING)
        return True

    def _go_on_meeting(self, meeting: Meeting) -> bool:
        if not meeting.advance():
            self._carrier.keep_in_touch(meeting.sync_partners)
            return False
        self._meeting = None
        self._enter(Phase.SYNCING)
        self._carrier.sync_after_meeting(execution.next_team(self._state), meeting.sync_partners())
        self._end_leg()
        return True

    def _end_leg(self) -> None:
        robot, round_ = self._robot, self._state.progress.round
        self._routes.has_gossip_to_heed = True
        if execution.finish_leg(self._state):
            self._stopwatch.end_round()
            robot.report_dropped_frames()
            robot.note("round", round=round_)

    def _enter(self, phase: Phase) -> None:
        if phase is not self.phase:
            self.phase = change_phase(self.phase, phase)
