"""Reading pictures: each page as the engine's values, with what is needed to write it back as it came."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from frftool.arrays import Array
from frftool.calibration.capture import UNKNOWN, Capture
from frftool.errors import FrftoolError
from frftool.files.access import FileError, reading, stamp
from frftool.files.budget import Budget
from frftool.files.codecs.npy import read_header
from frftool.files.formats import (
    DNG,
    HDF5,
    NPY,
    SIGNATURE_BYTES,
    TIFF,
    ZARR,
    Format,
    format_of_content,
    format_of_input,
    is_zarr,
    split_dataset,
)
from frftool.files.raster import ColourModel, Metadata, Raster, upright
from frftool.files.samples import lab_to_rgb, to_values
from frftool.files.volumes.blocks import read_planes, scratch_file
from frftool.files.volumes.raw import RawArray
from frftool.files.volumes.volume import Selection, Volume, container_of
from frftool.limits import MAX_PIXELS
from frftool.planes import PlaneLayout


@dataclass(frozen=True, eq=False)
class Source:
    """The file that a picture was read from, and the picture's `pixels` and `sample_type` as they were then.

    A volume's plane also has its stored `samples`, so that those which do not change keep every bit.
    """

    path: str | Path
    stamp: tuple[int, ...]
    pixels: Array
    sample_type: np.dtype[Any]
    samples: Array | None = None


@dataclass(frozen=True, eq=False)
class Picture:
    """One upright page.

    Attributes
    ----------
    pixels
        The engine's values, (H, W) or (H, W, C). CMYK is the light that each ink lets through, and Lab is sRGB.
    sample_type, format, model, metadata
        The dtype, the file format, the colour model and the metadata that the page was stored with.
    alpha
        The opacity as stored, (H, W). It is never processed.
    spare
        How many of the last channels are not colours, such as a scanner's infrared.
    source
        The file that the page was read from, if any.
    volume
        The array of which the page is a plane, if any.
    remarks
        Warnings about how the file was read.
    """

    pixels: Array
    sample_type: np.dtype[Any]
    format: Format
    alpha: Array | None = None
    model: ColourModel = "plain"
    metadata: Metadata = field(default_factory=Metadata)
    spare: int = 0
    source: Source | None = None
    volume: Volume | None = None
    remarks: tuple[str, ...] = ()

    @property
    def colours(self) -> Array:
        """The pixels without the spare channels."""
        return self.pixels[..., : -self.spare] if self.spare else self.pixels

    def with_colours(self, colours: Array) -> "Picture":
        """Return the page with new colours and the same spare channels."""
        return replace(self, pixels=np.dstack([colours, self.pixels[..., -self.spare :]]) if self.spare else colours)

    @property
    def is_as_read(self) -> bool:
        """Whether the pixels and their sample type are still those of the source file."""
        if self.source is None or self.sample_type != self.source.sample_type:
            return False
        old, new = self.source.pixels, self.pixels
        # Every 64th row is compared first, which shows nearly every change at little cost.
        return old is new or all(np.array_equal(old[::step], new[::step], equal_nan=True) for step in (64, 1))


def stream_pages(
    path: str | Path,
    *,
    double: bool = False,
    max_pixels: int = MAX_PIXELS,
    kept: bool = False,
    selection: Selection | None = None,
    scratch: Path | None = None,
) -> Iterator[Picture]:
    """Yield a file's pages, or the planes that `selection` cuts from it. Its content, not its name, decides the format.

    `double` reads 8-bit and 16-bit files in double precision. If the caller says that all pages are `kept` in memory,
    the limits on pixels and memory hold for their sum, and otherwise for each page alone. `scratch` is the folder for a
    temporary copy, which planes need if they cut across the file's chunks or pages.
    """
    (path, selection), budget = _located(path, selection), Budget(max_pixels, is_cumulative=kept)
    with _recognised(path) as (found, handle):
        file_stamp, count = stamp(handle) if handle else (), 0
        planes = _npy_planes(handle, selection) if handle and found is NPY else None
        if handle is None or found.can_hold("container") or (planes and not planes.is_plain):
            pages = _planes(path, found, selection, budget, double, file_stamp, scratch)
        else:
            rasters = found.codec.decode(handle, budget)
            pages = (_from_raster(upright(raster), found, double, path, file_stamp) for raster in rasters)
            if found is not NPY and (selection.axes or selection.channel_axis is not None):
                pages = _resliced(pages, selection, scratch)
        remarks = [planes.doubt] if planes and planes.doubt else []
        if selection.dataset and found not in (HDF5, ZARR):
            remarks.append(f"{found.name} has no datasets, so all of it was read")
        for count, page in enumerate(pages, 1):
            yield replace(page, remarks=tuple(remarks)) if remarks and count == 1 else page
        if not count:
            raise FrftoolError("it holds no picture, or is cut short")


def count_pages(path: Path, selection: Selection | None) -> int:
    """Return roughly how many pages a volume or a TIFF file has, from its header. Any other file counts as one."""
    file, selection = _located(path, selection)
    # Reading a pipe would use it up, and a file that fails here is reported when its turn comes.
    with suppress(FrftoolError, OSError):
        if is_zarr(file) or Path(file).is_file():
            with _recognised(file) as (found, handle):
                if found is TIFF and handle:
                    from tifffile import TiffFile

                    return len(TiffFile(handle).pages)
                if found.can_hold("volume"):
                    with container_of(found).opened(file, selection) as (volume, _):
                        return volume.planes.count
    return 1


def read_pages(
    path: str | Path, *, double: bool = False, max_pixels: int = MAX_PIXELS, selection: Selection | None = None
) -> list[Picture]:
    return list(stream_pages(path, double=double, max_pixels=max_pixels, kept=True, selection=selection))


def read_picture(path: str | Path, *, double: bool = False, max_pixels: int = MAX_PIXELS) -> Picture:
    """Read a file that must have exactly one page."""
    first, *others = read_pages(path, double=double, max_pixels=max_pixels, selection=Selection(role="picture"))
    if others:
        raise FileError(f"{path}: it has {len(others) + 1} pages, where one picture is needed")
    return first


def read_values(path: Path, max_pixels: int) -> Array:
    """Return a picture's pixels, or the unscaled array of a `.npy` file with four or five axes: a grid of PSFs."""
    array = np.empty(0)
    if path.is_file():
        with reading(path) as handle, suppress(ValueError, EOFError):
            array = np.load(path, mmap_mode="r") if format_of_content(handle.read(SIGNATURE_BYTES)) is NPY else array
    if array.ndim in (4, 5):
        if array.size > max_pixels:
            raise FileError(f"{path}: it claims {array.size:,} pixels, above the limit; see --max-pixels")
        return np.array(array)
    return read_picture(path, max_pixels=max_pixels).pixels


