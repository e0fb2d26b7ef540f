"""The work of `frftool restore` on one file."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from frftool.arrays import Array, size_in_words
from frftool.cli.inputs import Page, read_with_reference
from frftool.cli.job import Report, attempt
from frftool.cli.outputs import Inputs, check_folders
from frftool.cli.planning import Task
from frftool.cli.terminal import Record, progress_bar
from frftool.cli.wording import describe_pages
from frftool.deblurring.knowledge import Knowledge
from frftool.errors import FrftoolError
from frftool.files import write_pages
from frftool.files.access import guarded
from frftool.files.filters import save_filter
from frftool.files.grids import write_grid
from frftool.files.saving import check_fits, write_layers
from frftool.progress import Progress, part_of
from frftool.restoration import learn_filter, restore
from frftool.result import LearnedFilter, Restoration, Stage
from frftool.search import error_grid


@dataclass(frozen=True)
class RestoreJob:
    """`settings` are keywords of `frftool.restore`. With `filter_file`, what it learns is saved there."""

    settings: Mapping[str, Any]
    max_pixels: int
    filter_file: Path | None = None

    @classmethod
    def checked(
        cls, settings: Mapping[str, Any], has_reference: bool, mask: Array | None, max_pixels: int
    ) -> "RestoreJob":
        """A trial on one pixel shows a wrong call before anything is written."""
        given = {key: value for key, value in settings.items() if value is not None}
        region, pixel = given.pop("region") or None, np.zeros((1, 1))
        trial: dict[str, Any] = given | ({"filter": LearnedFilter((1, 1, 1), "auto", ())} if "filter" in given else {})
        restore(pixel, reference=pixel if has_reference else None, **trial)
        return cls(given | {"region": region, "mask": mask}, max_pixels)

    def calibrated(
        self, tasks: Sequence[Task], path: Path | None, also_read: Sequence[Path | None], *, quiet: bool
    ) -> "RestoreJob":
        """The job that goes with saving a filter. Several inputs teach one filter, which then restores them all.

        Without a `path`, the filter was saved by the run that this one resumes.
        """
        check_folders(path)
        if path is None and all(task.skip for task in tasks):
            return self
        if len(tasks) == 1 and not tasks[0].skip:
            return replace(self, filter_file=path and path.absolute())
        job = self if "filter" in self.settings else self._taught_by(tasks, quiet)
        if path is not None:
            with guarded(Inputs.of([*also_read, *(one for task in tasks for one in task.inputs)]).protect):
                save_filter(path, job.settings["filter"])
        return job

    def _taught_by(self, tasks: Sequence[Task], quiet: bool) -> "RestoreJob":
        pages: list[Page] = []

        def gather(task: Task, progress: Progress) -> Report:
            for page in read_with_reference(task.source, task.reference, self.max_pixels):
                ours, first = (size_in_words(one.picture.colours.shape) for one in (page, [*pages, page][0]))
                if ours != first:
                    raise FrftoolError(f"it is {ours}, but {tasks[0].name} is {first}; one filter needs one size")
                pages.append(page)
            return Report({})

        for task in tasks:
            if error := attempt(gather, task).record.get("error"):
                raise FrftoolError(error)
        with progress_bar(wanted=not quiet) as bar:
            return self._taught(pages, bar.advance)

    def _taught(self, pages: Sequence[Page], progress: Progress) -> "RestoreJob":
        cleans = [page.clean for page in pages if page.clean is not None] or None
        pictures = [page.picture.colours for page in pages]
        learned = learn_filter(pictures, references=cleans, progress=progress, **self.settings)
        return replace(self, settings={key: self.settings[key] for key in ("mask", "region")} | {"filter": learned})

    def __call__(self, task: Task, progress: Progress) -> Report:
        assert task.output is not None
        pages = read_with_reference(task.source, task.reference, self.max_pixels)
        if (saved := self.settings.get("filter")) and saved.shape[2:] == pages[0].picture.pixels.shape[2:]:
            # It was learned on every channel.
            pages = [replace(page, picture=replace(page.picture, spare=0)) for page in pages]
        pictures = [page.picture for page in pages]
        check_fits(task.output, pictures)
        together = self.filter_file is not None and len(pages) > 1 and "filter" not in self.settings
        settings = self._taught(pages, progress).settings if together else self.settings
        results = [
            restore(
                page.picture.colours,
                reference=page.clean,
                progress=part_of(progress, index, len(pages), "page"),
                **settings,
            )
            for index, page in enumerate(pages)
        ]
        losses = self._write_extras(task, pages, results, progress)
        # The picture goes last: once it exists, everything does.
        restored = (
            picture.with_colours(result.image) if result.changed else picture
            for picture, result in zip(pictures, results, strict=True)
        )
        losses += write_pages(task.output, restored, task.renamed)
        results = [
            replace(result, stages=tuple(_with_rulings(stage, picture.metadata.resolution) for stage in result.stages))
            for picture, result in zip(pictures, results, strict=True)
        ]
        return Report(_record(results), describe_pages(results), [*_doubts(task.name, results), *losses])

    def _write_extras(
        self, task: Task, pages: Sequence[Page], results: Sequence[Restoration], progress: Progress
    ) -> list[str]:
        """The grid and the report show the first page."""
        pixels = pages[0].picture.colours
        if self.filter_file is not None:
            save_filter(self.filter_file, results[0].filter)
        if path := task.extras.get("grid"):
            model: dict[str, Any] = {key: self.settings.get(key) for key in ("blur", "psf", "noise")}
            write_grid(path, error_grid(pixels, reference=pages[0].clean, progress=progress, **model))
        if path := task.extras.get("report"):
            from frftool.plots import report_figure, save_figure

            save_figure(path, report_figure(pixels, results[0]))
        if path := task.extras.get("pattern"):
            return write_layers(path, [page.picture for page in pages], [result.image for result in results])
        return []


def _with_rulings(stage: Stage, resolution: tuple[float, float] | None) -> Stage:
    """The engine knows only pixels. A file's dots per inch, which may differ along x and y, give lines per inch."""
    if "screens" not in stage.found:
        return stage

    def ruling(screen: Mapping[str, Any]) -> float | None:
        if resolution is None:
            return None
        turn = math.radians(screen["angle"])
        dots_per_inch = math.hypot(resolution[0] * math.cos(turn), resolution[1] * math.sin(turn))
        return round(float(screen["frequency"]) * dots_per_inch, 1)

    screens = [{**screen, "lines_per_inch": ruling(screen)} for screen in stage.found["screens"]]
    return replace(stage, found={**stage.found, "screens": screens})


def _doubts(name: str, results: Sequence[Restoration]) -> list[str]:
    steps = (step for result in results for step in result.filter.steps)
    guesses = dict.fromkeys(step.blur for step in steps if isinstance(step, Knowledge) and step.sure is False)
    return [f"{name}: unsure of the blur; {guess} was used, but others fit nearly as well" for guess in guesses]


def _record(results: Sequence[Restoration]) -> Record:
    stages = [
        {"ax": stage.ax, "ay": stage.ay, "theta1": stage.theta1, "theta2": stage.theta2, "kind": stage.kind}
        | dict(stage.found)
        | ({"page": page} if len(results) > 1 else {})
        for page, result in enumerate(results, 1)
        for stage in result.stages
    ]
    suspects = [
        asdict(suspect) | ({"page": page} if len(results) > 1 else {})
        for page, result in enumerate(results, 1)
        for suspect in result.suspects
    ]
    first = results[0]
    record = {"mode": first.mode, "method": first.method, "changed": bool(stages), "stages": stages}
    record["suspects"] = suspects
    if first.mse_before is None:
        return record
    return record | {key: np.mean([getattr(result, key) for result in results]) for key in ("mse_before", "mse_after")}
