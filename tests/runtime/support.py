"""An agent and its navigator in this process, with a driver of the test's choice and no radio."""

import select
from contextlib import closing
from types import SimpleNamespace

from msgspec.structs import replace

from rendezvous_sim.runners.in_process import MemoryDisk
from rendezvous_sim.scenario.briefs import floor_of, write_briefs
from robot_agent.protocol.agent import Agent
from robot_agent.protocol.events import Deployed, Move, Save, Started
from robot_agent.runtime.motion.navigator import Navigator


class Recorder:
    """Takes stretches, keeps them, and does what `behaviour` does with each."""

    def __init__(self, behaviour=lambda stretch: None):
        self.stretches, self.stops, self._behaviour = [], 0, behaviour

    def drive_stretch(self, stretch):
        self.stretches.append(stretch)
        self._behaviour(stretch)

    def act(self, work):
        pass

    def stop(self):
        self.stops += 1


class LoneRobot:
    """The only robot of a scenario. `log` is what its store would hold."""

    def __init__(self, scenario):
        ((name, brief),) = write_briefs(scenario, 0).items()
        self.brief = replace(brief, floor=floor_of(scenario, name, brief.task))
        self._planner, self._now = self.brief.planner(), 0.0
        self._disk, self.log = MemoryDisk(name), []

    def run(self, driver, until, timeout=None):
        """Live one life, from the last saved state until `until` holds of the log."""
        agent = Agent(self.brief, self._planner, self._disk.state, self._disk)
        settings = SimpleNamespace(build=lambda with_actions: driver, timeout=timeout)
        with closing(Navigator(self.brief, agent.lookahead, settings, 1.0, bool(self.log))) as navigator:
            events = [Started(), Deployed()]
            for _ in range(5000):
                for event in events:
                    self._step(agent, navigator, event)
                if not navigator.is_ahead and until(self.log):
                    return self.log
                navigator.keep_moving()
                select.select([navigator.descriptor], [], [], 0 if navigator.has_outcome else 0.05)
                self.log += navigator.poll()
                events = [Deployed()]  # Harmless, and lets the time pass.
                if navigator.has_outcome:
                    outcome, _ = navigator.take_outcome()
                    self.log.append(outcome.note)
                    events = [outcome.event]
        raise AssertionError(f"still not so after {self.log[-5:]}")

    def _step(self, agent, navigator, event):
        self._now += 2
        for command in agent.handle(self._now, event):
            if isinstance(command, Save):
                self._disk.save(command)
                self.log += command.notes
            elif isinstance(command, Move):
                navigator.request(command)


def count(kind, number=1):
    return lambda log: sum(note["event"] == kind for note in log) >= number
