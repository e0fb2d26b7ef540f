"""The errors that frftool raises on purpose. Each message is one line that a user can act on."""

from collections.abc import Iterator
from contextlib import contextmanager


class FrftoolError(ValueError):
    """An input could not be read, processed or written."""


class OptionError(FrftoolError):
    """The request makes no sense, whatever the input."""


@contextmanager
def named(name: str) -> Iterator[None]:
    """An error inside is about this frame or page, and says so."""
    try:
        yield
    except FrftoolError as error:
        raise type(error)(f"{name}: {error}" if name else error) from None
