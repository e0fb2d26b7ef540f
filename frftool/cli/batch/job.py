"""The work on one input file. A job prints nothing and returns plain data, so it can run in any process."""

import ctypes
import logging
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from frftool.cli.batch.outputs import check_folders
from frftool.cli.batch.planning import Task
from frftool.cli.terminal import Record, Table
from frftool.errors import FrftoolError, OptionError
from frftool.progress import Progress, silent

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # glibc's numbers for these settings of mallopt


@dataclass(frozen=True)
class Report:
    """What a job returns for one task.

    `record` is printed with --json, and `summary` says the same to a person, after the files' names. `review` is for
    the task's review page, if it has one. `minor_warnings` are those of the `warnings` that give no reason to doubt the
    result. `payload` is the result of a task that was one plane of a volume.
    """

    record: Record
    summary: Sequence[str | Table] = ()
    warnings: Sequence[str] = ()
    review: Record | None = None
    minor_warnings: Sequence[str] = ()
    payload: Any = None

    @classmethod
    def failure(cls, task: Task, cause: object) -> "Report":
        return cls({"error": f"{task.name}: {cause}"})


Job = Callable[[Task, Progress], Report]


@cache
def _reuse_memory() -> None:
    """Make glibc keep freed memory. Handing it back to the system and getting it again costs a fifth of a run."""
    with suppress(AttributeError, OSError, TypeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_MMAP_THRESHOLD, 32 << 20)
        mallopt(M_TRIM_THRESHOLD, 128 << 20)


def release_memory() -> None:
    """Hand freed memory back to the system, so that it is not held while a large picture is written."""
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def silence_logs() -> None:
    """Keep the image libraries' remarks on harmless oddities off stderr, which they would reach without a handler."""
    logging.basicConfig(handlers=[logging.NullHandler()])


def attempt(job: Job, task: Task, progress: Progress = silent) -> Report:
    """Run the job on one task, and return its report. A failure gives a report whose record has "error".

    An `OptionError` is raised instead, since a wrong call would fail on every file.
    """
    from frftool.files import FileError

    silence_logs()
    _reuse_memory()
    try:
        check_folders(*task.files)
        with warnings.catch_warnings(record=True) as caught:
            report = job(task, progress)
    except (OptionError, BrokenPipeError):
        raise
    except FileError as error:
        return Report({"error": str(error)})
    except FrftoolError as error:
        return Report.failure(task, error)
    except MemoryError:
        return Report.failure(task, "there is not enough memory for this work")
    except Exception as error:
        # One odd picture must not end a batch.
        return Report.failure(task, f"frftool failed on it, which is a fault to report ({error!r})")
    remarks = dict.fromkeys(f"{task.name}: {warning.message}" for warning in caught)
    return replace(report, warnings=[*remarks, *report.warnings])
