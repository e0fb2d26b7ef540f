"""How long work reports its progress, since the engine prints nothing."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with the name of the present task and the share of it that is done, from 0 to 1."""


def silent(task: str, done: float) -> None:
    """Ignore progress."""


def part_of(progress: Progress, index: int, count: int, unit: str) -> Progress:
    """Return the callback for part `index`, from 0, of `count` equal parts. `unit` names a part, as "page" does."""
    if count == 1:
        return progress
    return lambda task, done: progress(f"{unit} {index + 1} of {count}: {task}", (index + done) / count)
