"""Every way in which meetings can go, explored with the real agent.

At each step, one robot does one of three things: it hears any frame that a teammate has ever sent; it lets
time pass until it stops waiting or leaves; or, once in a run, it crashes and restarts. Loss is a frame never
heard, so this covers every pattern of loss, repetition, reordering and time-outs. A crash between saving and
sending is a crash after a frame that nobody hears.
"""

import functools
import io
import pickle
from collections import Counter
from typing import NamedTuple

import msgspec
import pytest

from rendezvous_sim.campaigns.restart_check import contradiction
from rendezvous_sim.runners.in_process import InProcessFleet, planners_for
from rendezvous_sim.runners.lockstep import Lockstep
from rendezvous_sim.scenario.briefs import write_briefs
from rendezvous_sim.world.world import Conditions
from robot_agent.protocol.agent import Agent
from robot_agent.protocol.events import Arrived, Move, Received, Save, Send, SetTimer, Started, TimerFired
from robot_agent.protocol.frames import Envelope, decode, encode
from robot_agent.protocol.link import INSTANT_LINK, Links
from robot_agent.protocol.meeting import agreement
from robot_agent.protocol.meeting.pace import Stopwatch
from robot_agent.protocol.stored_state import decode_state, encode_state
from tests.support import scenario_from


@pytest.fixture(autouse=True)
def instant_links(monkeypatch):
    """Every change is then said at once. A frame that a slow link holds back is one that nobody hears."""
    monkeypatch.setattr(Links, "_assumed", lambda self: INSTANT_LINK)


@pytest.fixture(autouse=True)
def no_measurements(monkeypatch):
    """They would multiply the states, and only set the length of waits, which here may end at any step."""
    for method in ("reach_point", "meet", "end_round"):
        monkeypatch.setattr(Stopwatch, method, lambda *_: None)


class _Unpickler(pickle.Unpickler):
    def __init__(self, data, shared):
        super().__init__(io.BytesIO(data))
        self.shared = shared

    def persistent_load(self, key):
        return self.shared[key]


class Life:
    """One robot after some history. Moves take no time."""

    def __init__(self, brief, planner, saved, rounds):
        self.brief, self.planner, self.rounds, self.saved = brief, planner, rounds, saved
        state = decode_state(saved)
        state.boots = 0  # So that this is its first start.
        state.meeting.consensus_value = 0.5  # No decision depends on it.
        self.saved = encode_state(state)
        self.said, self.last_said, self.serial = frozenset(), None, 0
        self.restart()

    def restart(self):
        self.agent, self.now, self.timer, self.heard = (
            Agent(self.brief, self.planner, self.saved),
            0.0,
            None,
            {},
        )
        self.handle(Started(self.rounds))

    def hear(self, sender, words):
        hello = decode(words).message
        self.serial += 1  # A fresh number, so that the filter for replays hides nothing.
        state = decode_state(self.saved)
        if state.meeting.bids and hello.round >= state.progress.round and hello.at == state.progress.at:
            self.heard[sender] = words
        self.handle(Received(sender, encode(Envelope(self.brief.fleet, sender, 1, self.serial, hello))))

    def time_out(self):
        before = self.saved, self.said
        while self.timer is not None and (self.saved, self.said) == before:
            self.now, self.timer = self.timer, None
            self.handle(TimerFired())

    def handle(self, event):
        commands = self.agent.handle(self.now, event)
        assert not any(isinstance(command, Save) for command in commands[1:])
        for command in commands:
            match command:
                case Save(state, notes):
                    self.saved = state
                    if any(note["event"] in ("meet", "miss") for note in notes):
                        self.heard = {}
                case Send(_, frame):
                    hello = decode(frame).message
                    assert self.last_said is None or contradiction(self.last_said, hello) is None
                    self.said, self.last_said = self.said | {encode(Envelope("", "", 0, 0, hello))}, hello
                case SetTimer(at):
                    self.timer = at
        if any(isinstance(command, Move) for command in commands):
            self.handle(Arrived())
        elif self.timer is not None and not decode_state(self.saved).meeting.bids:
            self.now, self.timer = self.timer, None
            self.handle(TimerFired())

    @functools.cached_property
    def frozen(self):
        """Pickling once is far quicker than `deepcopy` at each step. What never changes is shared."""
        constants = self.brief, self.planner, self.said, self.agent.lookahead  # Only drivers use the last.
        shared, file = {id(each): each for each in constants}, io.BytesIO()

        class Pickler(pickle.Pickler):
            def persistent_id(self, each):
                return id(each) if id(each) in shared else None

        Pickler(file).dump(self)
        return file.getvalue(), shared

    def clone(self):
        data, shared = self.frozen
        return _Unpickler(data, shared).load()

    def key(self):
        saved = msgspec.json.encode(msgspec.json.decode(self.saved), order="sorted")
        return self.brief.robot, saved, self.said, frozenset(self.heard.items())


