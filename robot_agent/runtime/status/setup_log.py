"""Say in the log for whom a robot waits in set-up. No note of the agent's does, since nothing happens."""

import logging
import math

from robot_agent.protocol.setup.handshake import Awaited

FIRST_LINE_SECONDS = 3.0
"""Among robots that are up and within reach, each wait is shorter than this."""
REPEAT_SECONDS = 60.0

log = logging.getLogger(__name__)


class SetupLog:
    def __init__(self) -> None:
        self._awaited: Awaited | None = None
        self._due = math.inf

    def update(self, awaited: Awaited | None, now: float) -> None:
        """`now` is in real seconds."""
        if awaited != self._awaited:
            self._awaited, self._due = awaited, now + FIRST_LINE_SECONDS
        if awaited and now >= self._due:
            self._due = now + REPEAT_SECONDS
            log.info("in set-up, waiting for %s", _describe(awaited))


def _describe(awaited: Awaited) -> str:
    if awaited.what == "answer":
        return f"{', '.join(awaited.teammates)} to answer"
    if awaited.what == "fleet":
        return "the rest of the fleet to get the result"
    message = "the token" if awaited.what == "token" else "the result"
    return f"{' or '.join(awaited.teammates)} to pass on {message}"
