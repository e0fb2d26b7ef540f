"""Writing pictures, with one warning for whatever the format cannot hold."""

import pickle
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, pairwise
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, Any, BinaryIO

import numpy as np

from frftool.arrays import Array
from frftool.errors import FrftoolError
from frftool.files.access import FileError, reading, stamp, writing
from frftool.files.conversion import Conversion
from frftool.files.formats import DNG, GIF, NPY, PNG, TIFF, WEBP, Format, OutputNames, format_of_suffix
from frftool.files.picture import Picture, Source
from frftool.files.raster import Raster
from frftool.files.saving_volumes import as_frames, check_replaceable, write_stack, write_volume
from frftool.files.volumes.volume import container_of

SPOOL_MEMORY = 1 << 25  # bytes of waiting pages beyond which they go to a temporary file
MINOR_CLIPPED_SHARE = 0.01  # of the values; less gives no reason to doubt a result


class MinorWarning(str):
    """The text of a warning that gives no reason to doubt the result."""


def target_of(path: str | Path, page: Picture) -> Format:
    """Return the format that `path` names, or the page's own if the suffix is unknown, as on standard output."""
    return format_of_suffix(Path(path)) or page.format


def is_streamed(path: str | Path) -> bool:
    """Whether the format that `path` names takes pages one at a time, so a stack need not fit in memory."""
    target = format_of_suffix(Path(path))
    return target is not None and (target.can_hold("parts") or target.can_hold("volume"))


def is_rewritten(path: str | Path, page: Picture) -> bool:
    """Whether the output will be a copy of the page's file, with only the changed samples replaced."""
    target, source = target_of(path, page), page.source
    if source is None or not target.can_hold("parts") or source.pixels.shape != page.pixels.shape:
        return False
    is_alike = target.module == page.format.module and (target is DNG) == (page.format is DNG)
    is_same_kind = source.pixels.dtype.kind == page.pixels.dtype.kind
    return is_alike and is_same_kind and (page.sample_type == source.sample_type or target.can_hold("retyping"))


def check_fits(path: str | Path, pages: Sequence[Picture], count: int | None = None) -> None:
    """Raise unless the format that `path` names can hold such pages, and its library is installed.

    `count` is that of all the pages, if these are only the first.
    """
    target = target_of(path, pages[0])

    def refusal(reason: str) -> FileError:
        return FileError(f"{path}: {target.name} {reason}")

    try:
        _ = container_of(target) if target.can_hold("container") else target.codec
    except FrftoolError as error:
        raise FileError(f"{path}: {error}") from error
    check_replaceable(path, pages[0])
    if is_rewritten(path, pages[0]):
        return
    if target is DNG:
        raise FileError(f"{path}: only a DNG file's own pixels can be written as DNG; write .tif")
    if len(pages) > 1 and target is not NPY:
        is_alike = len({page.pixels.shape[:2] for page in pages}) == 1
        is_shallow = target is not PNG or all(page.sample_type.itemsize == 1 for page in pages)
        if not target.can_hold("ragged") and not (target.can_hold("pages") and is_alike and is_shallow):
            raise refusal(f"cannot hold these {count or len(pages)} pages; write .tif")
    if target in (PNG, WEBP, GIF) and pages[0].metadata.origin not in (PNG.name, WEBP.name, GIF.name):
        for number, (page, after) in enumerate(pairwise(pages), 1):
            if np.array_equal(page.pixels, after.pixels):
                raise refusal(f"would merge the equal pages {number} and {number + 1}; write .tif")
    for page in pages:
        if max(page.pixels.shape[:2]) > target.longest_side:
            raise refusal(f"holds up to {target.longest_side} pixels a side; write .tif")
        channels = np.atleast_3d(page.pixels).shape[2] - page.spare - (page.model == "CMYK")
        if page.pixels.dtype.kind == "c" and "complex64" not in target.sample_types:
            raise refusal("cannot hold complex values; write .npy")
        if target.channels is not None and channels not in target.channels:
            raise refusal(f"cannot hold {channels} channels; write .tif or .npy")


def write_picture(path: str | Path, picture: Picture) -> list[str]:
    """Write one page as `write_pages` does, and return the warnings."""
    return write_pages(path, [picture])


