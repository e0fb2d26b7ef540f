"""Writing pictures, with one warning for whatever the format cannot hold."""

import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, pairwise
from pathlib import Path
from typing import BinaryIO

import numpy as np

from frftool.arrays import Array
from frftool.errors import FrftoolError
from frftool.files.access import FileError, reading, stamp, writing
from frftool.files.conversion import Conversion
from frftool.files.formats import DNG, GIF, NPY, PNG, TIFF, WEBP, Format, Names, format_of_suffix
from frftool.files.picture import Picture, Source
from frftool.files.raster import Raster
from frftool.files.spool import spooled


def target_of(path: str | Path, page: Picture) -> Format:
    """Without a known suffix, as on standard output, the format stays the input's."""
    return format_of_suffix(Path(path)) or page.format


def is_streamed(path: str | Path) -> bool:
    """Whether the format takes pages one at a time, so that a stack of any length fits in memory."""
    target = format_of_suffix(Path(path))
    return target is not None and (target.can_hold("parts") or target is NPY)


def is_rewritten(path: str | Path, page: Picture) -> bool:
    """Whether the output is a copy of the page's file with new samples, which takes the pages one at a time."""
    target, source = target_of(path, page), page.source
    if source is None or not target.can_hold("parts") or source.pixels.shape != page.pixels.shape:
        return False
    is_alike = target.module == page.format.module and (target is DNG) == (page.format is DNG)
    is_same_kind = source.pixels.dtype.kind == page.pixels.dtype.kind
    return is_alike and is_same_kind and (page.sample_type == source.sample_type or target.can_hold("retyping"))


def check_fits(path: str | Path, pages: Sequence[Picture]) -> None:
    """Raise unless the format that `path` names can hold such pages."""
    target = target_of(path, pages[0])
    if is_rewritten(path, pages[0]):
        return
    if target is DNG:
        raise FileError(f"{path}: only a DNG file's own pixels can be written as DNG; write .tif")
    if len(pages) > 1 and target is not NPY:
        is_alike = len({page.pixels.shape[:2] for page in pages}) == 1
        is_shallow = target is not PNG or all(page.sample_type.itemsize == 1 for page in pages)
        if not target.can_hold("ragged") and not (target.can_hold("pages") and is_alike and is_shallow):
            raise FileError(f"{path}: {target.name} cannot hold these {len(pages)} pages; write .tif")
    if target in (PNG, WEBP, GIF) and pages[0].metadata.origin not in (PNG.name, WEBP.name, GIF.name):
        for number, (page, after) in enumerate(pairwise(pages), 1):
            if np.array_equal(page.pixels, after.pixels):
                raise FileError(
                    f"{path}: {target.name} would merge the equal pages {number} and {number + 1}; write .tif"
                )
    for page in pages:
        if max(page.pixels.shape[:2]) > target.longest_side:
            raise FileError(f"{path}: {target.name} holds up to {target.longest_side} pixels a side; write .tif")
        channels = np.atleast_3d(page.pixels).shape[2] - page.spare - (page.model == "CMYK")
        if page.pixels.dtype.kind == "c" and target is not NPY:
            raise FileError(f"{path}: {target.name} cannot hold complex values; write .npy")
        if target.channels is not None and channels not in target.channels:
            raise FileError(f"{path}: {target.name} cannot hold {channels} channels; write .tif or .npy")


def write_picture(path: str | Path, picture: Picture) -> list[str]:
    return write_pages(path, [picture])


def write_pages(
    path: str | Path, pages: Iterable[Picture], renamed: Callable[[str], str | None] | None = None
) -> list[str]:
    """Write in the format that the suffix names, and return warnings. Pages from a file are all of its pages.

    `renamed` gives the names that the files beside the input take, for formats whose files refer to each other.
    """
    first = next(pages := iter(pages))
    target, source = target_of(path, first), first.source
    conversion, remarks = Conversion(target), []
    if source and is_rewritten(path, first):
        names = Names(None if path == "-" else Path(path).name, renamed or (lambda _: None))
        rasters = (None if page.is_as_read else conversion.as_read(page) for page in chain([first], pages))
        with _reopened(source) as original, _encoding(path, target) as handle:
            remarks = target.codec.rewrite(original, handle, rasters, target.name, names)
    elif target in (TIFF, NPY):

        def each() -> Iterator[Raster]:
            for page in chain([first], pages):
                check_fits(path, [page])
                yield conversion.converted(page)

        with _encoding(path, target) as handle, spooled(each()) as stack:
            conversion.losses += target.codec.encode(handle, stack, target.name)
    else:
        everything = [first, *pages]
        is_unchanged = all(page.is_as_read for page in everything)
        # Encoding a JPEG again would alter it.
        if source and is_unchanged and target is first.format:
            with _reopened(source) as original, writing(path) as handle:
                shutil.copyfileobj(original, handle)
            return []
        check_fits(path, everything)
        conversion.losses += ["exact values (it is lossy)"] * (is_unchanged and target.is_lossy and target is not GIF)
        converted = [conversion.converted(page) for page in everything]
        with _encoding(path, target) as handle:
            conversion.losses += target.codec.encode(handle, converted, target.name)
    warnings = [*conversion.warnings(), *dict.fromkeys(remarks)]
    return [f"{path}: {'; and '.join(warnings)}"] if warnings else []


def write_layers(path: Path, pages: Sequence[Picture], results: Sequence[Array]) -> list[str]:
    """Write what was removed: signed where the format holds floats, and otherwise around mid-grey."""
    target, layers = target_of(path, pages[0]), []
    for page, restored in zip(pages, results, strict=True):
        with np.errstate(invalid="ignore"):
            layer = np.where(np.isfinite(page.colours), page.colours - restored, 0)
        if "float32" in target.sample_types:
            layers.append(Picture(layer, layer.dtype, target))
        else:
            layers.append(Picture(layer + 0.5, np.dtype(target.sample_types[-1]), target))
    return write_pages(path, layers)


@contextmanager
def _reopened(source: Source) -> Iterator[BinaryIO]:
    with reading(source.path) as original:
        if stamp(original) != source.stamp:
            raise FileError(f"{source.path}: it changed while it was being worked on")
        yield original


@contextmanager
def _encoding(path: str | Path, target: Format) -> Iterator[BinaryIO]:
    try:
        with writing(path) as handle:
            yield handle
    except FrftoolError:
        raise
    except (ValueError, RuntimeError) as error:
        raise FileError(f"{path}: cannot write it as {target.name}: {error}") from error
