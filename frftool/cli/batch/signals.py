"""Ctrl-C and termination, which both unwind the program so that no partial file or worker stays behind."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

STOP_SIGNALS = signal.SIGINT, signal.SIGTERM


def block(blocked: bool) -> None:
    """Block or unblock the stop signals in this thread, and so in the processes that it starts."""
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_BLOCK if blocked else signal.SIG_UNBLOCK, STOP_SIGNALS)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Defer a stop signal until the block ends, for steps that must not be left half done."""
    arrived: list[int] = []
    previous = {stop: signal.signal(stop, lambda number, _: arrived.append(number)) for stop in STOP_SIGNALS}
    block(True)
    try:
        yield
    finally:
        block(False)
        for stop, handler in previous.items():
            signal.signal(stop, handler)
        if arrived:
            signal.raise_signal(arrived[0])
