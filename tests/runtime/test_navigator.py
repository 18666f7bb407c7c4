import math
import threading
from contextlib import closing
from itertools import pairwise
from types import SimpleNamespace

import pytest

from robot_agent.planning.geometry import distance_to_segment
from robot_agent.planning.stretches import StretchPlan
from robot_agent.protocol.events import Move
from robot_agent.runtime.drivers import BlockedError, DriverSettings, NotReadyError
from robot_agent.runtime.drivers.timed import TimedDriver
from robot_agent.runtime.motion import navigator
from tests.runtime.support import LoneRobot, Recorder, count
from tests.support import events, eventually, scenario_from, write_tutorial

RING = """
robots: {r: {start: a, task: "patrol(a, c)", speed: 1000}}
map:
  locations: {a: [0, 0], b: [4, 0], c: [8, 0], d: [4, 5]}
  edges: [[a, b], [b, c], [c, d], [d, a]]
"""


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(navigator, "FIRST_RETRY", 0.001)
    monkeypatch.setattr(navigator, "NOT_READY_RETRY", 0.001)


@pytest.fixture(scope="module")
def office(tmp_path_factory):
    """The tutorial's courier, alone."""
    folder = write_tutorial(tmp_path_factory.mktemp("office")).parent
    return scenario_from(f"""
        robots: {{r: {{start: mail, task: "patrol(mail, store) & avoid(clean_room)"}}}}
        map:
          file: {folder / "office.yaml"}
          locations: {{mail: [2, 6], store: [10, 6]}}
          headings: {{store: 90 deg}}
          labels: {{clean_room: {{rectangle: [[4, 3], [8, 8]]}}}}
    """)


def arrivals(log):
    return [note["at"] for note in events(log, "arrive")]


def lines_of(stretch):
    return list(pairwise((each.x, each.y) for each in (stretch.start, *stretch.waypoints)))


class EdgeDriver:
    def __init__(self, behaviour):
        self.calls, self._behaviour = [], behaviour

    def move(self, drive):
        self.calls.append(drive.target)
        self._behaviour(drive, len(self.calls))

    def stop(self):
        self.calls.append("stop")


def test_a_driver_without_stretches_gets_every_edge():
    driver = EdgeDriver(lambda drive, number: None)
    log = LoneRobot(scenario_from(RING)).run(driver, count("arrive", 4))
    assert driver.calls[:4] == arrivals(log) == ["b", "c", "b", "a"]
    assert arrivals(LoneRobot(scenario_from(RING)).run(TimedDriver(), count("arrive", 2))) == ["b", "c"]


def test_a_driver_that_fails_or_hangs_is_stopped_reported_and_retried(caplog):
    release = threading.Event()

    def moody(drive, number):
        if number == 1:
            raise SystemExit("a wheel is stuck")
        if number == 3:
            release.wait(100)

    driver = EdgeDriver(moody)
    log = LoneRobot(scenario_from(RING)).run(driver, count("arrive"), timeout=1)
    release.set()
    assert (driver.calls[:5], events(log, "blocked")) == (["b", "stop", "b", "stop", "b"], [])
    assert "a wheel is stuck; trying again" in caplog.text


def test_a_program_that_hangs_is_stopped_and_its_late_success_is_no_arrival(tmp_path, caplog):
    script = (
        'if [ -e "$1" ]; then echo second > "$1"; else trap "exit 0" TERM; touch "$1"; sleep 100 & wait; fi'
    )
    driver = DriverSettings(("sh", "-c", script, "sh", str(tmp_path / "flag"))).build()
    LoneRobot(scenario_from(RING)).run(driver, count("arrive"), timeout=1)
    assert (tmp_path / "flag").read_text() == "second\n"
    assert "no answer within 1 s" in caplog.text


def test_a_move_that_keeps_failing_is_a_blocked_edge_and_the_robot_goes_round():
    def refuse(drive, number):
        if {drive.source, drive.target} == {"a", "b"}:
            raise OSError("stuck")

    driver = EdgeDriver(refuse)
    log = LoneRobot(scenario_from(RING)).run(driver, count("arrive", 2))
    assert [call for call in driver.calls if call != "stop"] == ["b", "b", "b", "b", "d", "c"]
    assert events(log, "blocked") == [{"event": "blocked", "from": "a", "to": "b"}]


def test_a_robot_whose_every_move_fails_reports_that_it_is_stranded():
    def refuse(stretch):
        raise OSError("stuck")

    log = LoneRobot(scenario_from(RING)).run(Recorder(refuse), count("stranded"))
    assert (events(log, "stranded")[0]["edges"], arrivals(log)) == ([("a", "b"), ("a", "d")], [])


def test_a_driver_that_is_not_ready_is_awaited_and_blocks_nothing(caplog):
    def late(stretch):
        if len(driver.stretches) < 20:
            raise NotReadyError("the motors are off")

    driver = Recorder(late)
    log = LoneRobot(scenario_from(RING)).run(driver, count("arrive"))
    assert (arrivals(log), events(log, "blocked")) == (["b", "c"], [])
    assert caplog.messages == ["waiting for the driver: the motors are off"]


