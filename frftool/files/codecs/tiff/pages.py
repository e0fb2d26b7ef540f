"""Between the numbers that a TIFF page stores and the light that they stand for."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import BinaryIO

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from frftool.arrays import Array
from frftool.errors import FrftoolError
from frftool.files.budget import Budget
from frftool.files.codecs.tiff.exif import read_exif
from frftool.files.codecs.tiff.inventory import PICTURE, UNKNOWN, Ifd, inventory
from frftool.files.codecs.tiff.metadata import metadata_of
from frftool.files.raster import ColourModel, Raster, turned_back
from frftool.files.samples import narrowed, stretched, to_samples, to_values, with_missing

DECODED_TO_RGB = COMPRESSION.JPEG, COMPRESSION.OJPEG
LAB_MODELS = PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB
GDAL_NODATA = 42113  # a tag


def opened(handle: BinaryIO) -> tifffile.TiffFile:
    """Open the file without tifffile's special cases, which load all pages at once or open other files."""
    handle.seek(0)
    return tifffile.TiffFile(handle, name="input.tif", is_ome=False, is_lsm=False, is_scanimage=False)


def decode(handle: BinaryIO, budget: Budget) -> Iterator[Raster]:
    with opened(handle) as file:
        ifds = inventory(file)
        pictures, others = [ifd for ifd in ifds if ifd.role == PICTURE], {ifd.role for ifd in ifds} - {PICTURE}
        if UNKNOWN in others:
            warnings.warn("some of its pages are of an unknown kind, and are not restored", stacklevel=1)
        for page, count in ((ifd.page, ifd.planes) for ifd in pictures):
            for _ in range(count):
                budget.admit(page.imagelength, page.imagewidth, page.samplesperpixel, page.imagedepth)
        exif = read_exif(handle)
        for ifd in pictures:
            metadata = metadata_of(ifd.page, ifds[0].page, sorted(others))
            for raster in rasters_of(ifd):
                yield replace(raster, metadata=replace(metadata, exif=exif))
                exif = None


def rasters_of(ifd: Ifd) -> Iterator[Raster]:
    """Yield each plane of a directory as a raster, in its stored orientation and without metadata."""
    page, handle = ifd.page, ifd.page.parent.filehandle
    assert page.dtype is not None, "its samples are of an unknown type"
    for plane in range(ifd.planes):
        if plane:
            handle.seek(page.dataoffsets[0] + plane * page.nbytes)
            stack = handle.read_array(page.dtype.newbyteorder(page.parent.byteorder), page.size).reshape(page.shaped)
        else:
            stack = page.asarray(squeeze=False)
        # The axes are separate samples, depth, height, width and contiguous samples.
        for layer in np.moveaxis(stack, 0, -1):
            stored, marker = layer.reshape(*layer.shape[:2], -1), no_data(page)
            missing = None if marker is None else stored == marker
            samples = _as_light(stored, page)
            if missing is not None:
                missing = np.broadcast_to(missing[..., :1], samples.shape) if is_indexed(page) else missing
            grey = np.s_[..., 0] if samples.shape[2] == 1 else np.s_[...]
            yield Raster(
                samples[grey],
                has_alpha(page),
                _model(page),
                orientation=_orientation(page),
                missing=None if missing is None else missing[grey],
                spare=_spare(page),
            )


def as_stored(raster: Raster, page: tifffile.TiffPage) -> Array:
    """Return an upright raster as the page stores it: (H, W, samples).

    Pages with a palette or in YCbCr stay RGB, and pages of one bit stay at eight.
    """
    raster = turned_back(raster, _orientation(page))
    samples = np.atleast_3d(raster.samples)
    if _is_premultiplied(page):
        values = to_values(samples)
        samples = np.dstack([to_samples(values[..., :-1] * values[..., -1:], samples.dtype)[0], samples[..., -1]])
    if page.photometric in (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.CIELAB):
        samples = _recoded(samples.copy(), page)
    if bits := packed_bits(page):
        samples = narrowed(samples, 2**bits - 1)
    if (marker := no_data(page)) is not None:
        samples = with_missing(samples, None if raster.missing is None else np.atleast_3d(raster.missing), marker)
    return samples


def no_data(page: tifffile.TiffPage) -> float | None:
    """Return the value that marks a missing sample, if the page names one that its type can hold."""
    with suppress(ValueError, TypeError, OverflowError), np.errstate(over="ignore"):
        text = str(page.tags.valueof(GDAL_NODATA)).strip().replace(",", ".")
        assert page.dtype is not None
        if page.dtype.kind == "f":
            return float(page.dtype.type(text))
        marker, limits = int(text) if text.lstrip("-").isdigit() else float(text), np.iinfo(page.dtype)
        return int(marker) if marker % 1 == 0 and limits.min <= marker <= limits.max else None
    return None


