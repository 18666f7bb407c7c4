"""Spare a large run most of the garbage collector's searches."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

YOUNG_OBJECTS = 200_000
"""How many more objects may be made than freed before a search. Python's default is in the hundreds."""


@contextmanager
def collecting_seldom() -> Iterator[None]:
    """A fleet and its history are millions of objects that last, and next to none die in cycles."""
    thresholds = gc.get_threshold()
    if thresholds[0]:  # Or else the caller has turned the collector off.
        gc.set_threshold(max(thresholds[0], YOUNG_OBJECTS))
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
