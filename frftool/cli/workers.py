"""A batch on this machine's cores. Each worker has its own process, so one that is killed costs only its file."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from queue import SimpleQueue

from frftool.cli.job import Job, Report, attempt
from frftool.cli.planning import Task
from frftool.progress import Progress
from frftool.threads import limit_threads, thread_count

GRACE = 3  # seconds in which a stopped worker may remove its partial file


def in_processes(job: Job, tasks: Sequence[Task], jobs: int, progress: Progress) -> Generator[Report, None, None]:
    """The reports in order. `jobs` of 0 means one for each core."""
    count = min(jobs or thread_count(), len(tasks))
    threads, stopping = max(1, thread_count() // count), threading.Event()
    idle: SimpleQueue[ProcessPoolExecutor] = SimpleQueue()

    def new_worker() -> ProcessPoolExecutor:
        return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _prepare, (threads,))

    def work(task: Task) -> Report:
        worker = idle.get()
        try:
            return Report.failure(task, "stopped") if stopping.is_set() else worker.submit(_attempt, job, task).result()
        except BrokenProcessPool:
            worker = new_worker()
            return Report.failure(task, "its worker was killed, perhaps for lack of memory; try fewer --jobs")
        finally:
            idle.put(worker)

    for _ in range(count):
        idle.put(new_worker())
    with ThreadPoolExecutor(count) as pool:
        try:
            futures = [pool.submit(work, task) for task in tasks]
            for index, future in enumerate(futures):
                progress(f"file {index + 1} of {len(tasks)}", index / len(tasks))
                yield future.result()
        finally:
            stopping.set()
            pool.shutdown(wait=False, cancel_futures=True)
            _stop(multiprocessing.active_children())
    while not idle.empty():
        idle.get().shutdown()


def _stop(processes: Sequence[multiprocessing.process.BaseProcess]) -> None:
    for process in processes:
        process.terminate()
    for process in processes:
        with suppress(ValueError):
            process.join(GRACE)
            process.kill()


def _prepare(threads: int) -> None:
    # Ctrl-C reaches every process of the terminal; the parent decides what follows.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for variable in "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS":
        os.environ[variable] = "1"
    limit_threads(threads)
    threading.Thread(target=_follow_parent, daemon=True).start()


def _follow_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)


def _attempt(job: Job, task: Task) -> Report:
    """Termination unwinds the job, so that it leaves no partial file, and then ends the process."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    try:
        return attempt(job, task)
    except SystemExit:
        os._exit(1)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
