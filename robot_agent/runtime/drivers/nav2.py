"""The driver for Nav2."""

from msgspec import Struct


class Nav2Settings(Struct, frozen=True, forbid_unknown_fields=True):
    namespace: str = ""
    frame: str = "map"
