"""Reading the files that options name: the input, a clean copy, a mask, a PSF; and a page as the engine's frame."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from typing import Literal

import numpy as np

from frftool.arrays import Array, size_in_words
from frftool.calibration.series import Frame
from frftool.calibration.units import full_scale_of
from frftool.cli.batch.outputs import Location
from frftool.cli.batch.planning import Task
from frftool.cli.terminal import complain
from frftool.degradations.psf import as_psf_grid, split_mosaic, without_pedestal
from frftool.errors import FrftoolError
from frftool.files import FileError, Picture, read_pages, read_picture, stream_pages
from frftool.files.formats import split_dataset
from frftool.files.picture import read_values
from frftool.files.saving import is_streamed
from frftool.files.saving_volumes import scratch_beside
from frftool.files.volumes.volume import Selection

EXIF_DIRECTORY, EXPOSURE_TIME = 34665, 33434  # tags


@dataclass(frozen=True)
class InputPage:
    """One page of an input, and the same page of the reference if there is one."""

    picture: Picture
    clean: Array | None


@dataclass(frozen=True)
class InputStream:
    """A task's input. The pictures `ahead` are read already: all, or two if the output takes them one at a time."""

    ahead: list[Picture]
    pages: Iterator[InputPage]
    warnings: list[str]

    @classmethod
    def of(cls, task: Task, max_pixels: int) -> "InputStream":
        """Open the input. Without a reference, each page is read only when it is asked for."""
        assert task.output is not None
        kept = not is_streamed(task.output)
        if task.reference is None:
            where = scratch_beside(task.output)
            pictures = stream_pages(
                task.source, max_pixels=max_pixels, kept=kept, selection=task.selection, scratch=where
            )
            pages: Iterator[InputPage] = (InputPage(picture, None) for picture in pictures)
        else:
            pages = iter(read_with_reference(task, max_pixels))
        ahead = list(islice(pages, None if kept else 2))
        warnings = [f"{task.name}: {remark}" for remark in ahead[0].picture.remarks]
        return cls([page.picture for page in ahead], chain(ahead, pages), warnings)

    @property
    def count(self) -> int | None:
        """How many pages there are, unless only reading them would tell."""
        if volume := self.ahead[0].volume:
            return volume.planes.count
        return None if len(self.ahead) > 1 else 1


def beside(task: Task, path: Location, role: Literal["", "flats", "darks"] = "") -> Selection:
    """Return what to read of a file that goes with the task's input. It has the input's dataset, if it has a choice.

    A clean copy has the input's axes too. Frames have them only in a file of the input's kind.
    """
    own = task.selection or Selection()
    if role and Path(split_dataset(path)[0]).suffix != Path(task.source).suffix:
        own = replace(own, axes=None, channel_axis=None)
    return replace(own, dataset=None, role=role, hint=own.dataset, is_lenient=True)


def hidden_pixels(picture: Picture) -> Array | None:
    """Return a mask of the fully transparent pixels, or None if there are none. An alpha that is all 0 is unused."""
    if picture.alpha is None or picture.alpha.all() or not picture.alpha.any():
        return None
    return np.asarray(picture.alpha == 0)


def frame_of(name: str, picture: Picture) -> Frame:
    """Return a page's colours, with NaN where they are hidden, and what its file says about how it was taken."""
    pixels = picture.colours
    if (hidden := hidden_pixels(picture)) is not None:
        pixels = pixels.copy()
        pixels[hidden] = np.nan
    capture = replace(picture.metadata.capture, full_scale=full_scale_of(picture.sample_type))
    if picture.metadata.exif and (exposure := _exif_exposure(picture.metadata.exif)):
        capture = replace(capture, exposure=exposure, is_linear=False)
    return Frame(name, pixels, capture)


def _exif_exposure(exif: bytes) -> float | None:
    from PIL import Image

    # Damaged EXIF data fails with errors of every type, and the picture does not depend on it.
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        (tags := Image.Exif()).load(exif)
        seconds = float(tags.get_ifd(EXIF_DIRECTORY)[EXPOSURE_TIME])
        return seconds if 0 < seconds < np.inf else None
    return None


def read_with_reference(task: Task, max_pixels: int, *, double: bool = False) -> list[InputPage]:
    """Read every page of the task's input with its clean copy. A reference of one page serves all of them."""
    pictures = read_pages(task.source, double=double, max_pixels=max_pixels, selection=task.selection)
    if (reference := task.reference) is None:
        return [InputPage(picture, None) for picture in pictures]
    copies = read_pages(reference, double=double, max_pixels=max_pixels, selection=beside(task, reference))
    cleans = [clean.colours for clean in copies]
    if len(cleans) not in (1, len(pictures)):
        raise FrftoolError(f"it has {len(pictures)} pages, but the reference {reference} has {len(cleans)}")
    pages = [InputPage(picture, cleans[index % len(cleans)]) for index, picture in enumerate(pictures)]
    for picture, clean in zip(pictures, cleans * len(pictures), strict=False):
        ours, theirs = size_in_words(picture.colours.shape), size_in_words(clean.shape)
        if ours != theirs:
            raise FrftoolError(f"it is {ours}, but the reference {reference} is {theirs}")
    return pages


def read_psf(path: Path | None, layout: tuple[int, int] | None, max_pixels: int) -> Array | None:
    """Read a grid of PSFs, of shape (rows, columns, h, w). A `layout` of columns and rows splits a mosaic."""
    if path is None:
        return None
    values = read_values(path, max_pixels)
    try:
        values = values if layout is None or values.ndim >= 4 else split_mosaic(values, *layout)
        grid, remarks = without_pedestal(as_psf_grid(values))
    except FrftoolError as error:
        raise FileError(f"{path}: {error}") from error
    for remark in remarks:
        complain("warning", f"{path}: {remark}")
    return grid


def read_mask(path: Path | None, max_pixels: int) -> Array | None:
    return None if path is None else read_picture(path, max_pixels=max_pixels).colours
