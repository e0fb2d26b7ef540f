"""Runs a job over its tasks, and prints their reports in the order of the inputs."""

from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass

import click

from frftool.cli.job import Job, Report, attempt
from frftool.cli.outputs import STREAM
from frftool.cli.planning import Task
from frftool.cli.terminal import complain, progress_bar, show, show_json
from frftool.progress import Progress, part_of

SKIPPED = Report({"skipped": True}, ["skipped, since it exists"])


@dataclass(frozen=True)
class Runner:
    as_json: bool
    quiet: bool
    jobs: int = 1
    scheduler: str | None = None

    def run(self, job: Job, tasks: Sequence[Task]) -> list[Report]:
        """Exits with status 1 if any task failed."""
        reports = []
        pending = [task for task in tasks if not task.skip]
        with progress_bar(wanted=not self.quiet) as bar, closing(self._reports(job, pending, bar.advance)) as done:
            for task in tasks:
                reports.append(SKIPPED if task.skip else next(done))
                bar.clear()
                self._print(task, reports[-1])
        if any("error" in report.record for report in reports):
            raise click.exceptions.Exit(1)
        return reports

    def _reports(self, job: Job, tasks: Sequence[Task], progress: Progress) -> Generator[Report, None, None]:
        if self.scheduler is not None:
            from frftool.cli.cluster import on_cluster

            return on_cluster(job, tasks, self.scheduler, progress)
        if self.jobs != 1 and len(tasks) > 1:
            from frftool.cli.workers import in_processes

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
