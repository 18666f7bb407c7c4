"""An agent together with its store: what every way of running one has in common."""

from collections.abc import Iterator
from pathlib import Path

from robot_agent.brief import Brief, RecordLimits
from robot_agent.protocol.agent import Agent, BaseAgent
from robot_agent.protocol.events import Command, Event, Save
from robot_agent.protocol.station import Station
from robot_agent.runtime.bundle import Bundle, LockstepLink
from robot_agent.runtime.mail.start_signal import StartSignal, read_signal, remove_signal
from robot_agent.runtime.storage.store import Store

MAIL_AT_ONCE = 64


class Host:
    def __init__(self, bundle: Bundle, folder: Path) -> None:
        brief = bundle.brief
        keep = (brief.records or RecordLimits()).keep if isinstance(brief, Brief) else None
        power_safe = not isinstance(bundle.link, LockstepLink)
        # A simulation ends by killing its stations, and leaves their stores for the user to keep.
        redo_log = power_safe or isinstance(brief, Brief)
        self.store = store = Store(folder, bundle.digest, power_safe, brief.name, keep, redo_log)
        self.agent: BaseAgent = (
            Agent(brief, brief.planner(), store.state, store, bundle.keys.secret)
            if isinstance(brief, Brief)
            else Station(brief, store.state, store, bundle.keys.secret)
        )
        self._folder, self._started = folder, False
        self._signal: StartSignal | None = None
        self._is_in_setup = isinstance(brief, Brief) and power_safe

    def with_mail(self, events: list[Event]) -> Iterator[Event]:
        """Yield what waits in the outbox, and then `events`. Obey each one's commands before the next."""
        if self._started and self._is_in_setup:
            yield from self._start_signal()
        for _ in range(MAIL_AT_ONCE if self._started and self.agent.takes_mail else 0):
            if not (mail := self.store.next_mail()):
                break
            yield mail
        self._started = True
        yield from events

    def step(self, now: float, event: Event, takes_mail: bool = True) -> list[Command]:
        """For a simulator that owns the time and the trace. What is saved stays here."""
        commands: list[Command] = []
        for each in self.with_mail([event]) if takes_mail else [event]:
            for command in self.agent.handle(now, each):
                if isinstance(command, Save):
                    self.store.save(command.state, [], ledger_update=command.ledger_update)
                commands.append(Save(b"", command.notes) if isinstance(command, Save) else command)
        return commands

    def close(self) -> None:
        self.store.close()

    def _start_signal(self) -> Iterator[Event]:
        if self.agent.awaited_in_setup() is None:
            self._is_in_setup = False
            remove_signal(self._folder)
        elif (signal := read_signal(self._folder)) and signal != self._signal:
            self._signal = signal
            yield signal
