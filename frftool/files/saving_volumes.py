"""Writing pages as the planes of an array: in a copy of their container, in a new one, or back into frames."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from frftool.arrays import Array
from frftool.files.access import FileError
from frftool.files.conversion import Conversion
from frftool.files.formats import ZARR, is_zarr
from frftool.files.picture import Picture, stream_pages
from frftool.files.raster import Raster
from frftool.files.samples import with_missing
from frftool.files.volumes.blocks import read_planes, scratch_file, write_planes
from frftool.files.volumes.raw import RawArray
from frftool.files.volumes.volume import UNIT_ATTRIBUTES, Copy, Output, Volume, container_of
from frftool.planes import PlaneLayout


def scratch_beside(output: str | Path | None) -> Path | None:
    """Return the folder for a temporary copy of a volume. The system's own is often small, or is itself memory."""
    return None if output is None or output == "-" else Path(os.path.realpath(output)).parent


def check_replaceable(path: str | Path, page: Picture) -> None:
    """Raise if the output is a file that the input leads to, or a folder that holds anything but Zarr."""
    if path == "-" or not os.path.exists(path):  # noqa: PTH110 - this never raises
        return
    if page.volume and any(linked.samefile(path) for linked in page.volume.linked):
        raise FileError(f"{path}: {page.volume.path} leads to it, and inputs are never replaced")
    if Path(path).is_dir() and not is_zarr(path) and any(Path(path).iterdir()):
        raise FileError(f"{path}: it is a folder, and holds no {ZARR.name} array")


def write_volume(
    path: str | Path, pages: Iterator[Picture], conversion: Conversion, renamed: Callable[[str], str | None]
) -> list[str]:
    """Write the planes of a volume in its own arrangement, and return the warnings.

    A container of the input's format is a copy of the input with these planes.
    """
    first, target, remarks = next(pages), conversion.target, list[str]()
    volume, pages = first.volume, chain([first], pages)
    assert volume is not None
    planes, dtype, codec = (
        volume.planes.holding(first.pixels.shape),
        conversion.stored_type(first),
        container_of(target),
    )
    if target is not volume.format or not target.can_hold("container") or planes != volume.planes:
        with codec.created(path, planes, dtype) as output:
            samples = ((conversion.converted(page).samples, True) for page in pages)
            write_planes(output, planes, samples, scratch_beside(path))
        return remarks
    if first.sample_type == volume.dtype.newbyteorder("=") and (dtype.kind == "c") == (volume.dtype.kind == "c"):
        dtype = first.sample_type
    with codec.copied(Copy(volume, path, dtype, renamed, remarks)) as output:
        write_planes(output, planes, (_samples(page, dtype, conversion) for page in pages), scratch_beside(path))
    is_ratio = first.metadata.rescaling is not None and first.metadata.rescaling.is_ratio
    stale = [name for name in UNIT_ATTRIBUTES if name in volume.attributes]
    if stale and (is_ratio or first.source is None or dtype.kind != volume.dtype.kind):
        remarks.append(f"the values have another unit now, but the attribute {' and '.join(stale)} is the input's")
    return remarks


def write_stack(path: str | Path, rasters: Sequence[Raster], conversion: Conversion) -> None:
    """Write the pages of a picture file as a new array, (pages, H, W, C), without the axes that it has no need of."""
    shapes, types = zip(*((raster.samples.shape, raster.samples.dtype) for raster in rasters), strict=True)
    if len(set(shapes)) > 1:
        raise FileError(f"{path}: {conversion.target.name} cannot hold pages of different sizes; write .tif")
    if len(set(types)) > 1:
        raise FileError(f"{path}: {conversion.target.name} cannot hold pages of different depths; write .tif")
    planes = frames_of(len(rasters), shapes[0])
    with container_of(conversion.target).created(path, planes, types[0]) as output:
        write_planes(output, planes, ((raster.samples, True) for raster in rasters))


def frames_of(count: int, shape: tuple[int, ...]) -> PlaneLayout:
    """Return the array that so many pages of this shape make."""
    rows = int(count > 1)
    return PlaneLayout((count,) * rows + shape, (rows, rows + 1), rows + 2 if len(shape) == 3 else None)


def as_frames(path: str | Path, pages: Iterator[Picture]) -> Iterator[Picture]:
    """Yield a volume's planes as the pages of a picture file. Sinograms become the frames that they were cut from."""
    first = next(pages)
    volume, pages = first.volume, chain([first], pages)
    assert volume is not None
    planes = volume.planes.holding(first.pixels.shape)
    is_paged = not volume.format.can_hold("volume")
    if not is_paged and not planes.cuts_across(planes.frames.picture_shape):
        yield from pages
        return
    with scratch_file(scratch := scratch_beside(path)) as file:
        array = RawArray(file, planes.shape, first.pixels.dtype)
        write_planes(Output(array), planes, ((page.pixels, True) for page in pages), scratch)
        if is_paged and first.source is not None and planes == volume.planes:
            yield from _own_pages(volume, array, first)
        else:
            frames = read_planes(array, planes.frames, scratch)
            yield from (replace(first, pixels=frame, source=None, volume=None) for frame in frames)


def _own_pages(volume: Volume, array: RawArray, first: Picture) -> Iterator[Picture]:
    """Yield the pages of the file that a volume was cut from, each with its new colours."""
    for index, page in enumerate(stream_pages(volume.path, max_pixels=int(np.prod(array.shape)))):
        whole = [slice(0, side) for side in page.colours.shape]
        colours = array[(slice(index, index + 1), *whole)[-len(array.shape) :]].reshape(page.colours.shape)
        sample_type = page.sample_type if first.sample_type == volume.dtype else first.sample_type
        yield replace(page.with_colours(colours), sample_type=sample_type)


def _samples(page: Picture, dtype: np.dtype[Any], conversion: Conversion) -> tuple[Array, bool]:
    """Return a plane's samples for the copy of its container, and whether any has changed."""
    assert page.volume is not None
    source, markers = page.source, page.volume.no_data
    old = source.samples if source and source.sample_type == dtype else None
    if old is not None and page.is_as_read:
        return old, False
    raster = conversion.as_read(replace(page, sample_type=np.dtype(np.uint8) if dtype.kind == "b" else dtype))
    samples = with_missing(raster.samples, raster.missing, markers[0].item()) if markers else raster.samples
    if not markers and dtype.kind in "iu" and np.any(raster.missing):
        conversion.losses.append("missing pixels (they became 0)")
    if old is None or source is None:
        return samples, True
    # What did not change is taken from the input: floats cannot hold every integer of 64 bits, and markers may differ.
    is_kept = (page.pixels == source.pixels) | (np.isnan(page.pixels) & np.isnan(source.pixels))
    return np.where(is_kept, old, samples), True
