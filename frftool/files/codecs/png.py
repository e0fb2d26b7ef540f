"""PNG through imagecodecs, since Pillow narrows 16-bit colour to 8 bits."""

from typing import BinaryIO

import imagecodecs
import numpy as np

from frftool.files.formats import Raster

# zlib's default of 6 takes several times as long on photographs, for files a few percent smaller.
COMPRESSION_LEVEL = 3


def decode(handle: BinaryIO) -> Raster:
    samples = imagecodecs.png_decode(handle.read())
    return Raster(samples, has_alpha=samples.ndim == 3 and samples.shape[2] in (2, 4))


def encode(handle: BinaryIO, raster: Raster) -> None:
    handle.write(imagecodecs.png_encode(np.ascontiguousarray(raster.samples), level=COMPRESSION_LEVEL))
