"""The two kinds of ZeroMQ socket that every link is made of. Both always use CURVE.

Sending never blocks and never queues for an absent peer: a frame that arrives much later, somewhere else,
is worse than one that is lost, and everything that matters is repeated.
"""

import itertools
import logging
import math
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple, Self

import zmq
from zmq.utils import z85
from zmq.utils.monitor import recv_monitor_message

from robot_agent.errors import InputError
from robot_agent.runtime.network.addresses import Endpoint, Lookup, parse_endpoint

MAX_MESSAGE_BYTES = 64 << 20
REDIAL_SECONDS = 5.0
"""The pause after a refused handshake."""
LOOKUP_SECONDS = 1.0
"""The pause between lookups of a peer's name, for as long as there is no connection to it."""
CONNECT_SECONDS = 10.0
"""How long one attempt to connect may take. TCP's own retries grow minutes apart, and attempts that are
given up sooner than a slow link can answer them only lengthen its queue."""
HANDSHAKE_SECONDS = 120.0
"""A handshake takes 2 kB, and all those of a team share the link when it comes together."""
HEARTBEAT_SECONDS = 30.0
"""A heartbeat and its answer take 280 bytes on each connection, a quarter of a second at 9,600 bit/s.

The answer is awaited as long again, since both wait in the queue of a slow link.
"""
DEAD_LINK_SECONDS = 15.0
"""A connection on which TCP repeats itself in vain for this long is replaced."""
SEND_WAIT_SECONDS = 60.0
"""The limit for a send that was asked to wait."""
AWAIT_SECONDS = 0.2
"""How long `await_message` blocks."""
STRANGER = ""
BATCH = 256
"""Messages taken at a time, so that a peer that floods cannot keep the caller from its other work."""

# As plain numbers, since arithmetic on these enums takes longer than the calls that they are for.
_READABLE = int(zmq.POLLIN)
_AT_ONCE = int(zmq.NOBLOCK)
_MORE_AT_ONCE = int(zmq.NOBLOCK | zmq.SNDMORE)

log = logging.getLogger(__name__)
Socket = zmq.Socket[bytes]
_monitor_numbers = itertools.count()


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
    if not sockets and timeout:  # A poller would return at once.
        time.sleep(timeout / 1000)
    poller = zmq.Poller()
    for socket in sockets:
        poller.register(socket, zmq.POLLIN)
    return [socket for socket, _ in poller.poll(timeout)]


class Listener:
    """Hears the holders of known keys, and knows who spoke by the key and not by what the message claims.

    With `hears_strangers`, any other caller that holds our public key is heard as `STRANGER`. A replaced
    robot may be the only one that can bring the update which admits it, and a revoked one must be told so.
    """

    def __init__(
        self, address: str, keys: KeyPair, peers: Mapping[str, str], hears_strangers: bool = False
    ) -> None:
        self._hears_strangers = hears_strangers
        self.set_peers(peers)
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
            self._bind(address)
        except zmq.ZMQError as error:
            self.close()
            busy = error.errno == zmq.EADDRINUSE
            fix = "stop the program that uses the port, or choose another" if busy else "check the address"
            raise InputError(
                f"cannot listen on {address}: {zmq.strerror(error.errno or 0)}; {fix}"
            ) from error
        self.address = self._router.getsockopt_string(zmq.LAST_ENDPOINT)

    def set_peers(self, peers: Mapping[str, str]) -> None:
        self._names = {key: name for name, key in peers.items()}
        self._routes: dict[str, bytes] = {}

    def receive(self) -> Iterator[tuple[str, bytes]]:
        for _ in _pending(self._gatekeeper):
            self._check_key()
        for _ in _pending(self._monitor):
            recv_monitor_message(self._monitor)
            self._complain(
                "refused a caller that does not hold our public key; is it from another deployment?"
            )
        for _ in _pending(self._router):
            yield self._take_message()

    def await_message(self) -> tuple[str, bytes] | None:
        """Block for a message, up to `AWAIT_SECONDS`. That costs less than polling, but admits no caller."""
        try:
            return self._take_message()
        except zmq.Again:
            return None

    def send(self, name: str, message: bytes) -> None:
        if name in self._routes:
            self._router.send(self._routes[name], _MORE_AT_ONCE)
            self._router.send(message, _AT_ONCE)

    def close(self) -> None:
        self._router.disable_monitor()
        self._context.destroy(linger=0)

    def _take_message(self) -> tuple[str, bytes]:
        route = self._router.recv()
        message = part = self._router.recv(copy=False)
        while part.more:
            part = self._router.recv(copy=False)
        name = self._names.get(str(message.get("User-Id")), STRANGER)
        self._routes[name] = route  # A restarted peer has a new route, and the latest wins.
        return name, message.bytes

    def _bind(self, address: str) -> None:
        """Both `*` and `0.0.0.0` mean every interface and both families, or IPv4 where there is no IPv6."""
        address = re.sub(r"^tcp://(0\.0\.0\.0|\[::\]):", "tcp://*:", address)
        self._router.ipv6 = address.startswith(("tcp://*:", "tcp://["))
        self._router.bind(address)

    def _complain(self, message: str) -> None:
        if time.monotonic() >= self._quiet_until:  # ZeroMQ calls again many times a second.
            self._quiet_until = time.monotonic() + REDIAL_SECONDS
            log.warning(message)

    def _check_key(self) -> None:
        version, request, _domain, host, _route, _mechanism, *credentials = self._gatekeeper.recv_multipart()
        key = z85.encode(credentials[0]).decode()
        if key in self._names or self._hears_strangers:
            self._gatekeeper.send_multipart([version, request, b"200", b"OK", key.encode(), b""])
        else:
            self._complain(f"refused the key {key} from {host.decode()}: it is not one of this deployment")
            self._gatekeeper.send_multipart([version, request, b"400", b"unknown key", b"", b""])


