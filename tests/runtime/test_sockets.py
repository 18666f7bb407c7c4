import logging
import select
import socket
import threading
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import pytest
import zmq

from robot_agent.errors import InputError
from robot_agent.runtime.network import sockets
from robot_agent.runtime.network.sockets import Caller, KeyPair, Listener
from tests.support import eventually, free_port, unavailable

SERVER, FRIEND, STRANGER = (KeyPair.generate() for _ in range(3))


@pytest.fixture
def listener():
    with closing(Listener("tcp://127.0.0.1:*", SERVER, {"friend": FRIEND.public})) as listener:
        yield listener


def exchange(listener, caller):
    caller.send(b"hello")
    assert list(caller.receive()) == []
    return list(listener.receive())


def test_a_known_key_is_heard_under_its_own_name_and_can_be_answered_after_a_restart(listener):
    for _ in range(2):
        with closing(Caller("it", listener.address, FRIEND, SERVER.public)) as caller:
            assert eventually(lambda caller=caller: exchange(listener, caller))[0] == ("friend", b"hello")
            listener.send("friend", b"welcome")
            assert eventually(lambda caller=caller: list(caller.receive())) == [b"welcome"]
        list(listener.receive())


@pytest.mark.parametrize(
    ("keys", "believed", "here", "there"),
    [
        (STRANGER, SERVER, "refused our key", "it is not one of this deployment"),
        (STRANGER, STRANGER, "refused the handshake", "is it from another deployment?"),
    ],
)
def test_an_unknown_key_gets_nothing_and_both_sides_say_so(listener, caplog, keys, believed, here, there):
    heard = []
    with closing(Caller("it", listener.address, keys, believed.public)) as caller:
        eventually(
            lambda: heard.extend(exchange(listener, caller)) or (here in caplog.text and there in caplog.text)
        )
    assert heard == []


def test_a_caller_without_curve_gets_nothing(listener, caplog):
    heard = []

    def call():
        """Anew each time: if the caller sees the mismatch first, it hangs up before it can be refused."""
        with zmq.Context() as context, context.socket(zmq.DEALER) as plain:
            plain.linger = 0
            plain.connect(listener.address)
            plain.send(b"hello")
            assert not plain.poll(50)
            heard.extend(listener.receive())
        return "refused a caller" in caplog.text

    eventually(call)
    assert heard == []


def test_a_refused_caller_gets_in_once_the_right_listener_is_there(caplog, monkeypatch):
    monkeypatch.setattr(sockets, "REDIAL_SECONDS", 0.1)
    wrong = Listener("tcp://127.0.0.1:*", SERVER, {})
    with closing(Caller("it", wrong.address, FRIEND, SERVER.public)) as caller:
        with closing(wrong):
            eventually(lambda: exchange(wrong, caller) or "refused our key" in caplog.text)
        with closing(Listener(wrong.address, SERVER, {"friend": FRIEND.public})) as right:
            assert eventually(lambda: exchange(right, caller))[0] == ("friend", b"hello")


def test_a_port_in_use_is_named(listener):
    with pytest.raises(InputError, match="already in use; stop the program that uses the port"):
        Listener(listener.address, SERVER, {})


def listening(address):
    return closing(Listener(address, SERVER, {"friend": FRIEND.public}))


def calling(address):
    return closing(Caller("it", address, FRIEND, SERVER.public))


def port_of(listener):
    return int(listener.address.rpartition(":")[2])


@pytest.fixture
def ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        unavailable("this machine has no IPv6 loopback")


class Names:
    """Stands in for the resolver. A name with no entry is unanswered until the test ends."""

    def __init__(self):
        self.hosts, self.asked, self.ended = {}, [], threading.Event()

    def getaddrinfo(self, name, port, **_):
        self.asked.append(name)
        if name not in self.hosts:
            self.ended.wait()
        if not (hosts := self.hosts.get(name)):
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return [
            (socket.AF_INET6, 0, 0, "", (host, port, 0, 0))
            if ":" in host
            else (socket.AF_INET, 0, 0, "", (host, port))
            for host in hosts
        ]


@pytest.fixture
def names(monkeypatch):
    names = Names()
    monkeypatch.setattr(socket, "getaddrinfo", names.getaddrinfo)
    monkeypatch.setattr(sockets, "LOOKUP_SECONDS", 0.01)
    yield names
    names.ended.set()


def test_unanswered_names_hold_up_nothing_and_are_asked_one_at_a_time(listener, names):
    absent = [f"absent{number}.invalid" for number in range(40)]
    names.hosts["present.invalid"] = ["127.0.0.1"]
    with ExitStack() as stack:
        others = [stack.enter_context(calling(f"tcp://{name}:{port_of(listener)}")) for name in absent]
        caller = stack.enter_context(calling(f"tcp://present.invalid:{port_of(listener)}"))
        eventually(lambda: exchange(listener, caller))
        for other in others:
            exchange(listener, other)
        eventually(lambda: set(absent) <= set(names.asked))
    assert sorted(name for name in names.asked if name in absent) == sorted(absent)


@pytest.mark.parametrize("host", ["127.0.0.1", "[::1]"])
def test_of_the_addresses_of_a_name_the_one_that_works_is_used(ipv6, names, host):
    names.hosts["peer.invalid"] = ["127.0.0.2", "::1", "127.0.0.1"]
    with (
        listening(f"tcp://{host}:*") as listener,
        socket.create_server(("127.0.0.2", port_of(listener))),  # It connects, and never answers.
        calling(f"tcp://peer.invalid:{port_of(listener)}") as caller,
    ):
        eventually(lambda: exchange(listener, caller))
        assert len(caller.sockets) <= 3