def has_alpha(page: tifffile.TiffPage) -> bool:
    return page.samplesperpixel > 1 and page.extrasamples[-1:] not in ((), (EXTRASAMPLE.UNSPECIFIED,))


def is_indexed(page: tifffile.TiffPage) -> bool:
    """Whether the samples are indices into a palette. ImageJ's are measurements, and its palette is for display."""
    return page.photometric == PHOTOMETRIC.PALETTE and page.colormap is not None and not page.parent.is_imagej


def packed_bits(page: tifffile.TiffPage) -> int | None:
    """Return the depth of grey or colour samples that do not fill their type, such as 12, or else None."""
    if page.dtype is None or page.dtype.kind != "u" or page.photometric == PHOTOMETRIC.PALETTE:
        return None
    return page.bitspersample if page.bitspersample in range(2, 8 * page.dtype.itemsize) else None


def _orientation(page: tifffile.TiffPage) -> int:
    """Return the page's EXIF orientation, which a DNG file keeps in its first directory, with the preview."""
    return int((page.parent.pages.first if page.parent.is_dng else page).tags.valueof("Orientation", 1))


def _model(page: tifffile.TiffPage) -> ColourModel:
    colours = page.samplesperpixel - len(page.extrasamples)
    if page.photometric in LAB_MODELS and colours == 3:
        return "Lab"
    return "CMYK" if page.photometric == PHOTOMETRIC.SEPARATED and colours == 4 else "plain"


def _spare(page: tifffile.TiffPage) -> int:
    """Count the channels that are neither colour nor alpha. A grey page has none: its further samples are bands."""
    colours = {"Lab": 3, "CMYK": 4, "plain": 3 if page.photometric == PHOTOMETRIC.RGB else 0}[_model(page)]
    return max(page.samplesperpixel - colours - has_alpha(page), 0) if colours else 0


def _is_premultiplied(page: tifffile.TiffPage) -> bool:
    return has_alpha(page) and page.extrasamples[-1] == EXTRASAMPLE.ASSOCALPHA


def _recoded(samples: Array, page: tifffile.TiffPage) -> Array:
    """Invert min-is-white samples, or switch Lab's a and b between signed and unsigned, in place.

    The function is its own inverse.
    """
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        samples[..., 0] = 1 - samples[..., 0] if samples.dtype.kind == "f" else ~samples[..., 0]
    elif _model(page) == "Lab":
        samples[..., 1:3] ^= 1 << (8 * samples.itemsize - 1)
    return samples


def _as_light(samples: Array, page: tifffile.TiffPage) -> Array:
    """Return stored samples as grey, RGB, Lab or inks that span their type's range."""
    model = page.photometric
    if is_indexed(page):
        assert page.colormap is not None
        colours = page.colormap.T[samples[..., 0].astype(np.intp)]
        # Some writers store 8-bit colours as they are, and most repeat each byte.
        if page.colormap.max() < 256 or not (page.colormap % 257).any():
            colours = colours.astype(np.uint8)
        alpha = [to_samples(to_values(samples[..., -1]), colours.dtype)[0]] if has_alpha(page) else []
        return np.dstack([colours, *alpha])
    if model in LAB_MODELS and samples.dtype not in (np.uint8, np.uint16):
        raise FrftoolError(f"Lab colours as {samples.dtype} are not supported")
    if samples.dtype.kind == "b":
        samples = stretched(samples.view(np.uint8), 1)
    elif bits := packed_bits(page):
        samples = stretched(samples, 2**bits - 1)
    if model in (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.CIELAB):
        samples = _recoded(samples, page)
    elif model == PHOTOMETRIC.YCBCR and page.compression not in DECODED_TO_RGB and samples.dtype == np.uint8:
        from PIL import Image

        planes = [Image.fromarray(np.ascontiguousarray(samples[..., index])) for index in range(3)]
        samples[..., :3] = np.asarray(Image.merge("YCbCr", planes).convert("RGB"))
    if _is_premultiplied(page):
        values = to_values(samples)
        colour, opacity = values[..., :-1], values[..., -1:]
        np.divide(colour, opacity, out=colour, where=opacity > 0)
        samples[..., :-1], _ = to_samples(colour, samples.dtype)
    return samples