def _located(path: str | Path, selection: Selection | None) -> tuple[str | Path, Selection]:
    """Return the file and the selection. A dataset that is named after the file's name replaces the selection's."""
    (file, dataset), selection = split_dataset(path), selection or Selection()
    return file, replace(selection, dataset=dataset) if dataset else selection


@contextmanager
def _recognised(path: str | Path) -> Iterator[tuple[Format, BinaryIO | None]]:
    """Give an input's format and its open file, which a folder lacks. Any error in the block names the input."""
    if is_zarr(path):
        with _decoding(path, ZARR):
            yield ZARR, None
        return
    with reading(path) as handle:
        found = format_of_input(path, handle.read(SIGNATURE_BYTES))
        handle.seek(0)
        with _decoding(path, found):
            yield found, handle


@contextmanager
def _decoding(path: str | Path, found: Format) -> Iterator[None]:
    try:
        yield
    except FileError:
        raise
    except FrftoolError as error:
        raise FileError(f"{path}: {error}") from error
    except MemoryError as error:
        raise FileError(f"{path}: it is too large for the memory") from error
    except Exception as error:
        if isinstance(error, BlockingIOError):
            raise FileError(f"{path}: another program has it open for writing") from error
        # Decoders answer a damaged file with errors of every type.
        detail = " ".join(str(error).split()) or type(error).__name__
        raise FileError(f"{path}: cannot read it as {found.name}; it may be damaged ({detail})") from error


