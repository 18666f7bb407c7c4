"""What both commands do first."""

import gc
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

STOP_SIGNALS = signal.SIGINT, signal.SIGTERM, signal.SIGHUP


@contextmanager
def starting() -> Iterator[None]:
    """Import a command in here. An interrupt ends it quietly, as it has no handler of its own yet."""
    sys.unraisablehook = _interrupt_again
    try:
        with loading():
            yield
    except KeyboardInterrupt:
        sys.exit(130)


@contextmanager
def loading() -> Iterator[None]:
    """Import in here. Modules live for ever, so the collector need not search them, now or later."""
    loaded = len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > loaded:
            gc.freeze()
        gc.enable()


def _interrupt_again(lost: "sys.UnraisableHookArgs") -> None:
    """Python drops an interrupt that lands in a destructor, and that of a ZeroMQ frame looks for signals."""
    if issubclass(lost.exc_type, KeyboardInterrupt):
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_REAL, 0.01)
    else:
        sys.__unraisablehook__(lost)
