"""A batch on a Dask cluster whose workers see the same files."""

import logging
import re
import time
from collections.abc import Generator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from frftool.cli.batch.job import Job, Report, attempt
from frftool.cli.batch.planning import Task
from frftool.cli.batch.signals import uninterrupted
from frftool.cli.terminal import complain
from frftool.errors import FrftoolError, OptionError
from frftool.progress import Progress
from frftool.threads import limit_threads

CONNECT_SECONDS = 10  # allowed for reaching the scheduler
POLL_SECONDS = 2  # between two queries of the scheduler, by the command or by a task


def on_cluster(
    job: Job, tasks: Sequence[Task], address: str, wait: float, progress: Progress
) -> Generator[Report, None, None]:
    """Run the tasks on the scheduler at `address`, and yield their reports in order.

    Dask gives a dead worker's tasks to the others, which is safe because writes are atomic. The scheduler may be
    without workers for `wait` seconds.
    """
    try:
        import distributed
    except ImportError:
        raise OptionError("--scheduler needs Dask: pip install 'frftool[dask]'") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise FrftoolError(f"{address}: cannot reach a Dask scheduler there ({error})") from error
    try:
        shared = client.submit(lambda: job, pure=False)
        futures = [client.submit(_attempt, shared, _absolute(task), client.id, pure=False) for task in tasks]
        for index, (task, future) in enumerate(zip(tasks, futures, strict=True)):
            progress(f"file {index + 1} of {len(tasks)}", index / len(tasks))
            _await(client, future, address, wait)
            try:
                report = _with_given_names(future.result(), task)
            except OptionError:
                raise
            except distributed.KilledWorker:
                report = Report.failure(task, "every worker that took it died, perhaps for lack of memory")
            except Exception as error:
                report = Report.failure(task, f"the cluster could not run it ({error!r})")
            # Without this, the workers would hold every report until the batch ends.
            future.release()
            yield report
    finally:
        with uninterrupted():
            client.close()


def _await(client: Any, future: Any, address: str, wait: float) -> None:
    """Wait until the future is done. Raise if the scheduler is lost, or has no workers for `wait` seconds."""
    deadline = None
    while not future.done():
        # The caller asks for the result again, and handles any failure then.
        with suppress(Exception):
            future.result(timeout=POLL_SECONDS)
        try:
            has_workers = future.done() or bool(client.nthreads())
        except (OSError, RuntimeError) as error:
            raise FrftoolError(f"{address}: the Dask scheduler no longer answers") from error
        if has_workers:
            deadline = None
        elif deadline is None:
            complain("warning", f"{address}: the Dask scheduler has no workers; waiting {wait:g} s for one")
            deadline = time.monotonic() + wait
        if deadline is not None and time.monotonic() >= deadline:
            raise FrftoolError(f"{address}: no worker joined the Dask scheduler; start some, or raise --worker-wait")


def _absolute(task: Task) -> Task:
    """The task with absolute paths, since workers have other working folders."""
    paths: dict[str, Any] = {key: path.absolute() for key, path in vars(task).items() if isinstance(path, Path)}
    return replace(task, **paths, extras={option: path.absolute() for option, path in task.extras.items()})


def _with_given_names(report: Report, task: Task) -> Report:
    """The report with the paths in its messages as the user gave them, as they would be without a cluster."""
    names = {str(path.absolute()): str(path) for path in (*task.inputs, *task.files) if isinstance(path, Path)}
    pattern = re.compile("|".join(map(re.escape, sorted(names, key=len, reverse=True))))

    def renamed(message: str) -> str:
        return pattern.sub(lambda match: names[match[0]], message)

    record = {key: renamed(value) if key == "error" else value for key, value in report.record.items()}
    warnings, minor = (list(map(renamed, messages)) for messages in (report.warnings, report.minor_warnings))
    return replace(report, record=record, warnings=warnings, minor_warnings=minor)


def _attempt(job: Job, task: Task, caller: str) -> Report:
    """Run one task on a worker, for as long as the client `caller` is connected.

    Dask cannot stop a running task. So the task asks, as it works and before it writes, whether it is still wanted.
    """
    import distributed

    from frftool.files.access import guarded

    client, asked = distributed.get_client(), time.monotonic()

    def check(_: object = None) -> None:
        if not client.run_on_scheduler(lambda dask_scheduler: caller in dask_scheduler.clients):
            raise FrftoolError("the command that asked for it was stopped")

    def progress(step: str, done: float) -> None:
        nonlocal asked
        if time.monotonic() > asked + POLL_SECONDS:
            check()
            asked = time.monotonic()

    # Dask already runs one task for each core.
    limit_threads(1)
    with guarded(check):
        return attempt(job, task, progress)