class Caller:
    """Keeps a connection to one listener, through its restarts, changes of address and cuts in the network.

    While there is no connection, it tries all the listener's addresses at once and keeps looking its name up.
    The first handshake to succeed wins. That work is done within `send` and `receive`, so call one of them
    every second or so.
    """

    def __init__(self, name: str, address: str, keys: KeyPair, listener_key: str) -> None:
        self._name, self._keys, self._listener_key = name, keys, listener_key
        self._target = parse_endpoint(address)
        self._endpoints = [] if self._target.is_name else [self._target]
        self._connections: dict[Endpoint, _Connection] = {}
        self._lookup: Lookup | None = None
        self._lookup_at = 0.0
        self._lookup_failed = False
        self._maintain()

    @property
    def sockets(self) -> list[Socket | int]:
        """What to wait for. It changes with every `send` and `receive`."""
        sockets: list[Socket | int] = [self._lookup.descriptor] if self._lookup else []
        for connection in self._connections.values():
            sockets += [connection.dealer, connection.monitor]
        return sockets

    def send(self, message: bytes, wait: bool = False) -> None:
        connection = self._maintain()
        give_up_at = time.monotonic() + SEND_WAIT_SECONDS
        while wait and not connection and time.monotonic() < give_up_at:
            wait_for([each.monitor for each in self._connections.values()], 0.1)
            connection = self._maintain()
        if connection:
            with suppress(zmq.Again):
                connection.dealer.send(message, 0 if wait else zmq.NOBLOCK)

    def receive(self) -> Iterator[bytes]:
        dealers = [connection.dealer for connection in self._connections.values()]
        messages = [dealer.recv() for dealer in dealers for _ in _pending(dealer)]
        self._maintain()
        return iter(messages)

    def await_message(self) -> bytes | None:
        """Block for a message, up to `AWAIT_SECONDS`. That costs less than polling, but never redials."""
        for connection in self._connections.values():
            if connection.is_up:
                with suppress(zmq.Again):
                    return connection.dealer.recv()
        return None

    def close(self) -> None:
        self._keep_only([])
        if self._lookup:
            self._lookup.close()
            self._lookup = None

    def _maintain(self) -> "_Connection | None":
        """Return the connection that works, or else go on looking for one."""
        self._finish_lookup()
        for endpoint, connection in self._connections.items():
            connection.take_events()
            if connection.is_up:
                self._keep_only([endpoint])
                return connection
        now = time.monotonic()
        if self._target.is_name and not self._lookup and now >= self._lookup_at:
            self._lookup = Lookup(self._target)
        due = [endpoint for endpoint, connection in self._connections.items() if connection.redial_at <= now]
        self._keep_only([endpoint for endpoint in self._endpoints if endpoint not in due])
        for endpoint in self._endpoints:
            if endpoint not in self._connections:
                self._connections[endpoint] = _Connection(
                    self._name, endpoint, self._keys, self._listener_key
                )
        return None

    def _finish_lookup(self) -> None:
        """After a failure the last known addresses stay in use: a peer may answer when its name does not."""
        lookup = self._lookup
        if not lookup or not lookup.done:
            return
        lookup.close()
        self._lookup = None
        self._lookup_at = time.monotonic() + LOOKUP_SECONDS
        if lookup.found:
            self._endpoints = lookup.found
        elif not self._lookup_failed:
            log.info("cannot find %s at %s: %s; still trying", self._name, self._target.host, lookup.error)
        self._lookup_failed = not lookup.found

    def _keep_only(self, endpoints: list[Endpoint]) -> None:
        for endpoint in self._connections.keys() - endpoints:
            self._connections.pop(endpoint).close()


