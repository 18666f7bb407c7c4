"""Say in the log for whom a robot waits. No note of the agent's does, since nothing happens."""

import logging
import math

from robot_agent.protocol.meeting.exchange import Overdue
from robot_agent.protocol.setup.handshake import Awaited

FIRST_LINE_SECONDS = 3.0
"""Among robots that are up and within reach, each wait in set-up is shorter than this."""
REPEAT_SECONDS = 60.0

log = logging.getLogger(__name__)


class WaitLog:
    def __init__(self, speed: float) -> None:
        self._speed = speed
        self._awaited: Awaited | None = None
        self._setup_line_due = math.inf
        self._meeting_line_due = -math.inf

    def update(self, awaited: Awaited | None, overdue: Overdue | None, now: float) -> None:
        """`now` is in real seconds, like the times in the log."""
        if awaited != self._awaited:
            self._awaited, self._setup_line_due = awaited, now + FIRST_LINE_SECONDS
        if awaited and now >= self._setup_line_due:
            self._setup_line_due = now + REPEAT_SECONDS
            log.info("in set-up, waiting for %s", _describe(awaited))
        if overdue is None:
            self._meeting_line_due = -math.inf
        elif now >= self._meeting_line_due:
            self._meeting_line_due = now + REPEAT_SECONDS
            log.info(self._describe_overdue(overdue))

    def _describe_overdue(self, overdue: Overdue) -> str:
        seconds = overdue.seconds_left / self._speed
        limit = "with no limit" if seconds == math.inf else f"for up to {seconds:.0f} s more"
        members = ", ".join(overdue.members)
        return f"round {overdue.round}: waiting for {members} of team {overdue.team}, {limit}"


def _describe(awaited: Awaited) -> str:
    if awaited.what == "answer":
        return f"{', '.join(awaited.teammates)} to answer"
    if awaited.what == "fleet":
        return "the rest of the fleet to get the result"
    message = "the token" if awaited.what == "token" else "the result"
    return f"{' or '.join(awaited.teammates)} to pass on {message}"
