"""Everything that runs on the operator's machine. The names that `_public` lists are the public Python API.

They load at first use, so that the command has control before the libraries are imported.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rendezvous_sim._public import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        return getattr(import_module("rendezvous_sim._public"), name)

    def __dir__() -> list[str]:
        return [*globals(), *__getattr__("__all__")]