class Belief(NamedTuple):
    version: int
    point: str
    maybe: str | None


def explore(size, rounds, depth=None):
    """Check every state within `depth` steps, or all. Return how often each mix of beliefs came up."""
    robots = [f"r{n}" for n in range(size)]
    scenario = scenario_from(
        {
            "robots": {robot: {"start": "home", "task": "G F home"} for robot in robots},
            "teams": {"t": {"robots": robots, "points": ["old", "new"], "first": "old"}},
            "map": {
                "locations": {"home": [0, 0], "old": [9, 0], "new": [0, 1]},
                "edges": [["home", "old"], ["home", "new"]],
            },
        }
    )
    briefs = write_briefs(scenario, seed=0)
    planners = planners_for(scenario, briefs)
    fleet = InProcessFleet(briefs, planners)
    Lockstep(scenario, Conditions(until=0.0), fleet, lambda entry: None).run()
    known = {}

    def interned(life):
        return known.setdefault(life.key(), life)

    @functools.cache
    def after(life, action, *arguments):
        life = life.clone()
        getattr(life, action)(*arguments)
        return interned(life)

    @functools.cache
    def after_hearing(life, other):
        return {after(life, "hear", other.brief.robot, words) for words in sorted(other.said)}

    @functools.cache
    def belief(life):
        agreed = decode_state(life.saved).points["t"]
        return Belief(agreed.version, agreed.point, agreed.pending_move and agreed.pending_move.point)

    start = (
        tuple(
            interned(Life(briefs[each], planners[each], fleet.disks[each].state, rounds)) for each in robots
        ),
        False,
    )
    seen, frontier, mixes, steps = {start}, [start], Counter(), 0
    while frontier and steps != depth:
        steps, reached = steps + 1, set()
        for lives, crashed in frontier:
            for n, life in enumerate(lives):
                nexts = {after(life, "time_out")}.union(
                    *(after_hearing(life, o) for o in lives if o is not life)
                )
                reached.update(((*lives[:n], each, *lives[n + 1 :]), crashed) for each in nexts)
                if not crashed:
                    reached.add(((*lives[:n], after(life, "restart"), *lives[n + 1 :]), True))
        frontier = reached - seen
        seen |= frontier
        for lives, _ in frontier:
            beliefs = frozenset(map(belief, lives))
            assert not {KEEPS, MOVED} <= beliefs, "the team has split"
            mixes[beliefs] += 1
    return mixes


KEEPS, PENDING, MOVED = Belief(0, "old", None), Belief(0, "old", "new"), Belief(1, "new", None)


@pytest.mark.parametrize(
    ("size", "rounds", "depth"),
    [
        pytest.param(3, 1, 6, marks=pytest.mark.system),
        *(pytest.param(*case, marks=pytest.mark.long) for case in [(2, 3, None), (3, 1, 9), (3, 2, 7)]),
    ],
)
def test_no_member_keeps_the_old_point_while_another_takes_the_new(size, rounds, depth):
    mixes = explore(size, rounds, depth)
    print(sum(mixes.values()), "states")
    assert {frozenset(mix) for mix in ({KEEPS, PENDING}, {PENDING}, {PENDING, MOVED})} <= set(mixes)
    assert set().union(*mixes) == {KEEPS, PENDING, MOVED}


def test_the_exploration_finds_a_planted_bug(monkeypatch):
    def one_acknowledgement_will_do(state, members, member):
        state.pending_move.holders.append(member)
        if len(set(state.pending_move.holders)) == 2:
            agreement.take_new_point(state)

    monkeypatch.setattr(agreement, "_add_holder", one_acknowledgement_will_do)
    with pytest.raises(AssertionError, match="the team has split"):
        explore(3, 1, 6)