def _npy_planes(handle: BinaryIO, selection: Selection) -> PlaneLayout | None:
    """Return how a `.npy` array is cut into pictures, or None if it is to be taken whole."""
    shape, _, dtype = read_header(handle)
    handle.seek(0)
    is_whole = dtype.hasobject or (selection.role == "picture" and len(shape) < 4)
    return None if is_whole else selection.planes(shape, dtype, is_volume=False)


def _planes(
    path: str | Path,
    found: Format,
    selection: Selection,
    budget: Budget,
    double: bool,
    file_stamp: tuple[int, ...],
    scratch: Path | None,
) -> Iterator[Picture]:
    """Yield the planes of the selected array."""
    with container_of(found).opened(path, selection) as (volume, array):
        planes, no_data = volume.planes, volume.no_data
        height, width, channels = (*planes.picture_shape, 1)[:3]
        together = planes.count if budget.is_cumulative else 1
        budget.pages += planes.count - together
        budget.admit(height, width, channels, together)
        budget.admit_block(*array.chunks)
        for samples, capture in zip(read_planes(array, planes, scratch), _captures(volume), strict=True):
            samples = np.ascontiguousarray(samples.reshape(height, width) if channels == 1 else samples)
            metadata = Metadata(origin=found.name, labels=volume.labels, capture=capture)
            raster = Raster(samples.copy(), metadata=metadata, missing=np.isin(samples, no_data) if no_data else None)
            page = _from_raster(raster, found, double, path, file_stamp)
            yield replace(page, volume=volume, source=Source(path, file_stamp, page.pixels, page.sample_type, samples))


def _captures(volume: Volume) -> Iterator[Capture]:
    """Yield how each plane was taken, which names its channel if the volume has several."""
    planes, axis = volume.planes, volume.part_axis
    if axis is None or axis not in planes.counting or planes.shape[axis] < 2:
        return iter([UNKNOWN] * planes.count)
    parts = tuple(f"channel {number + 1}" for number in range(planes.shape[axis]))
    return (Capture(parts[index[planes.counting.index(axis)]], parts) for index in np.ndindex(planes.grid))


def _resliced(pages: Iterator[Picture], selection: Selection, scratch: Path | None) -> Iterator[Picture]:
    """Yield the selected planes of the array (pages, H, W, C), which lacks the axes that its pages have no need of."""
    if not (ahead := list(islice(pages, 2))):
        return
    first, rows = ahead[0], len(ahead) - 1
    assert first.source is not None
    shape, channel = (len(ahead),) * rows + first.colours.shape, selection.channel_axis
    if selection.is_lenient and not rows:
        yield first
        return
    if channel is None and first.colours.ndim == 3 and not {-1, rows + 2} & set(selection.axes or ()):
        channel = rows + 2
    planes = PlaneLayout.of(shape, selection.axes, channel)
    if planes.axes == (rows, rows + 1) and planes.picture_shape == first.colours.shape:
        yield from chain(ahead, pages)
        return
    with scratch_file(scratch) as file:
        array = RawArray.stacked(file, (page.colours for page in chain(ahead, pages)))
        volume = Volume(first.source.path, first.format, replace(planes, shape=array.shape), first.sample_type)
        for values in map(np.ascontiguousarray, read_planes(array, volume.planes, scratch)):
            source = replace(first.source, pixels=values)
            yield Picture(values, first.sample_type, first.format, source=source, volume=volume)


def _from_raster(raster: Raster, found: Format, double: bool, path: str | Path, file_stamp: tuple[int, ...]) -> Picture:
    samples, alpha, missing = raster.samples, None, raster.missing
    if raster.has_alpha:
        colours = 0 if samples.shape[2] == 2 else slice(-1)
        alpha, samples = samples[..., -1].copy(), samples[..., colours]
        missing = None if missing is None else missing[..., colours]
    pixels, sample_type = to_values(samples, double=double), samples.dtype.newbyteorder("=")
    if raster.model == "CMYK":
        pixels = 1 - pixels
    elif raster.model == "Lab":
        pixels = lab_to_rgb(pixels, np.iinfo(sample_type).max)
    if missing is not None:
        pixels[missing] = np.nan
    found = DNG if raster.metadata.origin == DNG.name else found
    source = Source(path, file_stamp, pixels, sample_type)
    return Picture(pixels, sample_type, found, alpha, raster.model, raster.metadata, raster.spare, source)
