"""NumPy arrays, without pickle. One with four axes is a stack of pages: (pages, H, W, C)."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO

import numpy as np

from frftool.arrays import Array
from frftool.files.budget import Budget
from frftool.files.raster import Raster


def decode(handle: BinaryIO, budget: Budget) -> Iterator[Raster]:
    is_first_version = np.lib.format.read_magic(handle) == (1, 0)
    read_header = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
    shape, is_fortran, kind = read_header(handle)
    pages, height, width, channels = shape if len(shape) == 4 else (1, *shape, 1, 1, 1)[:4]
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
    array = pages[0].samples
    if len(pages) > 1:
        # Smaller pages are filled up with missing pixels.
        layers = [np.atleast_3d(page.samples) for page in pages]
        array = np.full(
            (len(pages), *np.max([layer.shape for layer in layers], 0)),
            np.nan,
            np.result_type(*{layer.dtype for layer in layers}),
        )
        for whole, layer in zip(array, layers, strict=True):
            whole[: len(layer), : layer.shape[1], : None if layer.shape[2] == 1 else layer.shape[2]] = layer
    np.save(handle, array, allow_pickle=False)
    return []
