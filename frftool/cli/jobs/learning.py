"""Learning once, before a batch: from flats and darks, or from what the inputs share."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from frftool.calibration.capture import UNKNOWN
from frftool.calibration.masters import learn_masters
from frftool.calibration.series import Frame, Series
from frftool.cli.batch.outputs import Location, resolved
from frftool.cli.batch.planning import Task
from frftool.cli.jobs.inputs import beside, frame_of, read_with_reference
from frftool.cli.terminal import complain
from frftool.errors import FrftoolError
from frftool.files import FileError, stream_pages
from frftool.files.formats import NPY
from frftool.files.volumes.volume import Selection
from frftool.progress import Progress
from frftool.restoration import learn_filter
from frftool.result import LearnedFilter

Role = Literal["flats", "darks"]


@dataclass(frozen=True)
class _FileFrames:
    """Every page of some files as frames, read anew on each pass.

    `like` is the shape of the inputs' frames. A `.npy` array of (N, H, W) is a stack if (H, W) matches it, and so is
    a FITS cube of three planes if the inputs are grey.
    """

    files: Sequence[tuple[Location, Selection | None]]
    max_pixels: int
    like: tuple[int, ...] = ()

    def __iter__(self) -> Iterator[Frame]:
        for path, selection in self.files:
            for number, page in enumerate(stream_pages(path, max_pixels=self.max_pixels, selection=selection), 1):
                frame, shape = frame_of(f"{path}, page {number}" if number > 1 else str(path), page), page.pixels.shape
                if page.format is NPY and shape[1:] == self.like[:2] and shape != self.like:
                    planes = frame.pixels
                elif page.metadata.origin == "FITS" and self.like[2:] == (1,) and len(shape) == 3:
                    planes = np.moveaxis(frame.pixels, 2, 0)
                else:
                    yield frame
                    continue
                yield from (Frame(f"{frame.name}, plane {n}", one, frame.capture) for n, one in enumerate(planes, 1))

    @property
    def series(self) -> Series:
        return Series(self, len(self.files) if len(self.files) > 1 else 0)


def in_frames(task: Task) -> Task:
    """The task that reads its input as the detector took it, whatever --axes says."""
    return replace(task, selection=task.selection and replace(task.selection, axes=None, is_stack=True))


def _masters_files(paths: Sequence[Path], task: Task, role: Role) -> list[tuple[Location, Selection | None]]:
    return [(path, beside(task, path, role)) for path in paths]


def cut_across(flats: Sequence[Path], darks: Sequence[Path], tasks: Sequence[Task], max_pixels: int) -> bool:
    """Whether --axes cuts across the frames that these flats or darks are for, as sinograms do."""
    for task in (task for task in tasks if task.selection and task.selection.axes):
        files = _masters_files(flats or darks, in_frames(task), "flats" if flats else "darks")
        master = next(iter(_FileFrames(files, max_pixels)))
        with suppress(FileError):
            volume = next(stream_pages(task.source, max_pixels=max_pixels, selection=task.selection)).volume
            return volume is not None and volume.planes.cuts_across(master.pixels.shape)
    return False


def _first_frame(tasks: Sequence[Task], max_pixels: int) -> Frame | None:
    """The first page of the first input that opens. Those that do not open are reported later."""
    for task in tasks:
        with suppress(FileError):
            return next(iter(_FileFrames([(task.source, task.selection)], max_pixels)))
    return None


def from_frames(
    flats: Sequence[Path],
    darks: Sequence[Path],
    mode: str | None,
    tasks: Sequence[Task],
    max_pixels: int,
    progress: Progress,
) -> LearnedFilter:
    """Learn the masters of these flats and darks, for the channels or chips that the first input has."""
    first = _first_frame(tasks, max_pixels)
    like, capture = (np.atleast_3d(first.pixels).shape, first.capture) if first else ((), UNKNOWN)
    del first
    # In a batch it may be the first input that has the wrong size.
    shape = like if like and len(tasks) == 1 else None
    flat_frames, dark_frames = (
        _FileFrames(files, max_pixels, like).series if files else None
        for files in (_masters_files(flats, tasks[0], "flats"), _masters_files(darks, tasks[0], "darks"))
    )
    _warn_of_own_array(flats, tasks[0], "flats", max_pixels)
    _warn_of_own_array(darks, tasks[0], "darks", max_pixels)
    return learn_masters(flat_frames, dark_frames, mode, capture, shape, progress)


def _warn_of_own_array(paths: Sequence[Path], task: Task, role: Role, max_pixels: int) -> None:
    """Warn if the input's file was named for the frames beside its pictures, but gives those very pictures."""
    if isinstance(task.source, Path) and any(resolved(path) == resolved(task.source) for path in paths):
        with suppress(FileError):
            own, taken = (
                next(stream_pages(task.source, max_pixels=max_pixels, selection=selection)).volume
                for selection in (task.selection, beside(task, task.source, role))
            )
            if own and taken and own.dataset and (own.dataset, own.frames) == (taken.dataset, taken.frames):
                cause = f"it marks no {role}, so its own {own.dataset} was taken for them"
                complain("warning", f"{task.name}: {cause}; name another array as FILE::NAME")


def from_inputs(
    tasks: Sequence[Task], settings: Mapping[str, Any], max_pixels: int, progress: Progress
) -> LearnedFilter:
    """Learn one filter from all the tasks' inputs, with their references if they have any."""
    if tasks[0].reference is None:
        files = [(task.source, task.selection) for task in tasks]
        return learn_filter(_FileFrames(files, max_pixels).series, progress=progress, **settings)
    frames, cleans = [], []
    for task in tasks:
        try:
            for page in read_with_reference(task, max_pixels):
                frames.append(frame_of(task.name, page.picture))
                cleans.append(np.asarray(page.clean))
        except FileError:
            raise
        except FrftoolError as error:
            raise FileError(f"{task.name}: {error}") from error
    return learn_filter(Series(frames), references=cleans, progress=progress, **settings)
