"""How long work reports its progress, since the engine prints nothing."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with the name of the present task and the share of it that is done, from 0 to 1."""


def silent(task: str, done: float) -> None:
    """Ignore progress."""


def part_of(progress: Progress, index: int, count: int, unit: str) -> Progress:
    """For one of several equal parts of the work, counted from 0."""
    if count == 1:
        return progress
    return lambda task, done: progress(f"{unit} {index + 1} of {count}: {task}", (index + done) / count)
