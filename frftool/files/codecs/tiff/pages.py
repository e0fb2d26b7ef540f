"""Between the numbers that a TIFF page stores and the light that they stand for."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import BinaryIO

import numpy as np
import tifffile
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from frftool.arrays import Array
from frftool.calibration.capture import UNKNOWN as UNKNOWN_CAPTURE
from frftool.errors import FrftoolError
from frftool.files.budget import Budget
from frftool.files.codecs.claims import stream_size
from frftool.files.codecs.tiff import ycbcr
from frftool.files.codecs.tiff.exif import read_exif
from frftool.files.codecs.tiff.hyperstack import Hyperstack
from frftool.files.codecs.tiff.inventory import PICTURE, UNKNOWN, Ifd, inventory
from frftool.files.codecs.tiff.metadata import metadata_of
from frftool.files.raster import ColourModel, Raster, turned_back
from frftool.files.samples import narrowed, stretched, to_samples, to_values, unpremultiplied, with_missing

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
            _admit_segments(page, budget)
        is_alike = len({(ifd.page.shape, ifd.page.dtype) for ifd in pictures}) == 1
        total = sum(ifd.planes * ifd.page.imagedepth for ifd in pictures)
        stack = Hyperstack.of(ifds[0].page, total) if is_alike else None
        captures = iter(stack.captures() if stack else ())
        exif = read_exif(handle)
        for ifd in pictures:
            metadata = metadata_of(ifd.page, ifds[0].page, sorted(others))
            for raster in rasters_of(ifd):
                own = replace(metadata, exif=exif, native=stack, capture=next(captures, UNKNOWN_CAPTURE))
                yield replace(raster, metadata=own)
                exif = None


def _admit_segments(page: tifffile.TiffPage, budget: Budget) -> None:
    """Check the page's tiles against the limits, and the strips or tiles that are pictures with sizes of their own."""
    budget.admit_block(page.tiledepth, page.tilelength, page.tilewidth, channels=page.samplesperpixel)
    if page.compression in tifffile.TIFF.IMAGE_COMPRESSIONS:
        handle = page.parent.filehandle
        for offset, size in set(zip(page.dataoffsets, page.databytecounts, strict=False)):
            handle.seek(offset)
            budget.admit_block(*stream_size(handle.read(min(size, handle.size))), channels=page.samplesperpixel)


def rasters_of(ifd: Ifd) -> Iterator[Raster]:
    """Yield each plane of a directory as a raster, in its stored orientation and without metadata."""
    page, handle = ifd.page, ifd.page.parent.filehandle
    assert page.dtype is not None, "its samples are of an unknown type"
    for plane in range(ifd.planes):
        if plane:
            handle.seek(page.dataoffsets[0] + plane * page.nbytes)
            stack = handle.read_array(page.dtype.newbyteorder(page.parent.byteorder), page.size).reshape(page.shaped)
        elif ycbcr.is_ycbcr(page) and page.is_subsampled and not page.extrasamples:
            stack = ycbcr.read_subsampled(page)
        else:
            stack = page.asarray(squeeze=False)
        # The axes are separate samples, depth, height, width and contiguous samples.
        for layer in np.moveaxis(stack, 0, -1):
            stored, marker = layer.reshape(*layer.shape[:2], -1), no_data(page)
            stored = stored if (order := _alpha_last(page, stored.shape[2])) is None else stored[..., order]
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
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        samples = _recoded(samples.copy(), page)
    if _is_premultiplied(page):
        values, colours = to_values(samples), samples.shape[2] - len(page.extrasamples)
        scaled, _ = to_samples(values[..., :colours] * values[..., -1:], samples.dtype)
        samples = np.dstack([scaled, samples[..., colours:]])
    if page.photometric == PHOTOMETRIC.CIELAB:
        samples = _recoded(samples.copy(), page)
    if bits := packed_bits(page):
        samples = narrowed(samples, 2**bits - 1)
    if (marker := no_data(page)) is not None:
        samples = with_missing(samples, None if raster.missing is None else np.atleast_3d(raster.missing), marker)
    return samples if (order := _alpha_last(page, samples.shape[2])) is None else samples[..., np.argsort(order)]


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


def _alphas(page: tifffile.TiffPage) -> list[int]:
    """Return the places of the samples that are opacities, counted back from a pixel's end, so each is negative."""
    extras = page.extrasamples[: page.samplesperpixel - 1]
    return [index - len(extras) for index, kind in enumerate(extras) if kind != EXTRASAMPLE.UNSPECIFIED]


def has_alpha(page: tifffile.TiffPage) -> bool:
    return bool(_alphas(page))


def _alpha_last(page: tifffile.TiffPage, count: int) -> list[int] | None:
    """Return the order of `count` channels that ends in the opacities, the first of them last, or None if they do."""
    alphas = [count + place for place in reversed(_alphas(page))]
    order = [index for index in range(count) if index not in alphas] + alphas
    return None if order == sorted(order) else order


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
    """Count the channels that are neither colour nor the alpha. A grey page's further samples are bands."""
    if is_indexed(page):
        return page.samplesperpixel - 1 - has_alpha(page)
    is_rgb = page.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR)
    colours = {"Lab": 3, "CMYK": 4, "plain": 3 if is_rgb else 0}[_model(page)]
    return max((page.samplesperpixel - colours if colours else len(_alphas(page))) - has_alpha(page), 0)


def _is_premultiplied(page: tifffile.TiffPage) -> bool:
    return has_alpha(page) and page.extrasamples[_alphas(page)[0]] == EXTRASAMPLE.ASSOCALPHA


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
        extras = [to_samples(to_values(samples[..., 1:]), colours.dtype)[0]] if samples.shape[2] > 1 else []
        return np.dstack([colours, *extras])
    if model in LAB_MODELS and samples.dtype not in (np.uint8, np.uint16):
        raise FrftoolError(f"Lab colours as {samples.dtype} are not supported")
    if samples.dtype.kind == "b":
        samples = stretched(samples.view(np.uint8), 1)
    elif bits := packed_bits(page):
        samples = stretched(samples, 2**bits - 1)
    if model == PHOTOMETRIC.CIELAB:
        samples = _recoded(samples, page)
    elif ycbcr.is_ycbcr(page):
        samples = ycbcr.to_rgb(samples, page)
    if _is_premultiplied(page):
        count = samples.shape[2] - len(page.extrasamples)
        samples[..., :count] = unpremultiplied(samples[..., :count], samples[..., -1:])
    return _recoded(samples, page) if model == PHOTOMETRIC.MINISWHITE else samples
