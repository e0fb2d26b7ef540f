"""NumPy arrays, without pickle. One with four axes is a stack of pages: (pages, H, W, C)."""

import math
from collections.abc import Iterator, Sequence
from typing import IO, Any, BinaryIO

import numpy as np

from frftool.arrays import Array
from frftool.files.budget import Budget
from frftool.files.raster import Raster


def read_header(handle: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Return the array's shape, whether it is in Fortran order, and its type, without reading its values."""
    is_first_version = np.lib.format.read_magic(handle) == (1, 0)
    return (np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0)(handle)


def decode(handle: BinaryIO, budget: Budget) -> Iterator[Raster]:
    shape, is_fortran, kind = read_header(handle)
    pages, height, width, channels = shape if len(shape) == 4 else (1, *(*shape, 1, 1)[:2], math.prod(shape[2:]))
    if len(shape) == 4 and not is_fortran and not kind.hasobject:
        for _ in range(pages):
            budget.admit(height, width, channels)
        stack = (_next_page(handle, shape[1:], kind) for _ in range(pages))
    else:
        budget.admit(height, width, channels, pages)
        handle.seek(0)
        array = np.load(handle, allow_pickle=False)
        stack = (page for page in (array if array.ndim == 4 else [array]))
    yield from (Raster(page[..., 0] if len(shape) == 4 and channels == 1 else page) for page in stack)


def _next_page(handle: BinaryIO, shape: tuple[int, ...], kind: np.dtype[Any]) -> Array:
    return np.frombuffer(bytearray(handle.read(math.prod(shape) * kind.itemsize)), kind).reshape(shape)


def encode(handle: BinaryIO, pages: Sequence[Raster], name: str) -> list[str]:
    if len(pages) == 1:
        np.save(handle, pages[0].samples, allow_pickle=False)
        return []
    shapes, kinds = zip(*((np.atleast_3d(page.samples).shape, page.samples.dtype) for page in pages), strict=True)
    shape, kind = np.max(shapes, 0).tolist(), np.result_type(*set(kinds))
    header = {"descr": np.lib.format.dtype_to_descr(kind), "fortran_order": False, "shape": (len(pages), *shape)}
    np.lib.format.write_array_header_1_0(handle, header)
    for page in pages:
        # Smaller pages are filled up with missing pixels.
        layer, whole = np.atleast_3d(page.samples), np.full(shape, np.nan, kind)
        whole[: len(layer), : layer.shape[1], : None if layer.shape[2] == 1 else layer.shape[2]] = layer
        handle.write(whole.data)
    return []
