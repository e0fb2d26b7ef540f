"""Reading the files that options name: a clean copy, a mask, a PSF; and a page as the engine's frame."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from frftool.arrays import Array, size_in_words
from frftool.calibration.series import Frame
from frftool.calibration.units import full_scale_of
from frftool.cli.terminal import complain
from frftool.degradations.psf import as_psf_grid, split_mosaic, without_pedestal
from frftool.errors import FrftoolError
from frftool.files import FileError, Picture, read_pages, read_picture, stream_pages
from frftool.files.picture import read_values

EXIF_DIRECTORY, EXPOSURE_TIME = 34665, 33434  # tags


@dataclass(frozen=True)
class InputPage:
    """One page of an input, and the same page of the reference if there is one."""

    picture: Picture
    clean: Array | None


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


def read_with_reference(
    source: str | Path, reference: Path | None, max_pixels: int, *, double: bool = False
) -> list[InputPage]:
    """Read every page of the source with its clean copy. A reference of one page serves all of them."""
    pictures = read_pages(source, double=double, max_pixels=max_pixels)
    if reference is None:
        return [InputPage(picture, None) for picture in pictures]
    cleans = [clean.colours for clean in read_pages(reference, double=double, max_pixels=max_pixels)]
    if len(cleans) not in (1, len(pictures)):
        raise FrftoolError(f"it has {len(pictures)} pages, but the reference {reference} has {len(cleans)}")
    pages = [InputPage(picture, cleans[index % len(cleans)]) for index, picture in enumerate(pictures)]
    for picture, clean in zip(pictures, cleans * len(pictures), strict=False):
        ours, theirs = size_in_words(picture.colours.shape), size_in_words(clean.shape)
        if ours != theirs:
            raise FrftoolError(f"it is {ours}, but the reference {reference} is {theirs}")
    return pages


def stream_with_reference(
    source: str | Path, reference: Path | None, max_pixels: int, *, kept: bool
) -> Iterator[InputPage]:
    """Yield the pages of the source. Without a reference, each is read only when it is asked for."""
    if reference is not None:
        return iter(read_with_reference(source, reference, max_pixels))
    return (InputPage(picture, None) for picture in stream_pages(source, max_pixels=max_pixels, kept=kept))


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
