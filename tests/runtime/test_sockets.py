from contextlib import closing

import pytest
import zmq

from robot_agent.errors import InputError
from robot_agent.runtime import sockets
from robot_agent.runtime.sockets import Caller, KeyPair, Listener
from tests.support import eventually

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
