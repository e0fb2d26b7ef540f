"""JPEG through imageio."""

from typing import BinaryIO

import imageio.v3 as iio

from frftool.files.formats import Raster

# With full-resolution colour, this keeps the coding error near one level in 255.
QUALITY = 95


def decode(handle: BinaryIO) -> Raster:
    data = handle.read()
    # CMYK would pass for RGBA.
    mode = "L" if iio.immeta(data, plugin="pillow", index=0)["mode"] == "L" else "RGB"
    return Raster(iio.imread(data, plugin="pillow", index=0, mode=mode, rotate=True))


def encode(handle: BinaryIO, raster: Raster) -> None:
    samples = raster.samples
    if samples.shape[2:] == (1,):
        samples = samples[..., 0]
    handle.write(iio.imwrite("<bytes>", samples, plugin="pillow", extension=".jpg", quality=QUALITY, subsampling=0))
