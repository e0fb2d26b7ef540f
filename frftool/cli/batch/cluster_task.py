"""The part of a batch that runs on a Dask cluster's machines.

Functions travel by name and their arguments as plain pickles. Dask would send anything else as bytecode, which crashes
another version of Python.
"""

import pickle
import platform
import time
from importlib.metadata import version

from frftool import __version__
from frftool.cli.batch.job import attempt
from frftool.errors import FrftoolError, OptionError
from frftool.threads import limit_threads

POLL_SECONDS = 2  # between two queries of the scheduler, by the command or by a task


def software() -> dict[str, str]:
    """The versions here that Dask wants to be alike on all machines, or on which results may depend."""
    python = ".".join(platform.python_version_tuple()[:2])
    return {"Python": python, **{name: version(name) for name in ("distributed", "numpy", "scipy")}}


def run_task(wanted_version: str, job: bytes, task: bytes, tag: str) -> bytes:
    """Run a pickled job on a pickled task, and return the pickled report, or the `OptionError` of a wrong call.

    Dask cannot stop a running task. So the task asks, as it works and before it writes, whether it is still wanted.
    """
    import distributed

    from frftool.files.access import guarded, tagged

    # A worker may take a task before the command has seen it join.
    if wanted_version != __version__:
        raise FrftoolError(f"its worker has frftool {__version__}, and this is {wanted_version}")
    worker, client, asked = distributed.get_worker(), distributed.get_client(), time.monotonic()
    key = worker.get_current_task()

    def check(_: object = None) -> None:
        if key not in client.processing([worker.address])[worker.address]:
            raise FrftoolError("the command that asked for it was stopped")

    def progress(step: str, done: float) -> None:
        nonlocal asked
        if time.monotonic() > asked + POLL_SECONDS:
            check()
            asked = time.monotonic()

    # Dask already runs one task for each core.
    limit_threads(1)
    try:
        with guarded(check), tagged(tag):
            return pickle.dumps(attempt(pickle.loads(job), pickle.loads(task), progress))
    except OptionError as error:
        return pickle.dumps(error)
