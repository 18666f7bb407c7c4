import json
import re
import signal
import socket

import pytest

from rendezvous_sim import InputError
from rendezvous_sim.report.live import live_view
from rendezvous_sim.trace import encode_entry
from tests.report.support import fetch, write_run
from tests.support import PAIR, RENDEZVOUS, eventually, processes, scenario_from, simulate


@pytest.fixture
def port(tmp_path, monkeypatch):
    monkeypatch.setattr("rendezvous_sim.report.live.FAREWELL_SECONDS", 0)
    monkeypatch.setattr("rendezvous_sim.report.follower.REST", 0)
    with live_view(tmp_path) as port:
        yield port


@pytest.fixture
def trace(tmp_path):
    scenario = scenario_from(PAIR)
    write_run(tmp_path, scenario, simulate(scenario, until=10.0)[1][:-1])
    return tmp_path / "trace.jsonl"


def test_it_serves_the_page_and_its_data_and_nothing_else(port, trace):
    paths = ["/", "/replay.json", "/trace.jsonl", "/scenario.json", "/../scenario.json"]
    assert [fetch(port, path)[0] for path in paths] == [200, 200, 404, 404, 404]
    assert fetch(port, "/", "POST")[0] == 501
    hosts = ["localhost:9", "example.test", "127.0.0.1.example.test"]
    assert [fetch(port, "/", Host=host)[0] for host in hosts] == [200, 403, 403]


def test_a_line_counts_once_it_is_whole_and_no_news_costs_no_body(port, trace):
    tag = fetch(port, "/replay.json")[2]["ETag"]
    line = encode_entry({"t": 77, "event": "end", "reason": "until"})
    with trace.open("ab", buffering=0) as file:
        file.write(line[:-1])
        assert fetch(port, "/replay.json", If_None_Match=tag)[:2] == (304, b"")
        file.write(line[-1:])
        assert json.loads(fetch(port, "/replay.json", If_None_Match=tag)[1])["seconds"] == 77
        file.write(b"nonsense\n")
    status, body, _ = fetch(port, "/replay.json")
    assert (status, b"not an entry of a trace" in body) == (503, True)


def test_before_the_run_begins_the_page_asks_to_be_loaded_again(port):
    status, body, headers = fetch(port, "/")
    assert (status, b"has the run begun?" in body, headers["Refresh"]) == (503, True, "2")


def test_two_views_get_two_ports_and_one_in_use_is_named(port, tmp_path):
    with live_view(tmp_path) as other:
        assert other != port
    with pytest.raises(InputError, match=f"port {port}: Address already in use"), live_view(tmp_path, port):
        pass


def test_a_paced_run_goes_on_beside_a_stalled_browser_and_leaves_a_report_when_interrupted(tmp_path):
    (tmp_path / "s.yaml").write_text(PAIR)
    with processes(tmp_path) as group:
        options = "--in-process", "--speed", 100, "--rounds", 10**6, "--out", tmp_path / "run"
        run = group.start("run", *RENDEZVOUS, "run", tmp_path / "s.yaml", *options)
        port = int(eventually(lambda: re.search(r"live view: http://127.0.0.1:(\d+)/", group.log("run")))[1])

        def seconds():
            return json.loads(fetch(port, "/replay.json")[1])["seconds"]

        with socket.create_connection(("127.0.0.1", port)) as stalled:
            stalled.sendall(b"GET / HTTP/1.0\r\n")
            before = seconds()
            eventually(lambda: seconds() > before + 50)
            run.send_signal(signal.SIGTERM)
            assert run.wait(timeout=120) == 130
        assert "Traceback" not in group.log("run")
    assert '"ending":"interrupted"' in (tmp_path / "run" / "report.html").read_text()
