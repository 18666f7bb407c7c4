"""Network addresses as bundles write them, and the lookup of host names.

ZeroMQ must never be given a name. It would look it up, blocking, in the one thread that carries every link,
and the name of an absent robot takes seconds to fail.
"""

import ipaddress
import os
import re
import socket
import threading
from typing import NamedTuple

from robot_agent.errors import InputError

MAX_ADDRESSES_PER_FAMILY = 8
"""Each address that is being tried takes a few file descriptors."""

_NAME = r"(?:[A-Za-z0-9_-]{1,63}\.)*[A-Za-z0-9_-]{1,63}\.?"
_ZONE = r"[A-Za-z0-9._-]+"
"""What ZeroMQ allows in the name of an interface."""


class Endpoint(NamedTuple):
    host: str
    """A name, an IPv4 address, or an IPv6 address without brackets."""
    port: int

    def __str__(self) -> str:
        return f"tcp://[{self.host}]:{self.port}" if self.is_ipv6 else f"tcp://{self.host}:{self.port}"

    @property
    def is_ipv6(self) -> bool:
        return ":" in self.host

    @property
    def is_name(self) -> bool:
        try:
            ipaddress.ip_address(self.host)
        except ValueError:
            return True
        return False


def parse_endpoint(text: str, default_port: int | None = None) -> Endpoint:
    """Read `[tcp://]HOST[:PORT]`. An IPv6 address needs brackets if a port follows it."""
    rest = text.removeprefix("tcp://")
    if rest.count(":") > 1 and not rest.startswith("["):
        rest = f"[{rest}]"
    found = re.fullmatch(rf"(?:(?P<name>{_NAME})|\[(?P<ipv6>[^\]]+)\])(?::(?P<port>[0-9]{{1,5}}))?", rest)
    port = int(found["port"] or default_port or 0) if found else 0
    host = found and (found["name"] or _normal_ipv6(found["ipv6"]))
    if not host or host.startswith("-") or not 0 < port < 1 << 16:
        forms = "HOST, HOST:PORT or [IPV6]:PORT" if default_port else "tcp://HOST:PORT or tcp://[IPV6]:PORT"
        raise InputError(f"{text!r} is not an address; write {forms}")
    if ":" in host and "%" not in host and ipaddress.IPv6Address(host).is_link_local:
        raise InputError(f"{text!r} is link-local; add the interface that reaches it, as in {host}%wlan0")
    return Endpoint(host, port)


def _normal_ipv6(text: str) -> str | None:
    try:
        address = ipaddress.IPv6Address(text)
    except ValueError:
        return None
    if address.scope_id and not re.fullmatch(_ZONE, address.scope_id):
        return None
    return str(address.ipv4_mapped or address)


class Lookup:
    """One lookup of a name, in a thread that nothing waits for, not even the end of the process."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.done = False
        self.found: list[Endpoint] = []
        self.error = "it has no address"
        self.descriptor, write_end = os.pipe()
        """Can be read once the lookup is done."""
        threading.Thread(target=self._run, args=(endpoint, write_end), daemon=True).start()

    def close(self) -> None:
        os.close(self.descriptor)

    def _run(self, endpoint: Endpoint, write_end: int) -> None:
        try:
            self.found = _resolve(endpoint)
        except OSError as error:
            self.error = error.strerror or str(error)
        finally:
            self.done = True
            os.close(write_end)


def _resolve(endpoint: Endpoint) -> list[Endpoint]:
    ipv4: list[Endpoint] = []
    ipv6: list[Endpoint] = []
    for family, *_, address in socket.getaddrinfo(endpoint.host, endpoint.port, type=socket.SOCK_STREAM):
        host = str(address[0])
        if len(address) == 4 and address[3]:  # The number of the interface, for a link-local address.
            host = f"{host.partition('%')[0]}%{address[3]}"
        (ipv6 if family == socket.AF_INET6 else ipv4).append(Endpoint(host, endpoint.port))
    return ipv4[:MAX_ADDRESSES_PER_FAMILY] + ipv6[:MAX_ADDRESSES_PER_FAMILY]
