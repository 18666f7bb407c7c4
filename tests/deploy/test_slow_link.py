"""Real agents in namespaces of this test's own, whose packets all pass one shaped queue, as on one channel.

Bytes are counted at that queue, with the headers of Ethernet, IP, TCP and ZeroMQ. `-s` shows the figures.
"""

import json
import subprocess
import time
from contextlib import contextmanager
from random import Random

import pytest

from robot_agent.mail import Mailbox
from robot_agent.runtime.bundle import read_bundle
from robot_agent.runtime.storage.store import look_into
from robot_agent.runtime.storage.store_file import FILE_NAME
from tests.deploy.namespaces import bridged_namespaces
from tests.support import ROBOT_AGENT, events, eventually, processes, rendezvous


def run(words):
    return subprocess.run(words.split(), check=True, capture_output=True, text=True).stdout


@contextmanager
def shaped_channel(addresses, rate):
    """Yield the namespaces by robot. The bridge is in `air`, and none has a way out."""
    with bridged_namespaces(addresses, prefix="slow-") as names:
        air = names["air"]
        run(f"ip -n {air} link add name channel up type ifb")
        run(f"tc -n {air} qdisc add dev channel root tbf rate {rate}bit burst 1600 limit 64000")
        for robot, address in addresses.items():
            far_end = f"peer name radio gso_max_segs 1 netns {names[robot]}"
            run(f"ip -n {air} link add name {robot} up master hub type veth {far_end}")
            run(f"tc -n {air} qdisc add dev {robot} ingress")
            redirect = "action mirred egress redirect dev channel"
            run(f"tc -n {air} filter add dev {robot} ingress u32 match u32 0 0 {redirect}")
            run(f"ip -n {names[robot]} address add {address}/24 dev radio")
            run(f"ip -n {names[robot]} link set radio up")
        yield names


def pass_a_record(folder, members, rate, size, seconds):
    """One team meets, and passes a record to all. Return the share of content in the bytes sent meanwhile."""
    addresses = {f"r{n}": f"10.99.0.{n}" for n in range(1, members + 1)}
    scenario = {
        "robots": {robot: {"start": "home", "task": "G F home"} for robot in addresses},
        "teams": {"t": {"robots": list(addresses), "points": ["far", "near"], "first": "far"}},
        "map": {
            "locations": {"home": [0, 0], "near": [1, 0], "far": [0, 2]},
            "edges": [["home", "near"], ["home", "far"]],
        },
    }
    (folder / "team.json").write_text(json.dumps(scenario))
    fleet, content = folder / "fleet", Random(0).randbytes(size)
    options = [f"--robot={robot}={address}" for robot, address in addresses.items()]
    rendezvous("deploy", "hosts", folder / "team.json", "--out", fleet, *options)
    digests = {robot: read_bundle(fleet / robot).digest for robot in addresses}

    def logged(robot, *kinds):
        started = (fleet / robot / FILE_NAME).exists()
        notes = look_into(fleet / robot, digests[robot], with_notes=True).notes if started else []
        return events(notes, *kinds)

    with shaped_channel(addresses, rate) as namespaces, processes(folder) as group:

        def bytes_sent():
            return json.loads(run(f"tc -n {namespaces['air']} -s -j qdisc show dev channel"))[0]["bytes"]

        started_at = time.monotonic()
        for robot in addresses:
            group.start(robot, "ip", "netns", "exec", namespaces[robot], *ROBOT_AGENT, fleet / robot)
        eventually(lambda: all(logged(robot, "meet") for robot in addresses), seconds)
        before, published_at = bytes_sent(), time.monotonic()
        Mailbox(fleet / "r1").publish("map", content)
        takers = list(addresses)[1:]
        eventually(lambda: all(logged(robot, "deliver") for robot in takers), seconds)
        share, took = len(takers) * size / (bytes_sent() - before), time.monotonic() - published_at

    print(
        f"\n{members} robots at {rate} bit/s: first meeting after {published_at - started_at:.0f} s; "
        f"{size} bytes to each in {took:.0f} s and {len(logged('r1', 'meet'))} meetings; {share:.0%} content"
    )
    for robot in addresses:
        assert logged(robot, "miss", "stalled") == []
        assert {len(each["with"]) for each in logged(robot, "meet")} == {members - 1}
    for robot in takers:
        assert [record.read() for record in Mailbox(fleet / robot).records()] == [content]
    return share


@pytest.mark.system
def test_at_100_kbit_most_bytes_on_the_wire_are_content(tmp_path):
    assert pass_a_record(tmp_path, members=2, rate=100_000, size=100_000, seconds=120) >= 0.7


@pytest.mark.long
@pytest.mark.parametrize(
    ("members", "rate", "size"), [(2, 9600, 100_000), (3, 9600, 35_000), (5, 9600, 5000), (2, 4800, 35_000)]
)
def test_on_a_telemetry_radio_nobody_misses_a_meeting_and_a_record_arrives(tmp_path, members, rate, size):
    pass_a_record(tmp_path, members, rate, size, seconds=900)
