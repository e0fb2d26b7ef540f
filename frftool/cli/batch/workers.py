"""A batch on this machine's cores. Each worker has its own process, so one that is killed costs only its file.

One thread starts, feeds and stops them all. An executor's own threads would race with a stop, and with the end of the
interpreter.
"""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from typing import NoReturn

from frftool.cli.batch.job import Job, Report, attempt
from frftool.cli.batch.planning import Task
from frftool.cli.batch.signals import block, uninterrupted
from frftool.errors import OptionError
from frftool.progress import Progress
from frftool.threads import limit_threads, thread_count

GRACE = 3  # seconds in which a stopped worker may remove its partial file
KILLED = "its worker was killed, perhaps for lack of memory; try fewer --jobs"


class _Worker:
    def __init__(self, threads: int) -> None:
        context = multiprocessing.get_context("spawn")
        self.line, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs, threads))
        self.process.start()
        theirs.close()
        self.index: int | None = None  # of its task
        self.has_job = False

    def give(self, job: Job, index: int, task: Task) -> None:
        """A worker that has died shows as that when its answer is read."""
        self.index = index
        with suppress(OSError):
            self.line.send((None if self.has_job else job, task))
        self.has_job = True

    def answer(self) -> Report | None:
        """None if it died."""
        try:
            answer: Report | OptionError = self.line.recv()
        except (EOFError, OSError):
            return None
        if isinstance(answer, OptionError):
            raise answer
        return answer


def in_processes(job: Job, tasks: Sequence[Task], jobs: int, progress: Progress) -> Generator[Report, None, None]:
    """The reports in order. `jobs` of 0 means one for each core."""
    count = min(jobs or thread_count(), len(tasks))
    waiting, workers, reports = deque(enumerate(tasks)), list[_Worker](), dict[int, Report]()
    if os.name == "posix":
        # Starting it unblocks the signals, so it must not start along with a worker.
        resource_tracker.ensure_running()
    try:
        for index in range(len(tasks)):
            progress(f"file {index + 1} of {len(tasks)}", index / len(tasks))
            while index not in reports:
                with uninterrupted():
                    while waiting and len(workers) < count:
                        workers.append(_Worker(max(1, thread_count() // count)))
                for worker in workers:
                    if waiting and worker.index is None:
                        worker.give(job, *waiting.popleft())
                busy = {worker.line: (worker, worker.index) for worker in workers if worker.index is not None}
                ready = wait(list(busy))
                for worker, number in (busy[line] for line in busy if line in ready):
                    report, worker.index = worker.answer(), None
                    reports[number] = report or Report.failure(tasks[number], KILLED)
                    if report is None:
                        _stop([worker])
                        workers.remove(worker)
            yield reports.pop(index)
    finally:
        _stop(workers)


def _stop(workers: Sequence[_Worker]) -> None:
    with uninterrupted():
        for worker in workers:
            worker.process.terminate()
        for worker in workers:
            worker.process.join(GRACE)
            worker.process.kill()
            worker.process.join()
            worker.line.close()


def _serve(line: Connection, threads: int) -> None:
    # Ctrl-C reaches every process of the terminal; the parent decides what follows.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    block(False)
    for variable in "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS":
        os.environ[variable] = "1"
    limit_threads(threads)
    from frftool.files.access import remove_partial_files

    def leave(*_: object) -> NoReturn:
        remove_partial_files()
        os._exit(1)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os.kill(os.getpid(), signal.SIGTERM)

    signal.signal(signal.SIGTERM, leave)
    threading.Thread(target=follow_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        job, task = line.recv()
        while True:
            try:
                line.send(attempt(job, task))
            except OptionError as error:
                line.send(error)
            _, task = line.recv()
    leave()
