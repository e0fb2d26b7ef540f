"""Reads and writes an array's planes in order, so that each chunk is decoded or encoded once and memory stays small.

Planes that cut across the chunks, as sinograms do in a file of projections, pass through a temporary file.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice, product
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

import numpy as np

from frftool.arrays import Array
from frftool.errors import FrftoolError
from frftool.files.volumes.raw import RawArray
from frftool.files.volumes.volume import Output, StoredArray, Where
from frftool.planes import PlaneLayout

BLOCK_BYTES = 1 << 22  # from this size on, a larger block is read no faster
MOST_BLOCK_BYTES = 1 << 25  # whole chunks are worth this much memory; beyond it, a temporary file takes its place


def boxes(shape: Sequence[int], size: Sequence[int]) -> Iterator[Where]:
    """Yield the boxes of this size that tile an array, in C order."""
    sides = zip(shape, size, strict=True)
    return product(*([slice(at, min(at + step, end)) for at in range(0, end, step)] for end, step in sides))


def tiles(array: StoredArray, most_bytes: int | None = None) -> Iterator[Where]:
    """Yield boxes of whole chunks that tile the array, each as large as `most_bytes` allows."""
    size = list(map(min, array.chunks, array.shape))
    for axis in reversed(range(len(size))):
        room = (most_bytes or MOST_BLOCK_BYTES // 2) // (math.prod(size) * array.dtype.itemsize)
        size[axis] = min(size[axis] * max(1, room), array.shape[axis])
    return boxes(array.shape, size)


def read_planes(array: StoredArray, planes: PlaneLayout, scratch: Path | None = None) -> Iterator[Array]:
    """Yield each plane's samples. `scratch` is the folder for a temporary file, by default the system's."""
    if (size := _block_size(array, planes)) is not None:
        for where in boxes(array.shape, size):
            yield from planes.split(array[where])
        return
    # Many callers want only the first plane, which is not worth a copy of the whole.
    size = [1 if axis in planes.counting else side for axis, side in enumerate(array.shape)]
    yield from planes.split(array[next(boxes(array.shape, size))])
    with scratch_file(scratch) as file:
        staged, in_order = _staged(file, array, planes)
        for where in tiles(array):
            staged[tuple(where[axis] for axis in planes.order)] = array[where].transpose(planes.order)
        yield from islice(read_planes(staged, in_order), 1, None)


def write_planes(
    output: Output, planes: PlaneLayout, samples: Iterator[tuple[Array, bool]], scratch: Path | None = None
) -> None:
    """Write every plane. Each comes with whether it was changed, and unchanged blocks of a copy keep their bytes."""
    array = output.array
    if (size := _block_size(array, planes)) is None:
        with scratch_file(scratch) as file:
            staged, in_order = _staged(file, array, planes)
            write_planes(between := Output(staged), in_order, samples)
            output.is_changed = between.is_changed
            for where in tiles(array) if output.is_changed or not output.has_input else ():
                array[where] = staged[tuple(where[axis] for axis in planes.order)].transpose(np.argsort(planes.order))
        return
    for where in boxes(array.shape, size):
        block, is_changed = np.empty([part.stop - part.start for part in where], array.dtype), False
        for view in planes.split(block):
            plane, differs = next(samples)
            view[...], is_changed = plane.reshape(view.shape), is_changed or differs
        if is_changed or not output.has_input:
            array[where] = block
        output.is_changed |= is_changed
    if next(samples, None) is not None:
        raise FrftoolError(f"there are more planes than the {planes.count} of its array")


@contextmanager
def scratch_file(folder: Path | None) -> Iterator[IO[bytes]]:
    """Open a nameless file, which not even a killed process leaves behind."""
    with TemporaryFile(dir=folder) as file:
        yield file


def _block_size(array: StoredArray, planes: PlaneLayout) -> list[int] | None:
    """Return the size of a block of consecutive planes and whole chunks, or None if that would be too large."""
    size = list(array.shape)
    for axis in planes.counting:
        size[axis] = min(array.chunks[axis], size[axis])
        if size[axis] > 1 or axis == planes.counting[-1]:
            least = math.prod(size) * array.dtype.itemsize
            if least > MOST_BLOCK_BYTES and math.prod(size) > math.prod(planes.picture_shape):
                return None
            size[axis] *= max(1, BLOCK_BYTES // least)
            break
    return size


def _staged(file: IO[bytes], array: StoredArray, planes: PlaneLayout) -> tuple[RawArray, PlaneLayout]:
    """Return an array in the file that holds the same planes one after another, and its arrangement."""
    shape, rows = planes.grid + planes.picture_shape, len(planes.grid)
    in_order = PlaneLayout(shape, (rows, rows + 1), None if planes.channel_axis is None else rows + 2)
    return RawArray(file, shape, array.dtype), in_order
