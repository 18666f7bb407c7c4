"""Change several files of a deployment at once.

They are written in a folder apart, and a rename marks that as whole. Only then are they copied into place.
What fails before the rename has changed nothing, and what fails after it is finished by the next command.
"""

import fcntl
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rendezvous_sim.runners.folder import fresh_folder, writing
from robot_agent.errors import InputError
from robot_agent.runtime.bundle import ROBOT_KEY
from robot_agent.runtime.storage.disk import sync_folder as sync

DRAFT = ".update-draft"
WHOLE = ".update-whole"
DONE = ".update-done"
REPORT = ".report"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    with writing(folder):
        descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another command is updating {folder}; wait for it to end") from None
        yield
    finally:
        os.close(descriptor)


@contextmanager
def draft_in(home: Path, report: Sequence[str] = ()) -> Iterator[Path]:
    """Yield a folder for the new files, laid out as they are to be. Then call `put_in_place`."""
    draft = home / DRAFT
    try:
        with writing(home):
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir(mode=0o700)
            (draft / REPORT).write_text("".join(f"{line}\n" for line in report), encoding="utf-8")
            yield draft
            for path in draft.rglob("*"):
                sync(path)
            draft.rename(home / WHOLE)
            sync(home)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def is_unfinished(home: Path) -> bool:
    return (home / WHOLE).exists()


def put_in_place(home: Path, out: Path, keep_old_folders: bool = True) -> list[str]:
    """Return the draft's report, and where the folders of replaced robots have gone. It may be run again."""
    whole = home / WHOLE
    try:
        report = (whole / REPORT).read_text(encoding="utf-8").splitlines()
        for key in sorted(whole.glob(f"*/{ROBOT_KEY}")):
            folder = out / key.parent.name
            if keep_old_folders and _is_of_another(folder, key):
                aside = folder.replace(fresh_folder(out, f"{folder.name}.replaced"))
                report.append(f"the old {folder} is now {aside}")
            _copy(key, folder / ROBOT_KEY)
        for path in sorted(path for path in whole.rglob("*") if path.is_file() and path != whole / REPORT):
            _copy(path, out / path.relative_to(whole))
        shutil.rmtree(home / DONE, ignore_errors=True)
        shutil.rmtree(whole.rename(home / DONE))
    except OSError as error:
        raise InputError(
            f"{error.filename or out}: {error.strerror}; the update is made, but not all of it is in place; "
            "mend that, and run the command again to finish it"
        ) from error
    return report


def _is_of_another(folder: Path, key: Path) -> bool:
    if (folder / ROBOT_KEY).exists():
        return (folder / ROBOT_KEY).read_bytes() != key.read_bytes()
    return folder.is_dir() and any(folder.iterdir())


def _copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name}.new")
    draft.unlink(missing_ok=True)
    draft.touch(mode=source.stat().st_mode & 0o777)
    draft.write_bytes(source.read_bytes())
    sync(draft)
    draft.replace(target)
    sync(target.parent)
