"""Read the `radio` section of a scenario, and rates wherever they are written."""

import re

from msgspec.structs import replace

from rendezvous_sim.scenario.node import Node

UNITS = {"": 1, "k": 10**3, "K": 10**3, "M": 10**6, "G": 10**9}
LEAST_RATE = 1.0
MOST_RATE = 1e12
"""Bits a second."""


def radio_fields(fields: dict[str, Node]) -> dict[str, Node]:
    """`fields` are those of the whole scenario. Either key of the radio may stand alone."""
    return fields["radio"].fields("radio", [], ["range", "rate"]) if "radio" in fields else {}


def read_rate(node: Node) -> float:
    """Return bits a second. Bytes are refused, as `kB/s` and `kb/s` are too easily confused."""
    found = re.fullmatch(r"(.*?) *(?:([kKMG]?)bit/s)?", node.text("the rate"), re.DOTALL)
    assert found is not None
    what = "the rate, in bits a second or with bit/s, kbit/s or Mbit/s,"
    rate = replace(node, value=found[1] or node.value).number(what) * UNITS[found[2] or ""]
    if not LEAST_RATE <= rate <= MOST_RATE:
        node.fail(f"the rate must be between 1 bit/s and 1000 Gbit/s, but is {node.value}")
    return rate
