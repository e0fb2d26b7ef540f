"""A batch on a Dask cluster whose workers see the same files."""

import logging
from collections.abc import Generator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from frftool.cli.job import Job, Report, attempt
from frftool.cli.planning import Task
from frftool.errors import FrftoolError, OptionError
from frftool.progress import Progress
from frftool.threads import limit_threads

PATIENCE = 10  # seconds to reach the scheduler


def on_cluster(job: Job, tasks: Sequence[Task], address: str, progress: Progress) -> Generator[Report, None, None]:
    """The reports in order. Dask gives a dead worker's tasks to the others; writes are atomic, so that is safe."""
    try:
        import distributed
    except ImportError:
        raise OptionError("--scheduler needs Dask: pip install 'frftool[dask]'") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise FrftoolError(f"{address}: cannot reach a Dask scheduler there ({error})") from error
    with client:
        shared = client.submit(lambda: job, pure=False)
        futures = [client.submit(_attempt, shared, _absolute(task), pure=False) for task in tasks]
        for index, (task, future) in enumerate(zip(tasks, futures, strict=True)):
            progress(f"file {index + 1} of {len(tasks)}", index / len(tasks))
            try:
                report = future.result()
            except OptionError:
                raise
            except distributed.KilledWorker:
                report = Report.failure(task, "every worker that took it died, perhaps for lack of memory")
            except Exception as error:
                report = Report.failure(task, f"the cluster could not run it ({error!r})")
            yield report


def _absolute(task: Task) -> Task:
    """Workers have other working folders."""
    paths: dict[str, Any] = {key: path.absolute() for key, path in vars(task).items() if isinstance(path, Path)}
    return replace(task, **paths, extras={option: path.absolute() for option, path in task.extras.items()})


def _attempt(job: Job, task: Task) -> Report:
    # Dask already runs one task for each core.
    limit_threads(1)
    return attempt(job, task)
