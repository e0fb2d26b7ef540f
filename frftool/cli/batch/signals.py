"""Ctrl-C and termination, which both unwind the program so that no partial file or worker stays behind."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

STOPS = signal.SIGINT, signal.SIGTERM


def block(blocked: bool) -> None:
    """In this thread, and in the processes that it starts."""
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_BLOCK if blocked else signal.SIG_UNBLOCK, STOPS)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """For steps that must not be left half done. A stop that arrives meanwhile takes effect afterwards."""
    arrived: list[int] = []
    previous = {stop: signal.signal(stop, lambda number, _: arrived.append(number)) for stop in STOPS}
    block(True)
    try:
        yield
    finally:
        block(False)
        for stop, handler in previous.items():
            signal.signal(stop, handler)
        if arrived:
            signal.raise_signal(arrived[0])
