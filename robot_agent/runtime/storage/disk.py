"""Make changes to folders survive a power cut. Syncing a file does not sync its name."""

import os
from pathlib import Path


def sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def make_folder(folder: Path) -> None:
    """With its parents. Another program may just have made them, so those that exist are synced too."""
    folder.mkdir(parents=True, exist_ok=True)
    for parent in folder.resolve().parents:
        if os.access(parent, os.R_OK | os.W_OK):
            sync_folder(parent)