def test_a_stretch_has_few_waypoints_with_headings_and_every_edge_is_logged(office):
    driver = Recorder()
    log = LoneRobot(office).run(driver, count("round", 2))
    there = next(stretch for stretch in driver.stretches if stretch.waypoints[-1].name == "store")
    assert (there.start.name, len(there.waypoints) <= 6, there.resumed) == ("mail", True, False)
    directions = [math.atan2(b[1] - a[1], b[0] - a[0]) for a, b in lines_of(there)]
    assert [each.yaw for each in there.waypoints] == pytest.approx([*directions[:-1], math.pi / 2])
    assert all(edge in office.site.edges for edge in pairwise(["mail", *arrivals(log)]))
    assert len(arrivals(log)) > 20 * len(driver.stretches)


def test_after_a_restart_or_a_failure_the_robot_goes_on_from_the_last_waypoint_reported(office):
    never = threading.Event()

    def half_way(stretch):
        stretch.report(passed=2)
        never.wait(100)

    def one_more(stretch):
        if len(second.stretches) == 1:
            stretch.report(passed=1)
            raise OSError("someone is in the way")

    robot, first, second = LoneRobot(office), Recorder(half_way), Recorder(one_more)
    robot.run(first, count("arrive"))
    robot.run(second, lambda log: "store" in arrivals(log))
    never.set()
    whole = [each.name for each in first.stretches[0].waypoints]
    assert [(each.start.name, each.resumed) for each in second.stretches] == [
        (whole[1], True),
        (whole[2], True),
    ]
    assert [each.name for each in second.stretches[1].waypoints] == whole[3:]
    assert len(set(arrivals(robot.log))) == len(arrivals(robot.log))


def test_a_report_of_the_last_waypoint_is_no_arrival_there(office):
    def boast(stretch):
        stretch.report(passed=99)
        raise OSError("but no")

    log = LoneRobot(office).run(Recorder(boast), count("blocked"))
    assert "store" not in arrivals(log)


@pytest.mark.parametrize("error", [BlockedError, OSError])
def test_an_obstacle_in_mid_stretch_is_found_and_driven_round(office, error):
    crate = 6.0, 2.6

    def hits(stretch):
        return any(distance_to_segment(crate, *line) < 0.4 for line in lines_of(stretch))

    def drive(stretch):
        if hits(stretch):
            raise error("a crate")

    driver = Recorder(drive)
    log = LoneRobot(office).run(driver, lambda log: "store" in arrivals(log))
    at = office.site.locations
    assert hits(driver.stretches[0])
    assert all(math.dist(at[note["to"]], crate) < 0.5 for note in events(log, "blocked"))
    assert min(math.dist(at[location], crate) for location in arrivals(log)) >= 0.4
    assert len(driver.stretches) < 80


def test_a_position_in_a_forbidden_area_is_logged_once_a_stretch(office):
    def cut_through(stretch):
        for x in (3.9, 4.1, 6, 8.1):
            stretch.report(position=(x, 6))

    log = LoneRobot(office).run(Recorder(cut_through), count("arrive"))
    assert events(log, "trespass") == [{"event": "trespass", "area": "clean_room", "x": 4.1, "y": 6}]


def test_a_robot_that_waits_after_a_stretch_leaves_its_driver_alone():
    """The agent asks for every edge of the stretch, as it is told of the one before."""
    brief = LoneRobot(scenario_from(RING)).brief
    lookahead = SimpleNamespace(at="a", forbids=None, stretch=lambda _: StretchPlan(("a", "b", "c"), (2,)))
    driver = Recorder()
    settings = SimpleNamespace(build=lambda with_actions: driver, timeout=None)
    with closing(navigator.Navigator(brief, lookahead, settings, 1.0, False)) as moves:
        moves.request(Move(0, "b"))
        moves.keep_moving()
        eventually(lambda: moves.poll() or moves.has_outcome)
        assert moves.take_outcome()[1] == 0.5
        lookahead.stretch = lambda _: pytest.fail("the robot is at c already")
        moves.keep_moving()
        assert (moves.is_ahead, moves.has_outcome) == (True, False)  # The agent has not asked for c yet.
        moves.request(Move(1, "c"))
        moves.keep_moving()
        assert moves.take_outcome()[0].note == {"event": "arrive", "at": "c"}
        moves.keep_moving()
        lookahead.stretch = lambda _: StretchPlan(("c", "d"), (1,))
        moves.request(Move(2, "d"))
        moves.keep_moving()
        eventually(lambda: moves.poll() or moves.has_outcome)
    assert [each.waypoints[-1].name for each in driver.stretches] == ["c", "d"]


def test_a_stay_in_mid_lap_is_waited_out_without_the_driver():
    scenario = scenario_from("""
        robots: {r: {start: a, task: "G F a & G F b & G ((a & X b) -> X X b)"}}
        map: {locations: {a: [0, 0], b: [4, 0]}, edges: [[a, b], [b, b, 0.01]]}
    """)
    driver = Recorder()
    log = LoneRobot(scenario).run(driver, count("arrive", 6))
    assert [note["at"] for note in events(log, "arrive")][:6] == ["b", "b", "a", "b", "b", "a"]
    assert [stretch.waypoints[-1].x for stretch in driver.stretches][:4] == [4, 0, 4, 0]
