"""Runs a job over its tasks, and prints their reports in the order of the inputs."""

import os
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import click

from frftool.cli.batch.job import Job, Report, attempt, silence_logs
from frftool.cli.batch.outputs import STREAM, Inputs, Location
from frftool.cli.batch.planning import Task, files_read
from frftool.cli.terminal import complain, progress_bar, show, show_json
from frftool.errors import FrftoolError
from frftool.progress import Progress, part_of
from frftool.threads import thread_count


@dataclass(frozen=True)
class _GuardedJob:
    """A job that never replaces any of the batch's `inputs`, and that fills in each task's `renamed`.

    `outputs` gives the path of each output by its input's folder and name.
    """

    job: Job
    inputs: Inputs
    outputs: Mapping[Path, Mapping[str, Path]]

    @classmethod
    def of(cls, job: Job, tasks: Sequence[Task], also_read: Iterable[Location | None]) -> "_GuardedJob":
        outputs: dict[Path, dict[str, Path]] = {}
        for task in tasks:
            if isinstance(task.source, Path) and isinstance(task.output, Path):
                outputs.setdefault(task.source.absolute().parent, {})[task.source.name] = task.output.absolute()
        return cls(job, Inputs.of(files_read(tasks, also_read)), outputs)

    def __call__(self, task: Task, progress: Progress) -> Report:
        from frftool.files.access import guarded

        if isinstance(task.source, Path) and isinstance(task.output, Path):
            beside, folder = self.outputs[task.source.absolute().parent], task.output.absolute().parent
            task = replace(task, renamed=lambda name: os.path.relpath(beside[name], folder) if name in beside else None)
        # Device and inode numbers differ on another machine, so the task's own inputs are identified again here.
        with guarded(self.inputs.protect), guarded(Inputs.of(task.inputs).protect):
            return self.job(task, progress)


@dataclass(frozen=True)
class Runner:
    """The options that say where a batch runs and what it prints."""

    as_json: bool
    quiet: bool
    jobs: int = 1
    scheduler: str | None = None
    worker_wait: float = 0

    def run(
        self,
        job: Job,
        tasks: Sequence[Task],
        also_read: Iterable[Location | None] = (),
        collect: Callable[[Task, Report], None] = lambda task, report: None,
        shares_pages: bool = False,
    ) -> list[Report]:
        """Run the job on every task, print the reports and return them. Exit with status 1 if any task failed.

        No output replaces the tasks' inputs, or the files `also_read`. `collect` gets each report in turn. The reports
        that are returned lack their reviews, which are large. If the job `shares_pages`, by `sharing.each_page`, the
        workers can take the planes of one volume.
        """
        from frftool.files.access import guarded

        job, reports, has_failed = _GuardedJob.of(job, tasks, also_read), [], False
        pending = [task for task in tasks if not task.skip]
        with (
            progress_bar(wanted=not self.quiet) as bar,
            closing(self._reports(job, pending, shares_pages, bar.advance)) as done,
        ):
            for task in tasks:
                report = Report({"skipped": True}, ["skipped, since it exists"]) if task.skip else next(done)
                bar.clear()
                self._print(task, report)
                reports.append(replace(report, review=None))
                try:
                    with guarded(job.inputs.protect):
                        collect(task, report)
                except FrftoolError as error:
                    complain("error", str(error))
                    has_failed = True
        if has_failed or any("error" in report.record for report in reports):
            raise click.exceptions.Exit(1)
        return reports

    def _reports(
        self, job: Job, tasks: Sequence[Task], shares_pages: bool, progress: Progress
    ) -> Generator[Report, None, None]:
        """Yield each task's report. A file with more pages than the batch has files is shared out by its pages."""
        from frftool.files.picture import count_pages

        def shared_pages(index: int) -> int:
            task, is_parallel = tasks[index], self.scheduler is not None or self.jobs != 1
            if not (shares_pages and is_parallel and isinstance(task.source, Path)):
                return 0
            count = count_pages(task.source, task.selection)
            return count if count > len(tasks) else 0

        silence_logs()
        for pages, group in groupby(range(len(tasks)), shared_pages):
            indices = list(group)
            if not pages and (self.scheduler is not None or (self.jobs != 1 and len(indices) > 1)):
                with closing(self._in_workers(len(indices), job, [tasks[index] for index in indices])) as reports:
                    for index in indices:
                        progress(f"file {index + 1} of {len(tasks)}", index / len(tasks))
                        yield next(reports)
                continue
            own = partial(self._sharing, job, pages) if pages else job
            yield from (attempt(own, tasks[index], part_of(progress, index, len(tasks), "file")) for index in indices)

    def _in_workers(self, count: int, job: Job, tasks: Iterable[Task], **pace: Any) -> Generator[Report, None, None]:
        """Run about `count` tasks on the cluster, or in this machine's workers."""
        if self.scheduler is not None:
            from frftool.cli.batch.cluster import on_cluster

            return on_cluster(job, tasks, self.scheduler, self.worker_wait, **pace)
        from frftool.cli.batch.workers import in_processes

        return in_processes(job, tasks, min(self.jobs or thread_count(), count), **pace)

    def _sharing(self, job: Job, pages: int, task: Task, progress: Progress) -> Report:
        """Run the job here, with workers for its pages. They are stopped however the job ends."""
        with ExitStack() as running:

            def share(work: Job, parts: Iterable[Task], **pace: Any) -> Iterator[Report]:
                return running.enter_context(closing(self._in_workers(pages, work, parts, **pace)))

            return job(replace(task, share=share), progress)

    def _print(self, task: Task, report: Report) -> None:
        failed = "error" in report.record
        for warning in report.warnings:
            complain("warning", warning)
        if self.as_json:
            output = {} if failed or task.output is None else {"output": str(task.output)}
            show_json({"input": task.name, **output, **report.record})
        elif not self.quiet and not failed:
            files = task.name if task.output is None else f"{task.name} -> {task.output}"
            show([f"{files}: {report.summary[0]}", *report.summary[1:]], aside=task.output == STREAM)
        if failed:
            complain("error", report.record["error"])
