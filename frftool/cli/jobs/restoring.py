"""The work of `frftool restore` on one file."""

import pickle
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from frftool.arrays import Array
from frftool.calibration.capture import Rescaling
from frftool.calibration.flats import RATIO_MODES
from frftool.calibration.series import Frame
from frftool.calibration.units import full_scale_of
from frftool.cli.batch.job import Report, release_memory
from frftool.cli.batch.outputs import Inputs, check_folders
from frftool.cli.batch.planning import Task, files_read
from frftool.cli.batch.sharing import each_page
from frftool.cli.jobs import learning
from frftool.cli.jobs.findings import abridged, record_of, thinned, warnings_of, without_pixels
from frftool.cli.jobs.inputs import InputPage, InputStream, frame_of, hidden_pixels
from frftool.cli.terminal import complain
from frftool.cli.wording import describe_pages
from frftool.files import Picture, write_pages
from frftool.files.access import guarded, partial_name_beside
from frftool.files.filters import save_filter
from frftool.files.grids import write_grid
from frftool.files.saving import MinorWarning, check_fits, layer_of, target_of
from frftool.files.saving_volumes import scratch_beside
from frftool.files.volumes.blocks import scratch_file
from frftool.progress import Progress, part_of
from frftool.restoration import restore
from frftool.restoration.grids import error_grid
from frftool.result import LearnedFilter, Restoration

if TYPE_CHECKING:
    from frftool.review.entries import Reviewer


@dataclass(frozen=True)
class RestoreJob:
    """Restores every page of a file.

    `settings` are keywords of `frftool.restore`. With `filter_file`, the filter that the job learns is saved there.
    `masters` are flats or darks that the task's planes cut across, so that the frames are corrected in a first pass.
    """

    settings: Mapping[str, Any]
    max_pixels: int
    filter_file: Path | None = None
    masters: LearnedFilter | None = None

    @classmethod
    def checked(
        cls, settings: Mapping[str, Any], stand_ins: Iterable[str], mask: Array | None, max_pixels: int, is_across: bool
    ) -> "RestoreJob":
        """Make the job, after a trial on one pixel that shows a wrong call before anything is written.

        `stand_ins` names the keywords whose files are not read yet. The trial gives each of them one pixel too.
        If the planes lie across the frames of the flats, as `is_across` says, all other options are for a second pass.
        """
        given = {key: value for key, value in settings.items() if value is not None}
        region, pixel = given.pop("region") or None, np.full((1, 1), 0.5)
        trial: dict[str, Any] = given | {name: pixel * (name != "dark") for name in stand_ins}
        trial |= {"filter": LearnedFilter((1, 1, 1), "auto", ())} if "filter" in given else {}
        if is_across:
            restore(pixel, **{key: trial.pop(key) for key in ("flats", "dark", "flat_mode") if key in trial})
        restore(pixel, **trial)
        return cls(given | {"region": region, "mask": mask}, max_pixels)

    def using(self, learned: LearnedFilter) -> "RestoreJob":
        """The job that applies this filter instead of searching, in the same mask and region."""
        return replace(self, settings={key: self.settings[key] for key in ("mask", "region")} | {"filter": learned})

    def with_frames(
        self, flats: Sequence[Path], darks: Sequence[Path], tasks: Sequence[Task], is_across: bool, progress: Progress
    ) -> "RestoreJob":
        """The job with what these flats and darks show. They are read once for the whole batch."""
        mode = self.settings.get("flat_mode")
        read = list(map(learning.in_frames, tasks)) if is_across else tasks
        found = learning.from_frames(flats, darks, mode, read, self.max_pixels, progress)
        if flats and not is_across:
            return self._warn_and_use(found)
        for remark in found.remarks:
            complain("warning", remark)
        if is_across:
            return replace(self, settings={**self.settings, "flat_mode": None}, masters=found)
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
        if self.masters is not None:
            return self._in_two_passes(task, progress)
        stream = InputStream.of(task, self.max_pixels)
        check_fits(task.output, stream.ahead)
        if (pattern := task.extras.get("pattern")) and len(stream.ahead) > 1:
            # The pattern is written last, when a refusal would waste the work on every page.
            layers = [layer_of(pattern, page, np.zeros((), np.float32)) for page in stream.ahead[:2]]
            check_fits(pattern, layers, stream.count)
        run = _FileRun(self, task, progress, stream.count, warnings=stream.warnings)
        if task.page is not None:
            from frftool.review.entries import Reviewer

            run.reviewer = Reviewer()
        if run.count != 1 and self.filter_file is not None and "filter" not in self.settings:
            learned = learning.from_inputs([task], self.settings, self.max_pixels, progress)
            run.job = self.using(learned)
            run.warnings += [f"{task.name}: {remark}" for remark in learned.remarks]
        losses = write_pages(task.output, run.pictures(stream.pages), task.renamed)
        warnings = thinned([*run.warnings, *losses])
        minor = [warning for warning in warnings if isinstance(warning, MinorWarning)]
        review = run.reviewer.review(run.results) if run.reviewer else None
        return Report(record_of(run.results), abridged(describe_pages(run.results)), warnings, review, minor)

    def _in_two_passes(self, task: Task, progress: Progress) -> Report:
        """Correct the frames into a temporary file beside the output, and then restore the planes of that."""
        assert task.output is not None
        with partial_name_beside(task.output) as folder:
            folder.mkdir()
            between = folder / Path(task.source).name
            frames = replace(
                learning.in_frames(task), output=between, extras={}, page=None, renamed=None, reference=None
            )
            first = RestoreJob({"filter": self.masters}, self.max_pixels)(frames, part_of(progress, 0, 2, "pass"))
            second = replace(self, masters=None)(replace(task, source=between), part_of(progress, 1, 2, "pass"))
        earlier = [warning.replace(str(between), str(task.output)) for warning in first.warnings]
        stages = [*first.record["stages"], *second.record["stages"]]
        record = {**second.record, "changed": True, "stages": stages}
        record |= {key: first.record[key] for key in ("remarks",) if key in first.record}
        summary = [f"{first.summary[0]} as frames; then across them, {second.summary[0]}", *second.summary[1:]]
        return replace(second, record=record, summary=summary, warnings=thinned([*earlier, *second.warnings]))

    def restore_page(self, page: tuple[Frame, Array | None, bool], progress: Progress) -> Restoration:
        """Restore a frame with its clean copy. Unless the filter is wanted, it is left out, since it may be large."""
        frame, clean, is_filter_wanted = page
        result = restore(frame, reference=clean, progress=progress, **self.settings)
        learned = result.filter if is_filter_wanted else replace(result.filter, steps=())
        return replace(result, filter=learned, _input=None)


