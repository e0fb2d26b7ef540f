"""The public `read` and `write`: a whole file as one array, and an array as a file that keeps what another holds."""

import os
import warnings
from collections.abc import Generator
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from frftool.arrays import Array, size_in_words
from frftool.errors import OptionError
from frftool.files.access import FileError
from frftool.files.formats import NPY, Format, format_of_name
from frftool.files.picture import Picture, read_pages, stream_pages
from frftool.files.samples import to_values
from frftool.files.saving import write_pages
from frftool.files.saving_volumes import frames_of
from frftool.files.volumes.volume import Selection, Volume
from frftool.limits import MAX_PIXELS
from frftool.planes import PlaneLayout


def read(path: str | os.PathLike[str], *, dataset: str | None = None, max_pixels: int = MAX_PIXELS) -> Array:
    """Read a picture, a stack or a volume into memory, with the values that the commands work on.

    Parameters
    ----------
    path : str or path
        A file in any format of docs/formats.md, or a Zarr folder.
    dataset : str, optional
        The array in an HDF5 file or a Zarr group, if there is a choice.
    max_pixels : int
        A file that claims more pixels is refused.

    Returns
    -------
    ndarray
        An upright picture as (H, W) or (H, W, C), without its alpha. Several pages add a first axis, and a volume has
        its stored shape. Unsigned integers are scaled to 0..1, and pixels without a value are NaN.

    Raises
    ------
    FrftoolError
        If the file cannot be read, or its pages differ in size.

    Examples
    --------
    >>> import numpy as np, frftool
    >>> frftool.write("grey.png", np.full((2, 3), 51, np.uint8))
    >>> frftool.read("grey.png")[0]
    array([0.2, 0.2, 0.2], dtype=float32)
    """
    pages = read_pages(Path(path), max_pixels=max_pixels, selection=Selection(dataset))
    if len({page.colours.shape for page in pages}) > 1:
        raise FileError(f"{os.fspath(path)}: its pages differ in size, so they make no array")
    planes = pages[0].volume.planes if pages[0].volume else frames_of(len(pages), pages[0].colours.shape)
    return planes.joined(page.colours for page in pages)


def write(
    path: str | os.PathLike[str],
    image: ArrayLike,
    *,
    like: str | os.PathLike[str] | None = None,
    dataset: str | None = None,
    dtype: DTypeLike | None = None,
    axes: tuple[int, int] | None = None,
    channel_axis: int | None = None,
) -> None:
    """Write a picture, a stack or a volume. The file takes its name only once it is whole.

    What the format cannot hold, and clipping, give a `UserWarning`.

    Parameters
    ----------
    path : str or path
        Its suffix picks the format.
    image : array_like
        Values as `read` and `restore` give them, or unsigned integers.
    like : str or path, optional
        The file that the image was read from. The new one keeps what the commands keep of it: the bit depth, alpha and
        metadata, and all else in a TIFF, FITS, HDF5, Zarr or MRC file.
    dataset : str, optional
        The array in `like`, as for `read`.
    dtype : data type, optional
        The type to store, such as "float32" for a transmission. By default it is that of `like`, or else the image's,
        or else the format's deepest.
    axes : (int, int), optional
        Without `like`: the axes of a stack's rows and columns, if its shape leaves that open.
    channel_axis : int, optional
        Without `like`: the axis of its colours.

    Raises
    ------
    FrftoolError
        If the file cannot be written, or the image does not have the shape of `like`.

    Examples
    --------
    >>> import numpy as np, frftool
    >>> frftool.write("scan.tif", np.full((4, 6), 1000, np.uint16))
    >>> frftool.write("brighter.tif", 2 * frftool.read("scan.tif"), like="scan.tif")
    >>> round(float(frftool.read("brighter.tif").max()) * 65535)
    2000
    """
    array, target = np.asarray(image), format_of_name(Path(path))
    wanted, remarks = None if dtype is None else _stored_as(dtype, array, target), []
    if like is None:
        planes = Selection(None, axes, channel_axis).planes(array.shape, array.dtype, is_volume=False)
        volume, sample_type = Volume("", NPY, planes, array.dtype), array.dtype.newbyteorder("=")
        if dataset:
            remarks.append(f"dataset names an array of the file `like`, so {dataset} was not used")
        if planes.doubt and not target.can_hold("volume"):
            remarks.append(f"the shape {array.shape} was written as pictures with channels; for a stack, give axes")
        if sample_type.kind == "f" and "float32" not in target.sample_types:
            sample_type = np.dtype(target.sample_types[-1])
        pages = (Picture(to_values(plane), sample_type, target, volume=volume) for plane in planes.split(array))
    else:
        pages = _in_place_of(Path(like), dataset, array)
    if wanted is not None:
        pages = (replace(page, sample_type=wanted) for page in pages)
        # These are stored in the type of their pixels.
        if target is NPY or wanted.kind == "c":
            pages = (replace(page, pixels=page.pixels.astype(wanted, copy=False)) for page in pages)
    for warning in (*remarks, *write_pages(Path(path), pages)):
        warnings.warn(warning, stacklevel=2)


def _stored_as(dtype: DTypeLike, array: Array, target: Format) -> np.dtype[Any]:
    """Return the type that the caller asked for, or raise if the format cannot store the array in it."""
    kinds = [name for name in target.sample_types if array.dtype.kind != "c" or name.startswith("complex")]
    with suppress(TypeError):
        if (wanted := np.dtype(dtype)).name in kinds:
            return wanted.newbyteorder("=")
        dtype = wanted.name
    raise OptionError(f"{target.name} cannot store this image as {dtype}; it takes {', '.join(kinds) or 'no type'}")


def _in_place_of(like: Path, dataset: str | None, array: Array) -> Generator[Picture, None, None]:
    """Yield the pages of a file, each with its part of the array as its colours."""
    first = next(pages := stream_pages(like, max_pixels=max(MAX_PIXELS, array.size), selection=Selection(dataset)))
    shape = first.colours.shape
    planes: PlaneLayout = (
        first.volume.planes if first.volume else frames_of(len(array) if array.ndim > len(shape) else 1, shape)
    )
    mismatch = FileError(f"{like}: its pages of {size_in_words(shape)} do not make an array of the shape {array.shape}")
    if planes.shape != array.shape:
        raise mismatch
    parts = planes.split(array)
    for page in chain([first], pages):
        if (part := next(parts, None)) is None or page.colours.shape != shape:
            raise mismatch
        yield page.with_colours(to_values(part.reshape(shape)))
    if next(parts, None) is not None:
        raise mismatch
