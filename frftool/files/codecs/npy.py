"""NumPy arrays, without pickle. Pages are written as (pages, H, W, C), and stacks are read by `volumes`."""

import math
from collections.abc import Iterator, Sequence
from typing import IO, Any, BinaryIO

import numpy as np

from frftool.files.budget import Budget
from frftool.files.raster import Raster


def read_header(handle: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Return the array's shape, whether it is in Fortran order, and its type, without reading its values."""
    is_first_version = np.lib.format.read_magic(handle) == (1, 0)
    return (np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0)(handle)


def decode(handle: BinaryIO, budget: Budget) -> Iterator[Raster]:
    shape = read_header(handle)[0]
    height, width = (*shape, 1, 1)[:2]
    budget.admit(height, width, math.prod(shape[2:]))
    handle.seek(0)
    yield Raster(np.load(handle, allow_pickle=False))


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