@dataclass
class _FileRun:
    """The pages of one file, restored as the encoder asks for them. Only what was found is kept of each."""

    job: RestoreJob
    task: Task
    progress: Progress
    count: int | None
    results: list[Restoration] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    reviewer: "Reviewer | None" = None

    def pictures(self, pages: Iterable[InputPage]) -> Iterator[Picture]:
        """Yield each restored page. Further outputs are written on the way, so they exist before the result."""
        pattern, layer = self.task.extras.get("pattern"), None
        restored = each_page(self.task, self.job.restore_page, self._frames(pages), self.count, self.progress)
        with ExitStack() as files:
            spool = files.enter_context(scratch_file(scratch_beside(pattern))) if pattern else None
            for page, result in restored:
                picture = page.picture
                if not self.results:
                    self._write_extras(page, result)
                if (hidden := hidden_pixels(picture)) is not None:
                    result.image[hidden] = picture.colours[hidden]
                if self.reviewer:
                    self.reviewer.add_page(len(self.results) + 1, picture, result)
                if pattern and spool:
                    pickle.dump((layer := layer_of(pattern, picture, result.image)).pixels, spool)
                self.warnings += warnings_of(self.task.name, result)
                self.results.append(without_pixels(result, picture.metadata.resolution))
                if self.count == 1:
                    release_memory()
                yield self._stored(picture, result)
            if pattern and spool and layer:
                self.warnings += write_pages(pattern, self._layers(spool, layer))

    def _frames(self, pages: Iterable[InputPage]) -> Iterator[tuple[InputPage, tuple[Frame, Array | None, bool]]]:
        """Yield each page with what `restore_page` needs of it."""
        for index, page in enumerate(pages):
            if (saved := self.job.settings.get("filter")) and saved.shape[2:] == page.picture.pixels.shape[2:]:
                # The filter was learned on every channel, so spare ones such as infrared are restored too.
                page = replace(page, picture=replace(page.picture, spare=0))
            is_filter_wanted = not index and self.job.filter_file is not None
            yield page, (frame_of(self.task.name, page.picture), page.clean, is_filter_wanted)

    def _layers(self, spool: IO[bytes], last: Picture) -> Iterator[Picture]:
        """Yield each page's removed layer. They have waited on disk, since a volume's would not fit in memory."""
        spool.seek(0)
        for _ in self.results:
            pixels = pickle.load(spool)
            yield replace(
                last, pixels=pixels, sample_type=last.sample_type if last.sample_type.kind == "u" else pixels.dtype
            )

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
        if result.error_scale is None or not (picture.metadata.origin == "FITS" or picture.volume):
            return picture
        # Error planes are in the unit of the stored values, which changes when integers become floats.
        unit = (full_scale_of(picture.sample_type) or 1) / (full_scale_of(sample_type) or 1)
        rescaling = Rescaling(result.error_scale * np.float32(unit), is_ratio)
        return replace(picture, metadata=replace(picture.metadata, rescaling=rescaling))

    def _write_extras(self, page: InputPage, result: Restoration) -> None:
        """Write the filter, the error grid and the figure, if asked for. They are all of the first page."""
        extras, clean = self.task.extras, page.clean
        pixels = frame_of(self.task.name, page.picture).pixels
        if self.job.filter_file is not None:
            save_filter(self.job.filter_file, result.filter)
        if path := extras.get("grid"):
            model: dict[str, Any] = {key: self.job.settings.get(key) for key in ("blur", "psf", "noise")}
            write_grid(path, error_grid(pixels, reference=clean, progress=self.progress, **model))
        if path := extras.get("report"):
            from frftool.plots import report_figure, save_figure

            save_figure(path, report_figure(pixels, result))
