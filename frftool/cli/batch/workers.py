"""A batch on this machine's cores. Each worker has its own process, so one that is killed costs only its file.

One thread starts, feeds and stops them all. An executor's own threads would race with a stop, and with the end of the
interpreter.
"""

import math
import multiprocessing
import os
import signal
import threading
from collections.abc import Generator, Iterable, Sequence
from contextlib import suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from typing import NoReturn

from frftool.cli.batch.job import Job, Report, attempt
from frftool.cli.batch.planning import Task
from frftool.cli.batch.signals import block, uninterrupted
from frftool.errors import OptionError
from frftool.threads import limit_threads, thread_count

KILLED_MESSAGE = "its worker was killed, perhaps for lack of memory; try fewer --jobs"


class _Worker:
    def __init__(self, threads: int) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.tag = os.urandom(4).hex()  # in the names of its partial files
        self.process = context.Process(target=_serve, args=(theirs, threads, self.tag))
        self.process.start()
        theirs.close()
        self.index: int | None = None  # of the task that it works on, or None while it is idle
        self.task: Task | None = None  # the last that it was given

    def give(self, job: Job, index: int, task: Task) -> None:
        """Send a task, and with the first one the job. If the worker has died, `answer` finds that out."""
        is_first, self.index, self.task = self.task is None, index, task
        with suppress(OSError):
            self.pipe.send((job if is_first else None, task))

    def answer(self) -> Report | None:
        """The report on the worker's task, or None if the worker died."""
        try:
            answer: Report | OptionError = self.pipe.recv()
        except (EOFError, OSError):
            return None
        if isinstance(answer, OptionError):
            raise answer
        return answer


def in_processes(job: Job, tasks: Iterable[Task], count: int, ahead: float = math.inf) -> Generator[Report, None, None]:
    """Run the tasks in `count` processes, and yield their reports in order.

    Each worker gets at most `ahead` tasks beyond the one whose report is awaited, so that reports do not pile up.
    """
    workers, reports, index, given = list[_Worker](), dict[int, Report](), 0, 0
    upcoming = next(waiting := iter(tasks), None)
    if os.name == "posix":
        # Starting the resource tracker unblocks the signals, so it must not start along with a worker.
        resource_tracker.ensure_running()
    try:
        while upcoming or index < given:
            with uninterrupted():
                while upcoming and len(workers) < count:
                    workers.append(_Worker(max(1, thread_count() // count)))
            for worker in workers:
                if upcoming and worker.index is None and given <= index + ahead * count:
                    worker.give(job, given, upcoming)
                    upcoming, given = next(waiting, None), given + 1
            if index in reports:
                yield reports.pop(index)
                index += 1
                continue
            busy = {one.pipe: (one, one.index, one.task) for one in workers if one.index is not None and one.task}
            ready = wait(list(busy))
            for worker, number, task in (busy[pipe] for pipe in busy if pipe in ready):
                report, worker.index = worker.answer(), None
                reports[number] = report or Report.failure(task, KILLED_MESSAGE)
                if report is None:
                    _stop([worker])
                    workers.remove(worker)
    finally:
        _stop(workers)


def _stop(workers: Sequence[_Worker]) -> None:
    """Kill the workers and remove their partial files. They are not asked to, since Windows has no gentle stop."""
    from frftool.files.access import remove_tagged_files

    with uninterrupted():
        for worker in workers:
            worker.process.kill()
        for worker in workers:
            worker.process.join()
            worker.pipe.close()
            if worker.task:
                remove_tagged_files(worker.tag, worker.task.files)


def _serve(pipe: Connection, threads: int, tag: str) -> None:
    """A worker's main function: answer tasks until the pipe closes, or the parent stops it or dies."""
    # Ctrl-C reaches every process of the terminal; the parent decides what follows.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    block(False)
    for variable in "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS":
        os.environ[variable] = "1"
    limit_threads(threads)
    from frftool.files.access import remove_partial_files, tagged

    def leave(*_: object) -> NoReturn:
        remove_partial_files()
        os._exit(1)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            if os.name == "posix":
                # The main thread handles it, and so cannot begin another file meanwhile.
                os.kill(os.getpid(), signal.SIGTERM)
            else:
                leave()

    signal.signal(signal.SIGTERM, leave)
    threading.Thread(target=follow_parent, daemon=True).start()
    with suppress(EOFError, OSError), tagged(tag):
        job, task = pipe.recv()
        while True:
            try:
                pipe.send(attempt(job, task))
            except OptionError as error:
                pipe.send(error)
            _, task = pipe.recv()
    leave()
