"""Whether a Dask cluster can do the work: it answers, has workers that are not paused, and has this frftool."""

import pkgutil
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from frftool import __version__
from frftool.cli.batch.cluster_task import software
from frftool.cli.terminal import complain
from frftool.errors import FrftoolError

# A call of the standard library that gives frftool's version, so that any machine can run it.
ASK_VERSION = pkgutil.resolve_name, "frftool:__version__"


@dataclass
class ClusterWatch:
    """Looks at the cluster of a `client`. It may be without active workers for `wait` seconds."""

    client: Any
    address: str
    wait: float
    deadline: float | None = None
    threads: int = 1  # of all workers, at the last look
    checked: set[str] = field(default_factory=set)
    remarks: set[str] = field(default_factory=set)

    @property
    def is_ready(self) -> bool:
        """Whether the last look found an active worker."""
        return self.deadline is None

    def check_scheduler(self) -> None:
        """Raise unless the scheduler has this frftool, which it needs to unpack the tasks."""
        with self._answering():
            try:
                found = self.client.run_on_scheduler(*ASK_VERSION)
            except ImportError as error:
                found = error
            self._require_version("the Dask scheduler", found)
            self._compare("the Dask scheduler", self.client.run_on_scheduler(software))

    def look(self) -> set[str]:
        """Check the workers, and return the keys of the tasks that wait on paused ones while others could run them."""
        with self._answering():
            workers = self.client.sync(self.client.scheduler.identity)["workers"]
            self._check_workers([name for name in workers if name not in self.checked])
            self.threads = max(1, sum(worker["nthreads"] for worker in workers.values()))
            running = [name for name, worker in workers.items() if worker["status"] == "running"]
            # A worker that pauses for lack of memory still finishes the file that it has begun.
            stalled = [name for name, worker in workers.items() if name not in running and not _is_busy(worker)]
            self._await_workers(len(stalled) < len(workers), are_paused=bool(workers))
            waiting = self.client.processing() if running and stalled else {}
        return {key for name in stalled for key in waiting.get(name, ())}

    def _check_workers(self, names: list[str]) -> None:
        if not names:
            return
        for name, found in self.client.run(*ASK_VERSION, workers=names, on_error="return").items():
            # Any other failure means that the worker has just died.
            if isinstance(found, str | ImportError):
                self._require_version(f"the Dask worker {name}", found)
                self.checked.add(name)
        for found in self.client.run(software, workers=names, on_error="ignore").values():
            self._compare("a Dask worker", found)

    def _require_version(self, machine: str, found: str | ImportError) -> None:
        if found != __version__:
            has = f"has frftool {found}" if isinstance(found, str) else f"cannot import frftool ({found})"
            raise FrftoolError(
                f"{self.address}: {machine} {has}; install frftool {__version__} for the scheduler and every worker"
            )

    def _compare(self, machine: str, theirs: Mapping[str, str]) -> None:
        differences = [f"{name} {theirs[name]}, not {own}" for name, own in software().items() if theirs[name] != own]
        remark = f"{self.address}: {machine} has {'; '.join(differences)}; Dask may fail unless they are alike"
        if differences and remark not in self.remarks:
            self.remarks.add(remark)
            complain("warning", remark)

    def _await_workers(self, has_workers: bool, are_paused: bool) -> None:
        if has_workers:
            self.deadline = None
            return
        if self.deadline is None:
            state = "only paused workers" if are_paused else "no workers"
            complain("warning", f"{self.address}: the Dask scheduler has {state}; waiting {self.wait:g} s for one")
            self.deadline = time.monotonic() + self.wait
        if time.monotonic() >= self.deadline:
            paused = "the Dask workers stay paused, as they do near their memory limit; restart them with more"
            cause = paused if are_paused else "no worker joined the Dask scheduler; start some"
            raise FrftoolError(f"{self.address}: {cause}, or raise --worker-wait")

    @contextmanager
    def _answering(self) -> Iterator[None]:
        try:
            yield
        # A client that has lost its scheduler has None in its place.
        except (OSError, RuntimeError, AttributeError) as error:
            raise FrftoolError(f"{self.address}: the Dask scheduler no longer answers") from error


def _is_busy(worker: Mapping[str, Any]) -> bool:
    return bool(worker["metrics"].get("task_counts", {}).get("executing"))
