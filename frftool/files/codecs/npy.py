"""NumPy arrays, without pickle. One with four axes is a stack of pages: (pages, H, W, C)."""

from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from frftool.files.budget import Budget
from frftool.files.raster import Raster


def decode(handle: BinaryIO, budget: Budget) -> list[Raster]:
    is_first_version = np.lib.format.read_magic(handle) == (1, 0)
    shape = (np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0)(handle)[
        0
    ]
    pages, height, width, channels = shape if len(shape) == 4 else (1, *shape, 1, 1, 1)[:4]
    budget.admit(height, width, channels, pages)
    handle.seek(0)
    array = np.load(handle, allow_pickle=False)
    return [Raster(page[..., 0] if channels == 1 else page) for page in array] if array.ndim == 4 else [Raster(array)]


def encode(handle: BinaryIO, pages: Sequence[Raster], name: str) -> None:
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
