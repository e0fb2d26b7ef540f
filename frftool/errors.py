"""The errors that frftool raises on purpose. Each message is one line that a user can act on."""

from collections.abc import Iterator
from contextlib import contextmanager


class FrftoolError(ValueError):
    """An input could not be read, processed or written. Every error that frftool raises on purpose is one of these.

    Examples
    --------
    >>> import frftool
    >>> try:
    ...     frftool.frft2([1.0, 2.0], 0.5)
    ... except frftool.FrftoolError as error:
    ...     print(error)
    an array of shape (2,) has nothing to transform along axis 1
    """


class OptionError(FrftoolError):
    """An option, or a combination of options, is invalid whatever the input.

    Examples
    --------
    >>> import frftool
    >>> try:
    ...     frftool.frft([1.0, 2.0], 0.5, method="slow")
    ... except frftool.OptionError as error:
    ...     print(error)
    the method is fast or discrete, not 'slow'
    """


@contextmanager
def named(name: str) -> Iterator[None]:
    """Put `name`, such as a frame's or a page's, before the message of any `FrftoolError` raised in this block."""
    try:
        yield
    except FrftoolError as error:
        raise type(error)(f"{name}: {error}" if name else error) from None
