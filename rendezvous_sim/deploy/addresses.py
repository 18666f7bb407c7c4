"""The addresses that an operator gives for a simulator, or for robots on direct links."""

import re
from collections.abc import Iterable, Mapping, Sequence

from robot_agent.errors import InputError, suggest
from robot_agent.runtime.network.addresses import Endpoint, parse_endpoint

DEFAULT_PORT = 5870


class Address(Endpoint):
    @property
    def to_call(self) -> str:
        return str(self)

    @property
    def to_listen(self) -> str:
        """Loopback stays private. Otherwise all interfaces, as a radio may come up after the agent does."""
        if self.host.lower() == "localhost":
            return f"tcp://127.0.0.1:{self.port}"
        if self.host == "::1" or re.fullmatch(r"127\.[\d.]+", self.host):
            return self.to_call
        return f"tcp://*:{self.port}"


def parse_address(text: str) -> Address:
    return Address(*parse_endpoint(text, DEFAULT_PORT))


def read_addresses(options: Iterable[str]) -> dict[str, str]:
    """Those of `--robot`, by name."""
    addresses = {}
    for option in options:
        name, equals, address = option.rpartition("=")
        if not equals:
            raise InputError(f"--robot takes NAME=HOST or NAME=HOST:PORT, not {option!r}")
        addresses[name] = parse_address(address).to_call
    return addresses


def check_addresses(addresses: Mapping[str, str], agents: Sequence[str]) -> None:
    """Each of the `agents` must have one of its own."""
    owners: dict[str, str] = {}
    for name, address in addresses.items():
        if name not in agents:
            raise InputError(f"--robot names {name!r}, which is not in the scenario{suggest(name, agents)}")
        if owners.setdefault(address, name) != name:
            raise InputError(f"{owners[address]} and {name} have the same address; give one another port")
    if missing := [name for name in agents if name not in addresses]:
        raise InputError(f"no address for {', '.join(missing)}; add --robot {missing[0]}=HOST and so on")
