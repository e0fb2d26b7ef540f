"""Runs a job over its tasks, and prints their reports in the order of the inputs."""

import os
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import click

from frftool.cli.batch.job import Job, Report, attempt
from frftool.cli.batch.outputs import STREAM, Inputs, Location
from frftool.cli.batch.planning import Task, files_read
from frftool.cli.terminal import complain, progress_bar, show, show_json
from frftool.errors import FrftoolError
from frftool.progress import Progress, part_of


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
    ) -> list[Report]:
        """Run the job on every task, print the reports and return them. Exit with status 1 if any task failed.

        No output replaces the tasks' inputs, or the files `also_read`. `collect` gets each report in turn. The reports
        that are returned lack their reviews, which are large.
        """
        from frftool.files.access import guarded

        job, reports, has_failed = _GuardedJob.of(job, tasks, also_read), [], False
        pending = [task for task in tasks if not task.skip]
        with progress_bar(wanted=not self.quiet) as bar, closing(self._reports(job, pending, bar.advance)) as done:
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

    def _reports(self, job: Job, tasks: Sequence[Task], progress: Progress) -> Generator[Report, None, None]:
        if self.scheduler is not None:
            from frftool.cli.batch.cluster import on_cluster

            return on_cluster(job, tasks, self.scheduler, self.worker_wait, progress)
        if self.jobs != 1 and len(tasks) > 1:
            from frftool.cli.batch.workers import in_processes

            return in_processes(job, tasks, self.jobs, progress)
        return (attempt(job, task, part_of(progress, index, len(tasks), "file")) for index, task in enumerate(tasks))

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
