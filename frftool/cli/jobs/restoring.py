"""The work of `frftool restore` on one file."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from frftool.arrays import Array
from frftool.calibration.capture import Rescaling
from frftool.calibration.flats import RATIO_MODES
from frftool.calibration.units import full_scale_of
from frftool.cli.batch.job import Report, release_memory
from frftool.cli.batch.outputs import Inputs, check_folders
from frftool.cli.batch.planning import Task, files_read
from frftool.cli.jobs import learning
from frftool.cli.jobs.findings import record_of, warnings_of, without_pixels
from frftool.cli.jobs.inputs import InputPage, frame_of, hidden_pixels, stream_with_reference
from frftool.cli.terminal import complain
from frftool.cli.wording import describe_pages
from frftool.files import Picture, write_pages
from frftool.files.access import guarded
from frftool.files.filters import save_filter
from frftool.files.grids import write_grid
from frftool.files.saving import MinorWarning, check_fits, is_streamed, target_of, write_layers
from frftool.progress import Progress
from frftool.restoration import restore
from frftool.restoration.grids import error_grid
from frftool.result import LearnedFilter, Restoration

if TYPE_CHECKING:
    from frftool.review.entries import Reviewer


@dataclass(frozen=True)
class RestoreJob:
    """Restores every page of a file.

    `settings` are keywords of `frftool.restore`. With `filter_file`, the filter that the job learns is saved there.
    """

    settings: Mapping[str, Any]
    max_pixels: int
    filter_file: Path | None = None

    @classmethod
    def checked(
        cls, settings: Mapping[str, Any], stand_ins: Iterable[str], mask: Array | None, max_pixels: int
    ) -> "RestoreJob":
        """Make the job, after a trial on one pixel that shows a wrong call before anything is written.

        `stand_ins` names the keywords whose files are not read yet. The trial gives each of them one pixel too.
        """
        given = {key: value for key, value in settings.items() if value is not None}
        region, pixel = given.pop("region") or None, np.full((1, 1), 0.5)
        trial: dict[str, Any] = given | {name: pixel * (name != "dark") for name in stand_ins}
        trial |= {"filter": LearnedFilter((1, 1, 1), "auto", ())} if "filter" in given else {}
        restore(pixel, **trial)
        return cls(given | {"region": region, "mask": mask}, max_pixels)

    def using(self, learned: LearnedFilter) -> "RestoreJob":
        """The job that applies this filter instead of searching, in the same mask and region."""
        return replace(self, settings={key: self.settings[key] for key in ("mask", "region")} | {"filter": learned})

    def with_frames(
        self, flats: Sequence[Path], darks: Sequence[Path], tasks: Sequence[Task], progress: Progress
    ) -> "RestoreJob":
        """The job with what these flats and darks show. They are read once for the whole batch."""
        mode = self.settings.get("flat_mode")
        found = learning.from_frames(flats, darks, mode, tasks, self.max_pixels, progress)
        if flats:
            return self._warn_and_use(found)
        for remark in found.remarks:
            complain("warning", remark)
        return replace(self, settings={**self.settings, "dark": replace(found, remarks=())})

    def saving_filter(
        self, tasks: Sequence[Task], path: Path | None, also_read: Sequence[Path | None], progress: Progress
    ) -> "RestoreJob":
        """The job for --save-filter. From several inputs, one filter is learned and saved now, and restores them all.

        `path` is None if the filter was saved by the run that this one resumes.
        """
        check_folders(path)
        if path is None and all(task.skip for task in tasks):
            return self
        if len(tasks) == 1 and not tasks[0].skip:
            return replace(self, filter_file=path and path.absolute())
        job = self
        if "filter" not in self.settings:
            job = self._warn_and_use(learning.from_inputs(tasks, self.settings, self.max_pixels, progress))
        if path is not None:
            with guarded(Inputs.of(files_read(tasks, also_read)).protect):
                save_filter(path, job.settings["filter"])
        return job

    def _warn_and_use(self, learned: LearnedFilter) -> "RestoreJob":
        for remark in learned.remarks:
            complain("warning", remark)
        return self.using(learned)

    def __call__(self, task: Task, progress: Progress) -> Report:
        assert task.output is not None
        pages = stream_with_reference(task.source, task.reference, self.max_pixels, kept=not is_streamed(task.output))
        ahead = list(islice(pages, 2 if is_streamed(task.output) else None))
        check_fits(task.output, [page.picture for page in ahead])
        run = _FileRun(self, task, progress, is_stack=len(ahead) > 1)
        if task.page is not None:
            from frftool.review.entries import Reviewer

            run.reviewer = Reviewer()
        if run.is_stack and self.filter_file is not None and "filter" not in self.settings:
            learned = learning.from_inputs([task], self.settings, self.max_pixels, progress)
            run.job, run.warnings = self.using(learned), [f"{task.name}: {remark}" for remark in learned.remarks]
        losses = write_pages(task.output, run.pictures(chain(ahead, pages)), task.renamed)
        warnings = list(dict.fromkeys([*run.warnings, *losses]))
        minor = [warning for warning in warnings if isinstance(warning, MinorWarning)]
        review = run.reviewer.review(run.results) if run.reviewer else None
        return Report(record_of(run.results), describe_pages(run.results), warnings, review, minor)


@dataclass
class _FileRun:
    """The pages of one file, restored as the encoder asks for them. Only what was found is kept of each."""

    job: RestoreJob
    task: Task
    progress: Progress
    is_stack: bool
    results: list[Restoration] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    reviewer: "Reviewer | None" = None

    def pictures(self, pages: Iterable[InputPage]) -> Iterator[Picture]:
        """Yield each restored page. Further outputs are written on the way, so they exist before the result."""
        layers = []
        for page in pages:
            if (saved := self.job.settings.get("filter")) and saved.shape[2:] == page.picture.pixels.shape[2:]:
                # The filter was learned on every channel, so spare ones such as infrared are restored too.
                page = replace(page, picture=replace(page.picture, spare=0))
            frame = frame_of(self.task.name, page.picture)
            result = restore(frame, reference=page.clean, progress=self._advance, **self.job.settings)
            if not self.results:
                self._write_extras(frame.pixels, page.clean, result)
            if (hidden := hidden_pixels(page.picture)) is not None:
                result.image[hidden] = page.picture.colours[hidden]
            if self.reviewer:
                self.reviewer.add_page(len(self.results) + 1, page.picture, result)
            if "pattern" in self.task.extras:
                layers.append((page.picture, result.image))
            self.warnings += warnings_of(self.task.name, result)
            self.results.append(without_pixels(result, page.picture.metadata.resolution))
            if not self.is_stack:
                release_memory()
            yield self._stored(page.picture, result)
        if layers:
            self.warnings += write_layers(self.task.extras["pattern"], *zip(*layers, strict=True))

    def _advance(self, step: str, done: float) -> None:
        self.progress(f"page {len(self.results) + 1}: {step}" if self.is_stack else step, done)

    def _stored(self, picture: Picture, result: Restoration) -> Picture:
        """The picture to write. A transmission or density becomes floats if it can, since integers end at 0 and 1."""
        if not result.changed:
            return picture
        picture = picture.with_colours(result.image)
        is_ratio = any(stage.found.get("flat_mode") in RATIO_MODES for stage in result.stages)
        assert self.task.output is not None
        sample_type = picture.sample_type
        if is_ratio and sample_type.name not in ("float32", "float64"):
            if "float32" in target_of(self.task.output, picture).sample_types:
                picture = replace(picture, sample_type=np.dtype(np.float32))
            else:
                advice = "its integers end at 0 and 1; to measure, write .tif, .fits or .npy"
                self.warnings.append(f"{self.task.output}: {advice}")
        if result.error_scale is None or picture.metadata.origin != "FITS":
            return picture
        # Error planes are in the unit of the stored values, which changes when integers become floats.
        unit = (full_scale_of(picture.sample_type) or 1) / (full_scale_of(sample_type) or 1)
        rescaling = Rescaling(result.error_scale * np.float32(unit), is_ratio)
        return replace(picture, metadata=replace(picture.metadata, rescaling=rescaling))

    def _write_extras(self, pixels: Array, clean: Array | None, result: Restoration) -> None:
        """Write the filter, the error grid and the figure, if asked for. They are all of the first page."""
        extras = self.task.extras
        if self.job.filter_file is not None:
            save_filter(self.job.filter_file, result.filter)
        if path := extras.get("grid"):
            model: dict[str, Any] = {key: self.job.settings.get(key) for key in ("blur", "psf", "noise")}
            write_grid(path, error_grid(pixels, reference=clean, progress=self.progress, **model))
        if path := extras.get("report"):
            from frftool.plots import report_figure, save_figure

            save_figure(path, report_figure(pixels, result))
