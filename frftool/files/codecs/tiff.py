"""Single-page grey, palette and RGB TIFF through tifffile. Other kinds are refused rather than misread."""

from typing import BinaryIO

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, FILETYPE, PHOTOMETRIC

from frftool.arrays import Array
from frftool.errors import FrftoolError
from frftool.files.formats import Raster
from frftool.files.samples import to_samples, to_values


def decode(handle: BinaryIO) -> Raster:
    with tifffile.TiffFile(handle) as file:
        pages = [page.aspage() for page in file.pages]
        pictures = [page for page in pages if not page.subfiletype & FILETYPE.REDUCEDIMAGE] or pages
        if not pictures:
            raise FrftoolError("it holds no picture, or is cut short")
        if len(pictures) > 1 or pictures[0].imagedepth > 1:
            raise FrftoolError("it has several pages, and only single-page TIFF is supported")
        page = pictures[0]
        samples = page.asarray()
        if "S" in page.axes:
            samples = np.moveaxis(samples, page.axes.index("S"), -1)
        samples = _as_brightness(samples, page)
        last_channel = page.extrasamples[-1] if page.extrasamples and samples.ndim == 3 else None
        if last_channel == EXTRASAMPLE.ASSOCALPHA:
            _undo_premultiplying(samples)
        return Raster(samples, has_alpha=last_channel in (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA))


def encode(handle: BinaryIO, raster: Raster) -> None:
    samples = raster.samples
    channels = np.atleast_3d(samples).shape[2]
    colours = 3 if channels - raster.has_alpha == 3 else 1
    extras = [EXTRASAMPLE.UNSPECIFIED] * (channels - colours - raster.has_alpha)
    tifffile.imwrite(
        handle,
        samples.reshape(samples.shape[:2]) if channels == 1 else samples,
        photometric=PHOTOMETRIC.RGB if colours == 3 else PHOTOMETRIC.MINISBLACK,
        planarconfig="contig" if channels > 1 else None,
        extrasamples=extras + [EXTRASAMPLE.UNASSALPHA] * raster.has_alpha,
        metadata=None,
    )


def _as_brightness(samples: Array, page: tifffile.TiffPage) -> Array:
    """Grey or RGB that spans its type's range, where tifffile gives the stored numbers."""
    model = page.photometric
    if model == PHOTOMETRIC.PALETTE and page.colormap is not None and samples.ndim == 2:
        return np.asarray(page.colormap.T[samples])
    if samples.dtype.kind == "u" and isinstance(page.bitspersample, int) and page.bitspersample < 8 * samples.itemsize:
        stretch = np.iinfo(samples.dtype).max / (2**page.bitspersample - 1)
        samples = np.rint(samples * stretch).astype(samples.dtype)
    if model == PHOTOMETRIC.MINISWHITE and samples.dtype.kind in "bu" and samples.ndim == 2:
        return ~samples
    decoded_to_rgb = model == PHOTOMETRIC.YCBCR and page.compression == COMPRESSION.JPEG
    if model in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB) or decoded_to_rgb:
        return samples
    name = "CMYK" if model == PHOTOMETRIC.SEPARATED else getattr(model, "name", model)
    raise FrftoolError(f"TIFF with the colour model {name} is not supported")


def _undo_premultiplying(samples: Array) -> None:
    values = to_values(samples)
    colour, alpha = values[..., :-1], values[..., -1:]
    np.divide(colour, alpha, out=colour, where=alpha > 0)
    samples[..., :-1], _ = to_samples(colour, samples.dtype)
