"""Write records to files. Topics and names come from other machines, so none is trusted as a path."""

import os
from collections.abc import Iterable, Iterator
from hashlib import blake2b
from pathlib import Path

from robot_agent.errors import InputError
from robot_agent.runtime.mail.mailbox import Record

MAX_PART_BYTES = 72


def export(records: Iterable[Record], folder: Path) -> Iterator[tuple[Record, Path, bool]]:
    """Yield each record, its file, and whether it is new. No file is ever overwritten."""
    for record in records:
        serial = record.id.rpartition("/")[2]
        name = "-".join(map(safe_name, filter(None, [serial, record.name])))
        path, data = folder / safe_name(record.topic) / safe_name(record.publisher) / name, record.read()
        try:
            if any(part.is_symlink() for part in (path, *path.parents[:2])):
                raise InputError(f"{path} leads through a link; remove that, or choose another folder")
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.exists() and path.read_bytes() != data:
                raise InputError(
                    f"{path} holds something other than the record {record.id}; choose another folder"
                )
            if new := not path.exists():
                draft = path.with_name(f".{os.getpid()}.new")
                draft.write_bytes(data)
                draft.replace(path)
        except OSError as error:
            raise InputError(f"{error.filename or path}: {error.strerror}; cannot export there") from error
        yield record, path, new


def safe_name(text: str) -> str:
    """One harmless part of a path. A name that had to change gets a hash, so that no two become the same.

    >>> safe_name("scan 1.png"), safe_name("../../.ssh/config")
    ('scan 1.png', 'f0a04fde_.._.._.ssh_config')
    """
    plain = "".join(each if each.isalnum() or each in " ._-+,=@" else "_" for each in text)
    plain = plain.encode()[-MAX_PART_BYTES:].decode(errors="ignore")
    if plain == text and text and text[0] not in ". -" and text[-1] not in ". ":
        return text
    return f"{blake2b(text.encode(errors='replace'), digest_size=4).hexdigest()}_{plain}"