def write_pages(
    path: str | Path, pages: Iterable[Picture], renamed: Callable[[str], str | None] | None = None
) -> list[str]:
    """Write the pages in the format that the suffix names, and return the warnings.

    Pages that were read from a file must be all of that file's pages. `renamed` maps the name of a file beside the
    input to its output's name, for OME-TIFF files, which refer to each other.
    """
    first = next(pages := iter(pages))
    if first.volume and not target_of(path, first).can_hold("volume"):
        first = next(pages := as_frames(path, chain([first], pages)))
    target, source = target_of(path, first), first.source
    conversion, remarks = Conversion(target), []

    def checked(page: Picture) -> Raster:
        check_fits(path, [page])
        return conversion.converted(page)

    check_replaceable(path, first)
    if target.can_hold("volume") and first.volume:
        check_fits(path, [first])
        with _naming_output(path, target):
            remarks = write_volume(path, _unmoved(chain([first], pages)), conversion, renamed or (lambda _: None))
    elif target.can_hold("container"):
        with _naming_output(path, target), SpooledTemporaryFile(SPOOL_MEMORY) as file:
            write_stack(path, _Spool(file, map(checked, chain([first], pages))), conversion)
    elif source and is_rewritten(path, first):
        names = OutputNames(None if path == "-" else Path(path).name, renamed or (lambda _: None))
        rasters = (None if page.is_as_read else conversion.as_read(page) for page in chain([first], pages))
        with _reopened(source) as original, _encoding(path, target) as handle:
            remarks = target.codec.rewrite(original, handle, rasters, target.name, names)
    elif target in (TIFF, NPY):
        with _encoding(path, target) as handle, SpooledTemporaryFile(SPOOL_MEMORY) as file:
            stack = _Spool(file, map(checked, chain([first], pages)))
            conversion.losses += target.codec.encode(handle, stack, target.name)
    else:
        everything = [first, *pages]
        is_unchanged = all(page.is_as_read for page in everything)
        # An unchanged file is copied, since encoding a JPEG again would alter it.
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
    is_slight = conversion.is_clipping_notable and conversion.clipped < MINOR_CLIPPED_SHARE * conversion.values
    text = f"{path}: {'; and '.join(warnings)}"
    return [MinorWarning(text) if is_slight and len(warnings) == 1 else text] if warnings else []


def layer_of(path: Path, page: Picture, restored: Array) -> Picture:
    """Return a page minus its result, to write to `path`: signed where that holds floats, or else around mid-grey."""
    target = target_of(path, page)
    with np.errstate(invalid="ignore"):
        layer = np.where(np.isfinite(page.colours), page.colours - restored, 0)
    if "float32" in target.sample_types:
        return Picture(layer, layer.dtype, target, volume=page.volume)
    return Picture(layer + 0.5, np.dtype(target.sample_types[-1]), target, volume=page.volume)


def _unmoved(pages: Iterator[Picture]) -> Iterator[Picture]:
    """Yield the pages, and then raise if their file has changed meanwhile, as that of a running scan does."""
    source = None
    for page in pages:
        source = page.source
        yield page
    if source and source.stamp:
        with _reopened(source):
            pass


@contextmanager
def _reopened(source: Source) -> Iterator[BinaryIO]:
    """Open a picture's source file again, and raise if it has changed since it was read."""
    with reading(source.path) as original:
        if stamp(original) != source.stamp:
            raise FileError(f"{source.path}: it changed while it was being worked on")
        yield original


@contextmanager
def _encoding(path: str | Path, target: Format) -> Iterator[BinaryIO]:
    with _naming_output(path, target), writing(path) as handle:
        yield handle


@contextmanager
def _naming_output(path: str | Path, target: Format) -> Iterator[None]:
    """Turn an encoder's errors into a `FileError` that names the output."""
    try:
        yield
    except FrftoolError:
        raise
    except (ValueError, RuntimeError) as error:
        raise FileError(f"{path}: cannot write it as {target.name}: {' '.join(str(error).split())}") from error


class _Spool(Sequence[Raster]):
    """The pages of a long stack, kept in a temporary file for an encoder that goes over them more than once.

    The first page stays in memory, so that a single picture is never copied.
    """

    def __init__(self, file: IO[bytes], rasters: Iterator[Raster]) -> None:
        self.file, self.first, self.places = file, next(rasters), [0]
        for raster in rasters:
            self.places.append(file.tell())
            pickle.dump(raster, file, pickle.HIGHEST_PROTOCOL)

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[one] for one in range(len(self))[index]]
        self.file.seek(self.places[index])
        return pickle.load(self.file) if index % len(self) else self.first