def test_a_peer_is_found_when_it_appears_moves_or_loses_its_name(names, caplog):
    caplog.set_level(logging.INFO)
    port = free_port()
    names.hosts["peer.invalid"] = []
    with calling(f"tcp://peer.invalid:{port}") as caller:
        eventually(lambda: list(caller.receive()) or len(names.asked) > 2)
        assert caplog.text.count("cannot find it at peer.invalid: Name or service not known") == 1
        for host in "127.0.0.1", "127.0.0.2":
            names.hosts["peer.invalid"] = [host]
            with listening(f"tcp://{host}:{port}") as listener:
                eventually(lambda listener=listener: exchange(listener, caller))
        names.hosts["peer.invalid"] = []
        eventually(lambda: list(caller.receive()) or caplog.text.count("cannot find") == 2)
        with listening(f"tcp://127.0.0.2:{port}") as listener:
            eventually(lambda: exchange(listener, caller))


def test_a_peer_is_followed_when_another_takes_over_its_address(names, caplog):
    with closing(Listener("tcp://127.0.0.1:*", STRANGER, {})) as other:
        names.hosts["peer.invalid"] = ["127.0.0.1"]
        with calling(f"tcp://peer.invalid:{port_of(other)}") as caller:
            eventually(lambda: exchange(other, caller) or "refused the handshake" in caplog.text)
            names.hosts["peer.invalid"] = ["127.0.0.2"]
            with listening(f"tcp://127.0.0.2:{port_of(other)}") as listener:
                eventually(lambda: exchange(listener, caller))


def test_lookups_leave_no_descriptors_open(names):
    names.hosts["peer.invalid"] = []
    before = len(list(Path("/dev/fd").iterdir()))
    with calling("tcp://peer.invalid:1") as caller:
        while len(names.asked) < 20:
            sockets.wait_for(caller.sockets, 0.01)
            caller.send(b"hello")
    eventually(lambda: len(list(Path("/dev/fd").iterdir())) <= before, seconds=20)


@pytest.mark.parametrize("address", ["pi2.local", "tcp://::1:5870", "udp://pi2.local:1", "tcp://pi 2:1", ""])
def test_a_bad_address_is_named(address):
    with pytest.raises(InputError, match="is not an address; write tcp://HOST:PORT"):
        calling(address)


class Relay(threading.Thread):
    """Forwards TCP connections. `cut` makes the present ones fall silent, and closes none."""

    def __init__(self, port):
        super().__init__()
        self.server, self.port = socket.create_server(("127.0.0.1", 0)), port
        self.address = f"tcp://127.0.0.1:{self.server.getsockname()[1]}"
        self.ends, self.cut, self.closed = {}, set(), False
        self.delay = 0.0
        self.start()

    def run(self):
        while not self.closed:
            for end in select.select([self.server, *self.ends.keys() - self.cut], [], [], 0.02)[0]:
                if end is self.server:
                    near, far = end.accept()[0], socket.create_connection(("127.0.0.1", self.port))
                    self.ends |= {near: far, far: near}
                elif end not in self.cut:
                    self.forward(end)

    def forward(self, end):
        with suppress(OSError):
            if data := end.recv(1 << 16):
                time.sleep(self.delay)
                self.ends[end].sendall(data)
                return
        self.cut |= {end, self.ends[end]}

    def close(self):
        self.closed = True
        self.join()
        for end in [self.server, *self.ends]:
            end.close()


@pytest.mark.parametrize("backlog", [0, 20 << 20], ids=["idle", "busy"])
def test_a_link_that_dies_silently_is_replaced(monkeypatch, backlog):
    """The relay's kernel acknowledges what it has room for, so only heartbeats can tell on the idle link."""
    monkeypatch.setattr(sockets, "HEARTBEAT_SECONDS", sockets.HEARTBEAT_SECONDS / 60)
    monkeypatch.setattr(sockets, "DEAD_LINK_SECONDS", sockets.DEAD_LINK_SECONDS / 20)
    with (
        listening("tcp://127.0.0.1:*") as listener,
        closing(Relay(port_of(listener))) as relay,
        calling(relay.address) as caller,
    ):
        eventually(lambda: exchange(listener, caller))
        relay.cut |= relay.ends.keys()
        caller.send(bytes(backlog))

        def heard_anew():
            caller.send(b"anew")
            return ("friend", b"anew") in list(listener.receive())

        eventually(heard_anew, seconds=30)


def test_a_heartbeat_that_is_held_up_in_a_queue_costs_no_connection(monkeypatch):
    """Each new handshake would make the queue longer still."""
    monkeypatch.setattr(sockets, "HEARTBEAT_SECONDS", 2.0)
    monkeypatch.setattr(sockets, "DEAD_LINK_SECONDS", 0.4)
    with (
        listening("tcp://127.0.0.1:*") as listener,
        closing(Relay(port_of(listener))) as relay,
        calling(relay.address) as caller,
    ):
        eventually(lambda: exchange(listener, caller))
        first_connection = set(relay.ends)
        relay.delay = 0.3
        time.sleep(sockets.HEARTBEAT_SECONDS + 4 * relay.delay)
        assert set(relay.ends) == first_connection
