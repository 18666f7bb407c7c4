"""Records, orders, actions and blocks with real processes, by both clocks and over direct links."""

import json
import sqlite3
import sys
from contextlib import closing
from random import Random

import pytest

from rendezvous_sim import run, verify
from robot_agent.mail import Mailbox
from tests.support import (
    RENDEZVOUS,
    ROBOT_AGENT,
    events,
    eventually,
    example,
    free_port,
    processes,
    rendezvous,
    trace_in,
)

CHAIN = """
robots:
  near: {start: a, task: "G F a"}
  mid: {start: c, task: "G F c"}
  far:
    start: e
    task: "G F photo"
    actions: {photo: {when: e}}
teams:
  t1: {robots: [near, mid], points: [b]}
  t2: {robots: [mid, far], points: [d]}
stations: {base: {at: a}}
records: {budget: 2 MB}
map:
  locations: {a: [0, 0], b: [2, 0], c: [4, 0], d: [6, 0], e: [8, 0], f: [7, 2]}
  edges: [[a, b], [b, c], [c, d], [d, e], [d, f], [f, e]]
"""
AGENTS = ["near", "mid", "far", "base"]


@pytest.mark.system
def test_both_runners_write_the_same_trace_and_take_orders_while_the_fleet_runs(tmp_path):
    (tmp_path / "faults.yaml").write_text(
        "[{fault: loss, rate: 0.3}, {fault: crash, robot: base, at: 90, restart: 130, after: 1},"
        " {fault: crash, robot: scout, at: 290, restart: 300},"
        " {fault: block, edge: [camp, ford], from: 50, until: 200}]"
    )

    def trace(name, in_process):
        options = {"rounds": 9, "faults": tmp_path / "faults.yaml", "trace_frames": True}
        assert run("survey", out=tmp_path / name, in_process=in_process, **options).ok
        return (tmp_path / name / "trace.jsonl").read_bytes()

    assert trace("processes", False) == trace("one", True)
    kept = [
        [each.id for each in Mailbox(tmp_path / name / "stations" / "base").records()]
        for name in ("processes", "one")
    ]
    assert (
        kept[0]
        == kept[1]
        == [each["id"] for each in events(trace_in(tmp_path / "one"), "deliver", to="base")]
    )

    def give_order(entry):
        if (entry["event"], entry.get("robot"), entry.get("round")) == ("round", "runner", 1):
            Mailbox(tmp_path / "live" / "stations" / "base").order("farmer", "patrol(mill)")

    result = run(example("survey", orders=[]), out=tmp_path / "live", in_process=True, on_event=give_order)
    assert (result.verdict, result.orders[0]["outcome"]) == ("ok", "accepted")


@pytest.mark.system
def test_ten_megabytes_cross_three_hops_through_a_kill_and_an_urgent_record_overtakes_them(tmp_path):
    fleet, payload = tmp_path / "fleet", Random(0).randbytes(10_000_000)
    (tmp_path / "chain.yaml").write_text(CHAIN)
    (tmp_path / "scan.bin").write_bytes(payload)
    (tmp_path / "faults.yaml").write_text("[{fault: block, edge: [d, e]}]")
    address = f"127.0.0.1:{free_port()}"
    rendezvous(
        "deploy", "hosts", tmp_path / "chain.yaml", "--out", fleet, "--simulator", address, "--speed", 5
    )
    run_folder, base = fleet / "simulator" / "run", Mailbox(fleet / "base")

    def chunks_at(agent):
        with closing(sqlite3.connect(fleet / agent / "state.sqlite", timeout=60)) as db:
            return db.execute("SELECT count(*) FROM pieces").fetchone()[0]

    with processes(tmp_path) as group:
        simulate = *RENDEZVOUS, "simulate", fleet / "simulator", "--faults", tmp_path / "faults.yaml"
        group.start("simulator", *simulate)
        for agent in AGENTS:
            group.start(agent, *ROBOT_AGENT, fleet / agent)
        eventually(lambda: all("is up" in group.log(agent) for agent in AGENTS))
        assert (
            group.start(
                "publish", *ROBOT_AGENT, fleet / "far", "publish", "scans", tmp_path / "scan.bin"
            ).wait(60)
            == 0
        )
        order = base.order("far", "G F photo & G F f")
        eventually(lambda: chunks_at("mid") > 0)
        group.kill("mid")
        assert 0 < chunks_at("mid") < 313
        urgent = Mailbox(fleet / "far").publish("alarm", b"fire", priority=9)
        group.kill("simulator")
        group.start("simulator", *simulate)
        group.start("mid", *ROBOT_AGENT, fleet / "mid")
        eventually(lambda: len(list(base.records())) == 2)
        eventually(lambda: any(state.order and state.order.status == "accepted" for state in base.fleet()))
        eventually(lambda: events(trace_in(run_folder), "answer", order=order))

    first, second = base.records()
    assert (first.id, first.read(), second.name, second.read() == payload) == (
        urgent,
        b"fire",
        "scan.bin",
        True,
    )
    result, trace = verify(run_folder), trace_in(run_folder)
    assert (result.verdict, result.records["everywhere"]) == ("ok", 2)
    assert all(events(trace, kind, robot="far") for kind in ("blocked", "act", "retask"))


DRIVER = """
import sys, time
time.sleep(0.02)
with open(sys.argv[1], "a") as log:
    print(*sys.argv[2:], file=log)
sys.exit(86 if sorted(sys.argv[2:]) == ["d", "e"] else 0)
"""


@pytest.mark.system
def test_direct_links_with_a_station_and_programs_that_act_and_report_a_block(tmp_path):
    fleet, calls = tmp_path / "fleet", tmp_path / "calls"
    (tmp_path / "chain.yaml").write_text(CHAIN)
    (tmp_path / "driver.py").write_text(DRIVER)
    program = f"{sys.executable} -IS {tmp_path / 'driver.py'} {calls}"
    deploy = "deploy", "hosts", tmp_path / "chain.yaml", "--out", fleet, "--speed", 5
    links = [
        *(f"--robot={agent}=127.0.0.1:{free_port()}" for agent in AGENTS),
        "--drive-command",
        program + " {from} {to}",
    ]
    assert (
        "name the program that does them with --act-command" in rendezvous(*deploy, *links, status=2).stderr
    )
    rendezvous(*deploy, *links, "--act-command", program + " {action} {to}")
    base = Mailbox(fleet / "base")
    with processes(tmp_path) as group:
        for agent in AGENTS:
            group.start(agent, *ROBOT_AGENT, fleet / agent)
        eventually(lambda: all("is up" in group.log(agent) for agent in AGENTS))
        Mailbox(fleet / "far").publish("hello", b"from afar")
        base.order("far", "G F photo & G F f")
        eventually(lambda: list(base.records()))
        eventually(lambda: any(state.order and state.order.status == "accepted" for state in base.fleet()))
    assert {"photo e", "e d", "f e"} <= set(calls.read_text().splitlines())
    rendezvous(
        "merge", fleet / "scenario.json", *(fleet / agent for agent in AGENTS), "--out", tmp_path / "run"
    )
    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    assert (summary["verdict"], summary["records"]["everywhere"], summary["orders"][0]["outcome"]) == (
        "ok",
        1,
        "accepted",
    )
    assert events(trace_in(tmp_path / "run"), "blocked", robot="far")
