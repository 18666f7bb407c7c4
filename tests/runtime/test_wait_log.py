import logging
from types import SimpleNamespace

import pytest

from rendezvous_sim import load_scenario
from rendezvous_sim.scenario.briefs import write_briefs
from robot_agent.protocol.agent import Agent
from robot_agent.protocol.events import Deployed, Received, Send, Started
from robot_agent.runtime import wall_clock
from tests.protocol.scripted import SITE, deployed
from tests.support import scenario_from

BRIEFS = write_briefs(load_scenario("triangle"), 0)


def agent_of(robot):
    return Agent(BRIEFS[robot], BRIEFS[robot].planner())


def frames_of(commands):
    return [command.frame for command in commands if isinstance(command, Send)]


@pytest.fixture
def log_of(monkeypatch, caplog, tmp_path):
    """Run a robot for 100 s of a pretended clock. It gets `events`, and after that nothing."""

    def run(agent, events=(), speed=1.0):
        clock, pending = SimpleNamespace(now=0.0), list(events)
        monkeypatch.setattr(wall_clock, "steady_seconds", lambda: clock.now)

        def wait(seconds):
            clock.now += max(seconds, 0.01)
            if clock.now > 100:
                raise KeyboardInterrupt
            return [pending.pop(0)] if pending else []

        def ignore(*_):
            pass

        store = SimpleNamespace(clock_path=tmp_path / "clock", ledger=b"", since=0.0)
        host = SimpleNamespace(agent=agent, with_mail=iter, store=store)
        environment = SimpleNamespace(started=Started(), wait=wait, save=ignore, send=ignore, move=ignore)
        with caplog.at_level(logging.INFO), pytest.raises(KeyboardInterrupt):
            wall_clock.run_by_wall_clock(host, environment, speed)
        return [line for line in caplog.messages if "waiting for" in line]

    return run


def test_a_robot_names_the_teammate_that_does_not_answer_once_a_minute(log_of):
    assert log_of(agent_of("r1")) == ["in set-up, waiting for r2 to answer"] * 2


def test_a_robot_that_has_heard_nothing_names_its_teammates(log_of):
    assert log_of(agent_of("r3"))[0] == "in set-up, waiting for r2 or r1 to pass on the token"


def test_a_robot_that_has_passed_the_token_on_waits_for_the_result(log_of):
    (token,) = frames_of(agent_of("r1").handle(0, Started()))
    second = agent_of("r2")
    second.handle(0, Started())
    replies = [Received("r2", frame) for frame in frames_of(second.handle(0, Received("r1", token)))]
    acknowledgements = [each for each in replies if len(each.frame) < len(token)]
    lines = log_of(agent_of("r1"), acknowledgements)
    assert set(lines) == {"in set-up, waiting for r2 or r3 to pass on the result"}


def test_a_set_up_that_goes_well_logs_no_wait(log_of):
    lone = 'robots: {r: {start: a, task: "G F a"}}\nmap: {locations: {a: [0, 0], b: [1, 0]}, edges: [[a, b]]}'
    brief = write_briefs(scenario_from(lone), 0)["r"]
    assert log_of(Agent(brief, brief.planner()), [Deployed()]) == []


def restarted_in_a_meeting(round_time, site=SITE):
    """It has heard only ann there, and will wait for 1.1 round times."""
    robot = deployed(site, round_time=round_time)
    robot.arrive()
    robot.hello("ann", heard=["ann"], waiting=True)
    return Agent(robot.brief, robot.brief.planner(), robot.disk.state, robot.disk)


@pytest.mark.parametrize("speed", [1, 10])
def test_after_a_round_time_at_a_point_it_says_for_whom_and_how_long_it_waits(log_of, speed):
    assert log_of(restarted_in_a_meeting(80 * speed), speed=speed) == [
        "round 0: waiting for bob, cat of team t, for up to 8 s more"
    ]


def test_a_wait_without_a_limit_is_logged_once_a_minute(log_of):
    lines = log_of(restarted_in_a_meeting(30, site=SITE + "patience: forever"))
    assert lines == ["round 0: waiting for bob, cat of team t, with no limit"] * 2


def test_a_wait_of_less_than_a_round_time_is_not_logged(log_of):
    assert log_of(restarted_in_a_meeting(101)) == []
