"""Reading FITS: a file's header and data units (HDUs), and the pages of those that are pictures."""

import gzip
import math
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, BinaryIO, cast

import numpy as np
from astropy.io import fits

from frftool.arrays import Array
from frftool.errors import FrftoolError
from frftool.files.budget import Budget
from frftool.files.codecs.companions import is_companion
from frftool.files.codecs.fits.capture import captures_of
from frftool.files.codecs.fits.unpacking import unpack
from frftool.files.raster import Metadata, Raster
from frftool.files.samples import with_missing

BITPIX_TYPES = {8: ">u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
COLOUR_AXES = "", "RGB", "COLOR", "COLOUR"  # values of CTYPE3
# A gzipped file may unpack to so much for each pixel allowed, its masks and tables included, plus room for headers.
MAX_BYTES_PER_PIXEL, HEADER_ALLOWANCE = 32, 1 << 24


@dataclass(frozen=True, eq=False)
class Hdu:
    """An HDU's place in the file: its header begins at the offset `start`, and its data run from `data` to `end`.

    `unit` is astropy's object for it.
    """

    unit: Any
    start: int
    data: int
    end: int
    is_picture: bool

    @property
    def is_compressed(self) -> bool:
        return isinstance(self.unit, fits.CompImageHDU)

    @property
    def channels(self) -> int:
        return _channels(self.unit.shape, self.unit.header)

    @property
    def pages(self) -> int:
        return int(math.prod(self.unit.shape[:-2])) // self.channels

    def stored(self, handle: BinaryIO) -> Iterator[Array]:
        """Yield each page's unscaled numbers, as (channels, height, width)."""
        shape, kind = (self.channels, *self.unit.shape[-2:]), np.dtype(BITPIX_TYPES[self.unit.header["BITPIX"]])
        if self.is_compressed:
            with warnings.catch_warnings(action="ignore"):
                whole = self.unit.data
            yield from whole.reshape(-1, *shape)
            return
        size = math.prod(shape) * kind.itemsize
        for page in range(self.pages):
            handle.seek(self.data + page * size)
            if len(content := handle.read(size)) < size:
                raise FrftoolError("it is cut short")
            yield np.frombuffer(content, kind).reshape(shape).astype(kind.newbyteorder("="))


@contextmanager
def opened(handle: BinaryIO, budget: Budget | None = None) -> Iterator[tuple[BinaryIO, list[Hdu]]]:
    """Yield the file without any gzip around it, and its HDUs. Unpacking stays within the `budget`."""
    with ExitStack() as stack:
        handle.seek(0)
        if handle.read(2) == b"\x1f\x8b":
            handle.seek(0)
            packed = gzip.GzipFile(fileobj=handle)
            handle = cast(BinaryIO, stack.enter_context(tempfile.TemporaryFile()))
            max_bytes = MAX_BYTES_PER_PIXEL * budget.max_pixels + HEADER_ALLOWANCE if budget else math.inf
            # The pages are counted against a copy, since `decode` counts them again.
            unpack(cast(BinaryIO, packed), handle, max_bytes, partial(_admit_claim, budget and replace(budget)))
        handle.seek(0)
        with warnings.catch_warnings(action="ignore"):
            file = fits.open(_Borrowed(handle), memmap=False, do_not_scale_image_data=True, lazy_load_hdus=False)
            places = [unit.fileinfo() for unit in file]
            images = [unit for unit in file if unit.is_image and len(unit.shape) > 1 and 0 not in unit.shape]
        pictures = [unit for unit in images if not _is_companion(unit.header)] or images[:1]
        units = [
            Hdu(unit, at["hdrLoc"], at["datLoc"], at["datLoc"] + at["datSpan"], any(unit is one for one in pictures))
            for unit, at in zip(file, places, strict=True)
        ]
        handle.seek(units[-1].end)
        if handle.read(8) == b"XTENSION":
            raise FrftoolError("it is cut short or damaged after its last whole extension")
        yield handle, units


class _Borrowed:
    """A file that astropy can neither close nor take for a compressed one by its name."""

    def __init__(self, handle: BinaryIO) -> None:
        self.read, self.seek, self.tell = handle.read, handle.seek, handle.tell


def _admit(budget: Budget, shape: tuple[int, ...], channels: int, is_compressed: bool) -> None:
    """Count an image's pages. Those of a compressed one count together, since it is unpacked as a whole."""
    pages = math.prod(shape[:-2]) // channels
    for _ in range(1 if is_compressed else pages):
        budget.admit(shape[-2], shape[-1], channels, pages if is_compressed else 1)


def _admit_claim(budget: Budget | None, header: Any) -> None:
    """Count the pages that a header claims, before its data are unpacked."""
    shape = tuple(header[f"NAXIS{axis}"] for axis in range(header["NAXIS"], 0, -1))
    is_image = str(header.get("XTENSION", "IMAGE")).strip() == "IMAGE" and len(shape) > 1 and 0 not in shape
    if budget and is_image and not _is_companion(header):
        _admit(budget, shape, _channels(shape, header), False)


def _channels(shape: tuple[int, ...], header: Any) -> int:
    """Three planes are red, green and blue, unless the header gives their axis another meaning."""
    is_three = shape[-3:-2] == (3,) and len(shape) <= 4
    return 3 if is_three and str(header.get("CTYPE3", "")).strip().upper() in COLOUR_AXES else 1


def _is_companion(header: Any) -> bool:
    names = (str(header.get(key, "")) for key in ("EXTNAME", "HDUCLAS2", "EXTTYPE"))
    return any(map(is_companion, names))


def decode(handle: BinaryIO, budget: Budget) -> Iterator[Raster]:
    with opened(handle, budget) as (plain, units):
        pictures = [one for one in units if one.is_picture]
        for one in pictures:
            _admit(budget, one.unit.shape, one.channels, one.is_compressed)
        others = [one.unit for one in units if not one.is_picture and one.end > one.data]
        labels = "FITS headers", *(f"extension {unit.name or 'without a name'}" for unit in others)
        captures = captures_of([one.unit.header for one in pictures], units[0].unit.header)
        for one, capture in zip(pictures, captures, strict=True):
            metadata = Metadata(origin="FITS", labels=labels, capture=capture)
            for planes in one.stored(plain):
                stored, header = planes[0] if len(planes) == 1 else np.moveaxis(planes, 0, 2), one.unit.header
                missing = stored == header["BLANK"] if "BLANK" in header and stored.dtype.kind != "f" else None
                yield Raster(physical(stored, header), metadata=metadata, missing=missing)


def _scaling(header: Any) -> tuple[float, float]:
    return header.get("BSCALE", 1), header.get("BZERO", 0)


def _is_unsigned(stored: np.dtype[Any], header: Any) -> bool:
    """Whether the header offsets a signed type by half its range, which is how FITS stores unsigned integers."""
    return stored.kind == "i" and _scaling(header) == (1, 2 ** (8 * stored.itemsize - 1))


def physical(stored: Array, header: Any) -> Array:
    """Return the values that stored numbers stand for, by the header's BSCALE and BZERO."""
    scale, zero = _scaling(header)
    if _is_unsigned(stored.dtype, header):
        return np.asarray(stored.view(f"u{stored.itemsize}") ^ int(zero))
    return stored if (scale, zero) == (1, 0) else stored * float(scale) + float(zero)


def as_stored(page: Raster, header: Any) -> Array:
    """Undo `physical`: return a page's numbers as the header stores them, as (channels, height, width)."""
    kind, (scale, zero) = np.dtype(BITPIX_TYPES[header["BITPIX"]]).newbyteorder("="), _scaling(header)
    samples, missing = page.samples, np.isnan(page.samples) if page.missing is None else page.missing
    if _is_unsigned(kind, header):
        samples = (samples ^ int(zero)).view(kind)
    elif (scale, zero) != (1, 0):
        samples = (samples - zero) / scale
        if kind.kind != "f":
            limits, samples = np.iinfo(kind), np.rint(np.nan_to_num(samples))
            if ((samples < limits.min) | (samples > limits.max))[~missing].any():
                warnings.warn("some values were clipped to fit its BSCALE and BZERO", stacklevel=1)
            samples = samples.clip(limits.min, limits.max)
    samples = samples.astype(kind, copy=False)
    if "BLANK" in header and kind.kind != "f" and np.iinfo(kind).min <= header["BLANK"] <= np.iinfo(kind).max:
        samples = with_missing(samples, missing, header["BLANK"])
    return np.moveaxis(np.atleast_3d(samples), 2, 0)
