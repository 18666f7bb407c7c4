"""The two kinds of ZeroMQ socket that every link is made of. Both always use CURVE.

Sending never blocks and never queues for an absent peer: a frame that arrives much later, somewhere else,
is worse than one that is lost, and everything that matters is repeated.
"""

import logging
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple, Self

import zmq
from zmq.utils import z85
from zmq.utils.monitor import recv_monitor_message

from robot_agent.errors import InputError

MAX_MESSAGE_BYTES = 64 << 20
REDIAL_SECONDS = 5.0
BATCH = 256
"""Messages taken at a time, so that a peer that floods cannot keep the caller from its other work."""

log = logging.getLogger(__name__)
Socket = zmq.Socket[bytes]


class KeyPair(NamedTuple):
    """Both in Z85, as ZeroMQ writes them."""

    public: str
    secret: str

    @classmethod
    def generate(cls) -> Self:
        return cls(*(key.decode() for key in zmq.curve_keypair()))

    @classmethod
    def of(cls, secret: str) -> Self:
        return cls(zmq.curve_public(secret.encode()).decode(), secret)


def wait_for(sockets: list[Socket | int], seconds: float | None) -> list[Socket | int]:
    """Return those of the sockets and file descriptors that can be read, once there is one or time is up."""
    timeout = None if seconds is None else int(min(max(seconds, 0), 3600) * 1000 + 0.999)
    poller = zmq.Poller()
    for socket in sockets:
        poller.register(socket, zmq.POLLIN)
    return [socket for socket, _ in poller.poll(timeout)]


class Listener:
    """Hears the holders of known keys, and knows who spoke by the key and not by what the message claims."""

    def __init__(self, address: str, keys: KeyPair, peers: Mapping[str, str]) -> None:
        self._names = {key: name for name, key in peers.items()}
        self._routes: dict[str, bytes] = {}
        self._quiet_until = 0.0
        self._context = zmq.Context()  # Its own, as a context has a single gatekeeper.
        self._gatekeeper = self._context.socket(zmq.REP)
        self._gatekeeper.bind("inproc://zeromq.zap.01")  # Before the router binds, or anyone could slip in.
        self._router = _socket(self._context, zmq.ROUTER)
        self._router.curve_secretkey = keys.secret.encode()
        self._router.curve_server = True
        self._router.zap_domain = b"fleet"
        self._monitor = self._router.get_monitor_socket(zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL)
        self.sockets: list[Socket | int] = [self._gatekeeper, self._router, self._monitor]
        try:
            self._router.bind(address)
        except zmq.ZMQError as error:
            self.close()
            busy = error.errno == zmq.EADDRINUSE
            fix = "stop the program that uses the port, or choose another" if busy else "check the address"
            raise InputError(
                f"cannot listen on {address}: {zmq.strerror(error.errno or 0)}; {fix}"
            ) from error
        self.address = self._router.getsockopt_string(zmq.LAST_ENDPOINT)

    def receive(self) -> Iterator[tuple[str, bytes]]:
        for _ in _pending(self._gatekeeper):
            self._check_key()
        for _ in _pending(self._monitor):
            recv_monitor_message(self._monitor)
            self._complain(
                "refused a caller that does not hold our public key; is it from another deployment?"
            )
        for _ in _pending(self._router):
            route, *parts = self._router.recv_multipart(copy=False)
            name = self._names[str(parts[0].get("User-Id"))]
            self._routes[name] = route.bytes  # A restarted peer has a new route, and the latest wins.
            yield name, parts[0].bytes

    def send(self, name: str, message: bytes) -> None:
        if name in self._routes:
            self._router.send_multipart([self._routes[name], message], zmq.NOBLOCK)

    def close(self) -> None:
        self._context.destroy(linger=0)

    def _complain(self, message: str) -> None:
        if time.monotonic() >= self._quiet_until:  # ZeroMQ calls again many times a second.
            self._quiet_until = time.monotonic() + REDIAL_SECONDS
            log.warning(message)

    def _check_key(self) -> None:
        version, request, _domain, host, _route, _mechanism, *credentials = self._gatekeeper.recv_multipart()
        key = z85.encode(credentials[0]).decode()
        if key in self._names:
            self._gatekeeper.send_multipart([version, request, b"200", b"OK", key.encode(), b""])
        else:
            self._complain(f"refused the key {key} from {host.decode()}: it is not one of this deployment")
            self._gatekeeper.send_multipart([version, request, b"400", b"unknown key", b"", b""])


class Caller:
    """Keeps a connection to one listener, through its restarts and through cuts in the network."""

    def __init__(self, name: str, address: str, keys: KeyPair, listener_key: str) -> None:
        self._name, self._address, self._keys, self._listener_key = name, address, keys, listener_key
        self._dial()

    @property
    def sockets(self) -> list[Socket | int]:
        return [self._dealer, self._monitor]

    def send(self, message: bytes, wait: bool = False) -> None:
        if self._redial_at is not None and time.monotonic() >= self._redial_at:
            self.close()
            self._dial()
        with suppress(zmq.Again):
            self._dealer.send(message, 0 if wait else zmq.NOBLOCK)

    def receive(self) -> Iterator[bytes]:
        for _ in _pending(self._monitor):
            self._watch(recv_monitor_message(self._monitor)["event"])
        for _ in _pending(self._dealer):
            yield self._dealer.recv()

    def close(self) -> None:
        self._dealer.disable_monitor()
        self._monitor.close(linger=0)
        self._dealer.close(linger=0)

    def _dial(self) -> None:
        self._redial_at: float | None = None
        self._failures = 0
        self._dealer = _socket(zmq.Context.instance(), zmq.DEALER)
        self._dealer.curve_publickey, self._dealer.curve_secretkey = (key.encode() for key in self._keys)
        self._dealer.curve_serverkey = self._listener_key.encode()
        self._dealer.immediate = True
        self._dealer.sndtimeo = 60_000
        self._dealer.reconnect_ivl_max = 1000
        self._dealer.connect_timeout = 3000
        failures = zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
        self._monitor = self._dealer.get_monitor_socket(
            failures | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_SUCCEEDED
        )
        try:
            self._dealer.connect(self._address)
        except zmq.ZMQError as error:
            raise InputError(f"{self._address} is not an address of the form tcp://HOST:PORT") from error

    def _watch(self, event: int) -> None:
        """Without this, a refused key looks exactly like an absent peer."""
        if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            log.info("connected to %s at %s", self._name, self._address)
            self._redial_at, self._failures = None, 0
            return
        self._failures += 1
        # A listener that is shutting down breaks off one handshake too, so only the second is news.
        if self._failures == (2 if event == zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL else 1):
            what = "refused our key" if event == zmq.EVENT_HANDSHAKE_FAILED_AUTH else "refused the handshake"
            log.warning(
                "%s at %s %s; if this lasts, we come from different deployments: copy both from one",
                *(self._name, self._address, what),
            )
        # ZeroMQ does not call again after a refusal, but the listener may be replaced by the right one.
        self._redial_at = self._redial_at or time.monotonic() + REDIAL_SECONDS


def _socket(context: zmq.Context[Socket], kind: int) -> Socket:
    socket = context.socket(kind)
    socket.linger = 0
    socket.maxmsgsize = MAX_MESSAGE_BYTES
    socket.heartbeat_ivl, socket.heartbeat_timeout = 2000, 10_000  # TCP alone never notices a dead link.
    return socket


def _pending(socket: Socket) -> Iterator[None]:
    for _ in range(BATCH):
        if not int(socket.getsockopt(zmq.EVENTS)) & zmq.POLLIN:
            return
        yield None
