"""A robot on direct links, with a real store: what is saved by the time that its driver is called."""

from contextlib import closing, suppress
from types import SimpleNamespace

from rendezvous_sim.scenario.briefs import write_briefs
from robot_agent.protocol.stored_state import decode_state
from robot_agent.runtime.bundle import Bundle, DirectLink
from robot_agent.runtime.direct import DirectEnvironment
from robot_agent.runtime.host import Host
from robot_agent.runtime.network.sockets import KeyPair
from robot_agent.runtime.storage.store import look_into
from robot_agent.runtime.wall_clock import run_by_wall_clock
from tests.support import events, free_port, scenario_from

STREAM = """
robots: {r1: {start: a, task: "G F a & G F d"}}
map:
  locations: {a: [0, 0], b: [1, 0], c: [2, 0], d: [3, 0]}
  edges: [[a, b], [b, c], [c, d]]
"""
MOST_WAITS = 400


def drive(folder, method, calls):
    """Return, for each call of the driver, the job, the saved location and the arrivals in the log."""
    seen = []

    def take(job):
        snapshot = look_into(folder, "digest", with_notes=True)
        arrivals = "".join(note["at"] for note in events(snapshot.notes, "arrive"))
        seen.append((job, decode_state(snapshot.state).progress.at, arrivals))

    driver = SimpleNamespace(stop=lambda: None, **{method: take})
    settings = SimpleNamespace(build=lambda with_actions: driver, timeout=None)
    link = DirectLink(f"tcp://127.0.0.1:{free_port()}", {}, settings, speed=100.0)
    bundle = Bundle(write_briefs(scenario_from(STREAM), 0)["r1"], "digest", link, KeyPair.generate())
    with (
        closing(Host(bundle, folder)) as host,
        closing(DirectEnvironment(bundle.brief, link, bundle.keys, host)) as environment,
    ):
        waits, wait = iter(range(MOST_WAITS)), environment.wait

        def wait_or_stop(seconds):
            if len(seen) >= calls or next(waits, None) is None:
                raise KeyboardInterrupt
            return wait(seconds)

        environment.wait = wait_or_stop
        with suppress(KeyboardInterrupt):
            run_by_wall_clock(host, environment, link.speed)
    return seen[:calls]


def test_each_edge_is_saved_before_the_next_is_begun(tmp_path):
    seen = drive(tmp_path, "move", 5)
    assert [(job.source, at) for job, at, _ in seen] == [(each, each) for each in "abcdc"]
    assert [arrivals for _, _, arrivals in seen] == ["", "b", "bc", "bcd", "bcdc"]


def test_a_stretch_is_saved_whole_before_the_next_is_begun(tmp_path):
    seen = drive(tmp_path, "drive_stretch", 3)
    assert [(job.start.name, at, arrivals) for job, at, arrivals in seen] == [
        ("a", "a", ""),
        ("d", "d", "bcd"),
        ("a", "a", "bcdcba"),
    ]
