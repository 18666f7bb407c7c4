"""When a robot in a meeting repeats itself, and how long a silence means that a member has gone.

It speaks at once when what it knows has changed, and ever more slowly while it has not. The times here are
for an instant link, and grow with what `link` has measured. A robot then speaks at most once in a round trip,
which includes the queue, so that a large team cannot fill the channel.

Those who wait together, and hold the same bids, have nothing to make up between them. They repeat only for a
member that may stand there unheard, and for that one voice is enough. On a slow link they all go on, as the
repeats measure it while it is idle, which shortens the time-outs at the end of the meeting.
"""

from collections.abc import Collection

from robot_agent.protocol.link import BATCH_SECONDS, INSTANT_LINK, Link
from robot_agent.protocol.messages import Hello
from robot_agent.protocol.robot import Robot

FIRST_GAP = 0.1
BACKOFF = 3
"""Seconds before a frame is first repeated, and the factor by which the gap then grows."""
LONGEST_GAP_WHEN_CLOSING = 0.2
"""Seconds. Ten repeats fit into the silence, so that heavy loss is not taken for a departure."""
LONGEST_GAP_WHEN_WAITING = 8.0
SHARE_OF_A_LONG_WAIT = 1 / 4
"""The gap grows to the greater of these. A member that arrives speaks first, so repeats need only be rare."""
LISTENER_GAPS = 4
"""Of those who wait together the first by name calls. In case it has died, the rest do so this much less."""
SILENCE = 2.0
"""Seconds. A member that does not answer for this long has gone."""
SILENT_TIMEOUTS = 4
"""The silence is longer by this many of the link's time-outs, so that it outlasts a few lost repeats."""
FAREWELLS = 3
"""Nobody can ask for a last frame again, so it is sent several times..."""
FAREWELL_SECONDS = 0.5
"""...as far as the copies fit into this much air time."""


class Retransmitter:
    """`others` are the team's other members. The caller adds those that have been here to `seen`."""

    def __init__(self, robot: Robot, others: tuple[str, ...], seen: Collection[str]) -> None:
        self._robot, self._others, self._seen = robot, others, seen
        self.last_sent: Hello | None = None
        self.sent_at = self.due_at = robot.now
        self.changed_at = robot.now
        """When the robot could first tell what it now knows."""
        self._gap = FIRST_GAP
        self._waits_together = False
        self._size = 0
        """Of its last frame, in bytes. Those of the others are much the same."""

    def update(self, hello: Hello) -> None:
        """If this differs from the last frame, make it due as soon as the link allows."""
        if hello != self.last_sent:
            self.due_at = self.changed_at = max(self._robot.now, self._next_turn())
            self._gap = FIRST_GAP

    def compare(self, hello: Hello, theirs: Collection[Hello]) -> None:
        """Put off the next repeat while the last frames of all who have been here tell the same story."""
        waited_together = self._waits_together
        self._waits_together = (
            hello.waiting
            and self._timeout() < FIRST_GAP
            and 0 < len(theirs) == len(self._seen)
            and all(each.waiting and each.heard == hello.heard for each in theirs)
        )
        if self._waits_together and hello == self.last_sent:
            self.due_at = self.sent_at + self._gap_after(hello)
        elif waited_together and not self._waits_together:
            self.answer_soon()

    def answer_soon(self) -> None:
        self.due_at = min(self.due_at, self.sent_at + max(FIRST_GAP, self._timeout()))

    def repeat(self) -> None:
        if self.last_sent:
            self.send_if_due(self.last_sent)

    def send_if_due(self, hello: Hello) -> None:
        now = self._robot.now
        if now < self.due_at:
            return
        self._size = self._robot.send(self._others, hello)
        self.last_sent, self.sent_at = hello, now
        self.due_at = now + self._gap_after(hello)
        longest_gap = self._longest_gap_when_waiting() if hello.waiting else LONGEST_GAP_WHEN_CLOSING
        self._gap = min(BACKOFF * self._gap, longest_gap)

    def send_farewell(self, staying: tuple[str, ...], hello: Hello) -> None:
        air_time = 0.0
        for _ in range(FAREWELLS if staying else 0):
            size = self._robot.send(staying, hello)
            air_time += self._link().air_time(size * len(staying))
            if air_time > FAREWELL_SECONDS:
                break

    def silence(self) -> float:
        """Others may be syncing here, and then a frame and its answer each wait behind a batch."""
        if self._link().is_instant:
            return SILENCE
        return SILENCE + SILENT_TIMEOUTS * self._timeout() + 2 * BATCH_SECONDS

    def _gap_after(self, hello: Hello) -> float:
        gap = self._gap
        if self._waits_together:
            is_caller = hello.heard[0] == self._robot.name
            gap = self._longest_gap_when_waiting() * (1 if is_caller else LISTENER_GAPS)
        return max(gap, self._timeout())

    def _longest_gap_when_waiting(self) -> float:
        return max(LONGEST_GAP_WHEN_WAITING, SHARE_OF_A_LONG_WAIT * (self.sent_at - self.changed_at))

    def _link(self) -> Link:
        """The slowest to those who are here."""
        links = self._robot.links
        if links.are_instant():
            return INSTANT_LINK
        here = [links.to(member) for member in self._others if member in self._seen]
        return max(here, key=lambda link: link.round_trip) if here else links.newest(self._others)

    def _timeout(self) -> float:
        """When an answer is overdue, if each who is here speaks once to each."""
        if self._robot.links.are_instant():
            return 0.0
        others = max(len(self._seen), 1)
        return self._link().timeout(self._size * others * (others + 1))

    def _next_turn(self) -> float:
        """The earliest time at which to speak again."""
        if self.last_sent is None or self._robot.links.are_instant():
            return self.sent_at
        link = self._link()
        return self.sent_at + max(link.round_trip, link.air_time(self._size * len(self._seen)))
