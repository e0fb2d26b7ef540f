"""A batch on a Dask cluster whose workers see the same files."""

import logging
import math
import os
import pickle
import re
import time
import warnings
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from frftool import __version__
from frftool.cli.batch.cluster_task import POLL_SECONDS, run_task
from frftool.cli.batch.cluster_watch import ClusterWatch
from frftool.cli.batch.job import Job, Report
from frftool.cli.batch.planning import Task
from frftool.cli.batch.signals import uninterrupted
from frftool.errors import FrftoolError, OptionError

CONNECT_SECONDS = 10  # allowed for reaching the scheduler
KILLED_MESSAGE = "every worker that took it died, perhaps for lack of memory"


def on_cluster(
    job: Job, tasks: Iterable[Task], address: str, wait: float, ahead: float = math.inf
) -> Generator[Report, None, None]:
    """Run the tasks on the scheduler at `address`, and yield their reports in order.

    Dask gives a dead worker's tasks to the others, which is safe because writes are atomic. The scheduler may be
    without active workers for `wait` seconds. It holds at most `ahead` tasks for each of its threads.
    """
    from frftool.files.access import remove_tagged_files

    tag, outputs = os.urandom(4).hex(), list[str | Path]()
    with _silenced():
        client = _connected(address)
        try:
            batch = _ClusterBatch(watch := ClusterWatch(client, address, wait), job, tag)
            for task in tasks:
                outputs += filter(None, task.files)
                batch.add(task)
                while len(batch.tasks) >= ahead * watch.threads:
                    yield batch.next_report()
            while batch.tasks:
                yield batch.next_report()
        finally:
            with uninterrupted():
                client.close()
                remove_tagged_files(tag, outputs)


@contextmanager
def _silenced() -> Iterator[None]:
    """Keep Dask's own warnings and logs off the terminal. `ClusterWatch` says in a line what matters of them."""
    logging.disable()
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(logging.NOTSET)


def _connected(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise OptionError("--scheduler needs Dask: pip install 'frftool[dask]'") from None
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, ImportError) as error:
        raise FrftoolError(f"{address}: cannot reach a Dask scheduler there ({error})") from error


class _ClusterBatch:
    """The tasks on their way through the cluster. Each report is fetched at once, so that it dies with no worker.

    When a worker dies, Dask blames every task that it held, begun or not. Those that it gives up are `accused`, and
    are tried again one at a time once the rest are done, so that only the guilty one fails.
    """

    def __init__(self, watch: ClusterWatch, job: Job, tag: str) -> None:
        self.watch, self.client, self.job, self.tag = watch, watch.client, pickle.dumps(job), tag
        self.tasks: dict[int, Task] = {}  # those that are not reported yet, by their index
        self.count = 0
        self.running: dict[str, tuple[int, Any]] = {}  # each task's index and future, by its key
        self.finished: SimpleQueue[Any] = SimpleQueue()
        self.reports: dict[int, Report] = {}
        self.accused: deque[int] = deque()
        self.alone: set[int] = set()  # the tasks that were tried again by themselves
        watch.check_scheduler()
        watch.look()
        while not watch.is_ready:
            time.sleep(min(POLL_SECONDS, watch.wait))
            watch.look()
        self.looked = time.monotonic()
        # A job may hold large arrays, so it is sent once for all the tasks.
        self.shared = self.client.submit(bytes, self.job, pure=False)

    def add(self, task: Task) -> None:
        self.tasks[self.count] = task
        self._submit(self.count)
        self.count += 1

    def next_report(self) -> Report:
        """Wait for the report on the oldest task."""
        index = next(iter(self.tasks))
        while index not in self.reports:
            if not self.running:
                self.alone.add(self.accused[0])
                self._submit(self.accused.popleft())
            with suppress(Empty):
                self._fetch(self.finished.get(timeout=POLL_SECONDS))
            if self.running and time.monotonic() >= self.looked + POLL_SECONDS:
                for key in self.watch.look() & self.running.keys():
                    self._submit(self._withdraw(key))
                self.looked = time.monotonic()
        return _with_given_names(self.reports.pop(index), self.tasks.pop(index))

    def _submit(self, index: int) -> None:
        # The shared job may have been given up along with the tasks.
        job, task = self.job if self.accused or self.alone else self.shared, pickle.dumps(_absolute(self.tasks[index]))
        future = self.client.submit(run_task, __version__, job, task, self.tag, pure=False)
        self.running[future.key] = index, future
        future.add_done_callback(self.finished.put)

    def _withdraw(self, key: str) -> int:
        """Make the cluster forget a task, and return its index."""
        index, future = self.running.pop(key)
        future.release()
        return index

    def _fetch(self, future: Any) -> None:
        from distributed import KilledWorker

        if future.key not in self.running:
            return
        index, _ = self.running[future.key]
        try:
            answer = pickle.loads(future.result(timeout=POLL_SECONDS))
        except TimeoutError:
            # The report was lost with its worker, and Dask runs the task again.
            self.finished.put(future)
            return
        except KilledWorker:
            if index not in self.alone and self.count > 1:
                self.accused.append(self._withdraw(future.key))
                return
            answer = Report.failure(self.tasks[index], KILLED_MESSAGE)
        except Exception as error:
            # If the fault is the whole cluster's, this says so once and ends the batch.
            self.watch.look()
            cause = error if isinstance(error, FrftoolError) else f"the cluster could not run it ({error!r})"
            answer = Report.failure(self.tasks[index], cause)
        if isinstance(answer, OptionError):
            raise answer
        self.reports[self._withdraw(future.key)] = answer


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
