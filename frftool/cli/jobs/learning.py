"""Learning once, before a batch: from flats and darks, or from what the inputs share."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from frftool.calibration.dark import Dark
from frftool.calibration.series import Frame, Series
from frftool.cli.batch.outputs import Location
from frftool.cli.batch.planning import Task
from frftool.cli.jobs.inputs import read_with_reference
from frftool.errors import FrftoolError
from frftool.files import FileError, stream_pages
from frftool.files.formats import NPY
from frftool.progress import Progress
from frftool.restoration import learn_filter
from frftool.result import LearnedFilter


@dataclass(frozen=True)
class _FileFrames:
    """Every page of some files as frames, read anew on each pass.

    `like` is the shape of the inputs' frames. A `.npy` array of (N, H, W) is a stack if (H, W) matches it.
    """

    paths: Sequence[Location]
    max_pixels: int
    like: tuple[int, ...] = ()

    def __iter__(self) -> Iterator[Frame]:
        for path in self.paths:
            for number, page in enumerate(stream_pages(path, max_pixels=self.max_pixels), 1):
                shape = page.pixels.shape
                if page.format is NPY and shape[1:] == self.like[:2] and shape != self.like:
                    yield from (Frame(f"{path}, plane {n}", plane) for n, plane in enumerate(page.pixels, 1))
                else:
                    yield Frame(f"{path}, page {number}" if number > 1 else str(path), page.colours)

    @property
    def series(self) -> Series:
        return Series(self, len(self.paths) if len(self.paths) > 1 else 0)


def _frame_shape(tasks: Sequence[Task], max_pixels: int) -> tuple[int, ...]:
    """The (H, W, C) of the first input that opens, or (). Those that do not open are reported later."""
    for task in tasks:
        with suppress(FileError):
            return np.atleast_3d(next(iter(_FileFrames([task.source], max_pixels))).pixels).shape
    return ()


def from_frames(
    flats: Sequence[Path],
    darks: Sequence[Path],
    mode: str | None,
    tasks: Sequence[Task],
    max_pixels: int,
    progress: Progress,
) -> dict[str, Any]:
    """Learn from flats and darks, and return the keywords of `frftool.restore` that stand for them."""
    like = _frame_shape(tasks, max_pixels)
    # In a batch it may be the first input that has the wrong size.
    shape = like if like and len(tasks) == 1 else None
    # A list of one frame, since a bare array of (H, W, 1) would be taken for a stack of H frames.
    dark = [Dark.of(_FileFrames(darks, max_pixels, like).series, progress, shape).level] if darks else None
    if not flats:
        return {"dark": dark}
    first = [np.broadcast_to(np.float32(0), shape)] if shape else []
    series = _FileFrames(flats, max_pixels, like).series
    return {"filter": learn_filter(first, flats=series, dark=dark, flat_mode=mode, progress=progress)}


def from_inputs(
    tasks: Sequence[Task], settings: Mapping[str, Any], max_pixels: int, progress: Progress
) -> LearnedFilter:
    """Learn one filter from all the tasks' inputs, with their references if they have any."""
    if tasks[0].reference is None:
        return learn_filter(
            _FileFrames([task.source for task in tasks], max_pixels).series, progress=progress, **settings
        )
    frames, cleans = [], []
    for task in tasks:
        try:
            for page in read_with_reference(task.source, task.reference, max_pixels):
                frames.append(Frame(task.name, page.picture.colours))
                cleans.append(np.asarray(page.clean))
        except FileError:
            raise
        except FrftoolError as error:
            raise FileError(f"{task.name}: {error}") from error
    return learn_filter(Series(frames), references=cleans, progress=progress, **settings)
