"""Reading the files that options name: a clean copy, a mask, a PSF."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from frftool.arrays import Array, size_in_words
from frftool.degradations.psf import as_psf_grid, split_mosaic
from frftool.errors import FrftoolError
from frftool.files import FileError, Picture, read_pages, read_picture, stream_pages
from frftool.files.picture import read_values


@dataclass(frozen=True)
class InputPage:
    """One page of an input, and the same page of the reference if there is one."""

    picture: Picture
    clean: Array | None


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
        return as_psf_grid(values if layout is None or values.ndim == 4 else split_mosaic(values, *layout))
    except FrftoolError as error:
        raise FileError(f"{path}: {error}") from error


def read_mask(path: Path | None, max_pixels: int) -> Array | None:
    return None if path is None else read_picture(path, max_pixels=max_pixels).colours