class _Connection:
    """A socket that calls one IP address. ZeroMQ calls again by itself, except after a refusal."""

    def __init__(self, name: str, endpoint: Endpoint, keys: KeyPair, listener_key: str) -> None:
        self._name, self._endpoint = name, endpoint
        self._failures = 0
        self.is_up = False
        self.redial_at = math.inf
        self.dealer = _socket(zmq.Context.instance(), zmq.DEALER)
        self.dealer.curve_publickey, self.dealer.curve_secretkey = (key.encode() for key in keys)
        self.dealer.curve_serverkey = listener_key.encode()
        self.dealer.ipv6 = endpoint.is_ipv6
        self.dealer.immediate = True
        self.dealer.sndtimeo = _milliseconds(SEND_WAIT_SECONDS)
        self.dealer.reconnect_ivl_max = 1000
        self.dealer.connect_timeout = _milliseconds(CONNECT_SECONDS)
        self.monitor = self.dealer.get_monitor_socket(
            zmq.EVENT_HANDSHAKE_SUCCEEDED
            | zmq.EVENT_DISCONNECTED
            | zmq.EVENT_HANDSHAKE_FAILED_AUTH
            | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
            | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL,
            f"inproc://monitor-{next(_monitor_numbers)}",  # The default name may still be in use.
        )
        self.dealer.connect(str(endpoint))

    def take_events(self) -> None:
        for _ in _pending(self.monitor):
            event = recv_monitor_message(self.monitor)["event"]
            self.is_up = event == zmq.EVENT_HANDSHAKE_SUCCEEDED
            if self.is_up:
                log.info("connected to %s at %s", self._name, self._endpoint)
                self.redial_at, self._failures = math.inf, 0
            elif event != zmq.EVENT_DISCONNECTED:
                self._note_refusal(event)

    def close(self) -> None:
        self.dealer.disable_monitor()  # First, or ZeroMQ's thread could block on an event that nobody takes.
        self.monitor.close(linger=0)
        self.dealer.close(linger=0)

    def _note_refusal(self, event: int) -> None:
        """Without this, a refused key looks exactly like an absent peer."""
        self._failures += 1
        # A listener that is shutting down breaks off one handshake too, so only the second counts.
        if self._failures == (2 if event == zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL else 1):
            what = "refused our key" if event == zmq.EVENT_HANDSHAKE_FAILED_AUTH else "refused the handshake"
            log.warning(
                "%s at %s %s; if this lasts, we come from different deployments: copy both from one",
                *(self._name, self._endpoint, what),
            )
        # The listener may be replaced by the right one.
        self.redial_at = min(self.redial_at, time.monotonic() + REDIAL_SECONDS)


def _socket(context: zmq.Context[Socket], kind: int) -> Socket:
    socket = context.socket(kind)
    socket.linger = 0
    socket.rcvtimeo = _milliseconds(AWAIT_SECONDS)
    socket.maxmsgsize = MAX_MESSAGE_BYTES
    # Heartbeats find an idle link dead. They queue behind unsent data, so TCP must give up on a busy one.
    if kind == zmq.DEALER:  # Only the caller sends them, and the listener hangs up when they stop coming.
        socket.heartbeat_ivl = _milliseconds(HEARTBEAT_SECONDS)
        socket.heartbeat_timeout = _milliseconds(HEARTBEAT_SECONDS)
        # Keep this under 65 s. With 135 s, libzmq hangs up on healthy links.
        socket.heartbeat_ttl = _milliseconds(2 * HEARTBEAT_SECONDS)
    socket.handshake_ivl = _milliseconds(HANDSHAKE_SECONDS)
    socket.tcp_maxrt = _milliseconds(DEAD_LINK_SECONDS)
    return socket


def _milliseconds(seconds: float) -> int:
    return round(seconds * 1000)


def _pending(socket: Socket) -> Iterator[None]:
    for _ in range(BATCH):
        if not int(socket.getsockopt(zmq.EVENTS)) & _READABLE:
            return
        yield None
