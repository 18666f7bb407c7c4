"""The names of streams. A stream holds the records of one priority that one life of a publisher makes.

A restarted agent cannot know whether its store is an old copy, whose streams have gone on without it. So it
never adds to those, and begins new ones. Receivers take a publisher's streams in the order of their boots.
"""

import re
from collections.abc import Container

MAX_PRIORITY = 9

_NAME = re.compile(r"\d(\.[0-9a-f]{1,13}\.[0-9a-f]{1,13})?/(?P<publisher>.*)", re.ASCII)


def stream_of(publisher: str, priority: int, boot: int = 0, nonce: int = 0) -> str:
    """
    >>> stream_of("scout", 3), stream_of("scout", 3, boot=2, nonce=0xBEEF)
    ('3/scout', '3.2.beef/scout')
    """
    return f"{priority}.{boot:x}.{nonce:x}/{publisher}" if nonce else f"{priority}/{publisher}"


def priority_of(stream: str) -> int:
    return int(stream[0])


def publisher_of(stream: str) -> str:
    return stream.partition("/")[2]


def boot_of(stream: str) -> int:
    return int(stream.split(".")[1], 16) if stream[1] == "." else 0


def series_of(stream: str) -> tuple[int, str]:
    """The records of one series arrive in order."""
    return priority_of(stream), publisher_of(stream)


def is_stream(stream: str, roster: Container[str]) -> bool:
    found = _NAME.fullmatch(stream)
    return found is not None and found["publisher"] in roster
