"""The work on one input file. A job prints nothing and returns plain data, so it can run in any process."""

import logging
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import click

from frftool.cli.terminal import Record, Table, complain, progress_bar, show, show_json
from frftool.errors import FrftoolError, OptionError
from frftool.progress import Progress


@dataclass(frozen=True)
class Outcome:
    """`record` is for --json, and `summary` says the same to a person."""

    record: Record
    summary: Sequence[str | Table] = ()
    warnings: Sequence[str] = ()


Job = Callable[[Path, Progress], Outcome]


def run(job: Job, source: str, *, as_json: bool, quiet: bool) -> None:
    """Do the job, print its outcome, and exit with status 1 if it failed."""
    with progress_bar(wanted=not quiet) as progress:
        outcome = attempt(job, Path(source), progress)
    for warning in outcome.warnings:
        complain("warning", warning)
    if as_json:
        show_json({"input": source, **outcome.record})
    elif not quiet:
        show(outcome.summary)
    if "error" in outcome.record:
        complain("error", outcome.record["error"])
        raise click.exceptions.Exit(1)


def attempt(job: Job, source: Path, progress: Progress) -> Outcome:
    """The job's outcome, or one whose record has `error`. A wrong call would fail on any file, so it is raised."""
    from frftool.files import FileError

    # The image libraries log remarks on harmless oddities, which would reach stderr without a handler.
    logging.basicConfig(handlers=[logging.NullHandler()])
    try:
        with warnings.catch_warnings(record=True) as caught:
            outcome = job(source, progress)
    except OptionError:
        raise
    except FileError as error:
        return Outcome({"error": str(error)})
    except FrftoolError as error:
        return Outcome({"error": f"{source}: {error}"})
    except MemoryError:
        return Outcome({"error": f"{source}: there is not enough memory for this work"})
    remarks = dict.fromkeys(f"{source}: {warning.message}" for warning in caught)
    return replace(outcome, warnings=[*remarks, *outcome.warnings])
