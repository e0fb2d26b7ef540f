"""NumPy arrays, without pickle."""

from typing import BinaryIO

import numpy as np

from frftool.files.formats import Raster


def decode(handle: BinaryIO) -> Raster:
    return Raster(np.load(handle, allow_pickle=False))


def encode(handle: BinaryIO, raster: Raster) -> None:
    np.save(handle, raster.samples, allow_pickle=False)
