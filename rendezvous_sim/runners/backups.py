"""Copy the store of an agent that is between two steps, and put the copy back later."""

from collections.abc import Callable
from pathlib import Path

from robot_agent.runtime.storage.store_file import FILE_NAME


def back_up_store(find_folder: Callable[[], Path | None]) -> Callable[[], None]:
    """A station has no folder until set-up is over."""

    def files() -> list[Path]:
        folder = find_folder()
        return list(folder.glob(f"{FILE_NAME}*")) if folder else []

    copies = {path: path.read_bytes() for path in files()}

    def restore() -> None:
        for path in files():
            path.unlink()
        for path, data in copies.items():
            path.write_bytes(data)

    return restore
