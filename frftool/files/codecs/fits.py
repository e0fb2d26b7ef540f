"""FITS through astropy. Each plane of each image is a page, with its rows in stored order; tables ride along."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

from frftool.arrays import Array
from frftool.errors import FrftoolError
from frftool.files.budget import Budget
from frftool.files.raster import Metadata, Raster

try:
    from astropy.io import fits
except ImportError:
    raise FrftoolError("FITS needs astropy: pip install 'frftool[fits]'") from None

# Extensions that describe a picture's pixels, and are no pictures themselves.
COMPANIONS = {
    "DQ",
    "MASK",
    "BPM",
    "FLAGS",
    "ERR",
    "ERROR",
    "SIGMA",
    "UNCERT",
    "VAR",
    "VARIANCE",
    "IVAR",
    "WHT",
    "WEIGHT",
}


@dataclass(frozen=True)
class _Image:
    """An image's header, and the shape and type of its stored numbers."""

    header: Any
    shape: tuple[int, ...]
    stored: np.dtype[Any]
    kept: Array | None = None


def decode(handle: BinaryIO, budget: Budget) -> list[Raster]:
    units: list[Any] = []
    pages: list[Raster] = []
    metadata = Metadata(origin="FITS", native=units, label="FITS headers")
    with (
        warnings.catch_warnings(action="ignore"),
        fits.open(handle, memmap=False, do_not_scale_image_data=True) as file,
    ):
        for unit in file:
            if not unit.is_image or len(unit.shape) < 2 or 0 in unit.shape:
                units.append(unit.copy())
                continue
            budget.admit(unit.shape[-2], unit.shape[-1], 1, math.prod(unit.shape[:-2]))
            stored = unit.data.astype(unit.data.dtype.newbyteorder("="))
            kept = stored if pages and unit.name in COMPANIONS else None
            units.append(_Image(unit.header.copy(), stored.shape, stored.dtype, kept))
            for plane in stored.reshape(-1, *stored.shape[-2:]) if kept is None else ():
                missing = plane == unit.header["BLANK"] if "BLANK" in unit.header and plane.dtype.kind != "f" else None
                pages.append(Raster(_physical(plane, unit.header), metadata=metadata, missing=missing))
        last = file.fileinfo(len(file) - 1)
        handle.seek(last["datLoc"] + last["datSpan"])
        if handle.read(8).strip(b"\0 "):
            raise FrftoolError("it is cut short or damaged after its last whole extension")
    return pages


def _scaling(header: Any) -> tuple[float, float]:
    return header.get("BSCALE", 1), header.get("BZERO", 0)


def _is_unsigned(stored: np.dtype[Any], header: Any) -> bool:
    """FITS has no wide unsigned types, and offsets signed ones by half their range."""
    return stored.kind == "i" and _scaling(header) == (1, 2 ** (8 * stored.itemsize - 1))


def _physical(plane: Array, header: Any) -> Array:
    scale, zero = _scaling(header)
    if _is_unsigned(plane.dtype, header):
        return np.asarray(plane.view(f"u{plane.itemsize}") ^ int(zero))
    return plane if (scale, zero) == (1, 0) else plane * float(scale) + float(zero)


def _stored(page: Raster, image: _Image) -> Array:
    samples, (scale, zero) = page.samples, _scaling(image.header)
    missing = np.isnan(samples) if page.missing is None else page.missing
    if _is_unsigned(image.stored, image.header):
        samples = (samples ^ int(zero)).view(image.stored)
    elif (scale, zero) != (1, 0):
        samples = (samples - zero) / scale
        if image.stored.kind != "f":
            limits, samples = np.iinfo(image.stored), np.rint(np.nan_to_num(samples))
            if ((samples < limits.min) | (samples > limits.max))[~missing].any():
                warnings.warn("some values were clipped to fit its BSCALE and BZERO", stacklevel=1)
            samples = samples.clip(limits.min, limits.max)
    samples = samples.astype(image.stored)
    if "BLANK" in image.header and image.stored.kind != "f":
        blank = image.header["BLANK"]
        # A real pixel must not land on the value that marks a missing one.
        samples[samples == blank] = blank + (1 if blank <= 0 else -1)
        samples[missing] = blank
    return np.asarray(samples)


def encode(handle: BinaryIO, pages: Sequence[Raster], name: str) -> None:
    units = pages[0].metadata.native_to("FITS")
    with warnings.catch_warnings(action="ignore", category=fits.verify.VerifyWarning):
        written = list(_refilled(units, iter(pages)) if units else _fresh(pages))
        has_checksum = any("CHECKSUM" in unit.header for unit in written)
        fits.HDUList(written).writeto(handle, output_verify="ignore", checksum=has_checksum)


def _refilled(units: Sequence[Any], pages: Iterator[Raster]) -> Iterator[Any]:
    for index, unit in enumerate(units):
        if not isinstance(unit, _Image):
            yield unit
            continue
        count = math.prod(unit.shape[:-2])
        planes = [_stored(next(pages), unit) for _ in range(count)] if unit.kept is None else [unit.kept]
        kind = fits.ImageHDU if index else fits.PrimaryHDU
        written = kind(np.reshape(planes, unit.shape), unit.header, do_not_scale_image_data=True)
        # astropy drops the scaling of data that it is handed.
        written.header.update({key: unit.header[key] for key in ("BSCALE", "BZERO", "BLANK") if key in unit.header})
        yield written


def _fresh(pages: Sequence[Raster]) -> Iterator[Any]:
    """Channels become planes, and pages of one kind a cube."""
    arrays = [np.moveaxis(page.samples, 2, 0) if page.samples.ndim == 3 else page.samples for page in pages]
    if len(arrays) > 1 and len({(array.shape, array.dtype) for array in arrays}) == 1:
        arrays = [np.stack(arrays)]
    yield fits.PrimaryHDU(arrays[0])
    yield from map(fits.ImageHDU, arrays[1:])
