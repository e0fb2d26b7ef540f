"""How long work reports its progress, since the engine prints nothing."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with the name of the present task and the share of it that is done, from 0 to 1."""


def silent(task: str, done: float) -> None:
    """Ignore progress."""
