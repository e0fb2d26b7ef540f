"""Runs one function on each page of a file: here, or in the batch's workers if the runner shares the pages out.

Only the function's work goes to a worker. This process reads and writes, so no two writers ever meet in a chunk.
"""

import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

from frftool.cli.batch.job import Report
from frftool.cli.batch.planning import Task
from frftool.errors import named
from frftool.progress import Progress, part_of

Page = TypeVar("Page")
Argument = TypeVar("Argument")
Result = TypeVar("Result")

PAGES_AHEAD = 3  # for each worker, so that one slow page does not leave the others idle


@dataclass(frozen=True)
class _PageJob:
    work: Callable[[Any, Progress], Any]

    def __call__(self, task: Task, progress: Progress) -> Report:
        return Report({}, payload=self.work(task.payload, progress))


def each_page(
    task: Task,
    work: Callable[[Argument, Progress], Result],
    pages: Iterable[tuple[Page, Argument]],
    count: int | None,
    progress: Progress,
) -> Iterator[tuple[Page, Result]]:
    """Yield each page with the result of `work` on its argument, in order. `count` is that of the pages, if known."""
    from frftool.files import FileError

    def progress_of(index: int) -> Progress:
        if count is None:
            return lambda step, done: progress(f"page {index + 1}: {step}", done)
        return part_of(progress, index, count, "plane")

    if task.share is None:
        for index, (page, argument) in enumerate(pages):
            progress_of(index)("working", 0)
            with named(f"page {index + 1}" if index else ""):
                result = work(argument, progress_of(index))
            yield page, result
        return
    waiting: deque[tuple[Page, str]] = deque()

    def tasks() -> Iterator[Task]:
        for index, (page, argument) in enumerate(pages):
            waiting.append((page, name := f"{task.name}: page {index + 1}" if index else task.name))
            yield Task(name, task.source, payload=argument)

    progress_of(0)("starting the workers", 0)
    for index, report in enumerate(task.share(_PageJob(work), tasks(), ahead=PAGES_AHEAD)):
        page, name = waiting.popleft()
        if "error" in report.record:
            raise FileError(report.record["error"])
        for warning in report.warnings:
            warnings.warn(warning.removeprefix(f"{name}: "), stacklevel=1)
        progress_of(index)("done", 1)
        yield page, report.payload
