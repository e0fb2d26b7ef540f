"""A picture as the engine sees it, together with what is needed to write it back as it came."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from frftool.arrays import Array
from frftool.errors import FrftoolError
from frftool.files.access import FileError, reading
from frftool.files.budget import Budget
from frftool.files.formats import FORMATS, NPY, SIGNATURE_BYTES, Format, format_of_content
from frftool.files.orientation import upright
from frftool.files.raster import Metadata, Raster
from frftool.files.samples import to_values
from frftool.limits import MAX_PIXELS


@dataclass(frozen=True, eq=False)
class Picture:
    """`pixels` are the engine's values; for CMYK, the light that each ink lets through. `alpha` is never processed."""

    pixels: Array
    sample_type: np.dtype[Any]
    format: Format
    alpha: Array | None = None
    is_cmyk: bool = False
    metadata: Metadata = field(default_factory=Metadata)


def read_pages(path: str | Path, *, double: bool = False, max_pixels: int = MAX_PIXELS) -> list[Picture]:
    """Upright, in the format that the content shows. `double` reads 8-bit and 16-bit files in double precision."""
    with reading(path) as handle:
        start = handle.read(SIGNATURE_BYTES)
        found = format_of_content(start)
        if found is None:
            names = ", ".join(known.name for known in FORMATS)
            raise FileError(f"{path}: it is in none of the formats {names}" if start else f"{path}: it is empty")
        handle.seek(0)
        try:
            rasters = found.codec.decode(handle, Budget(max_pixels))
            if not rasters:
                raise FrftoolError("it holds no picture, or is cut short")
            return [_from_raster(upright(raster), found, double) for raster in rasters]
        except FrftoolError as error:
            raise FileError(f"{path}: {error}") from error
        except MemoryError as error:
            raise FileError(f"{path}: it is too large for the memory") from error
        except Exception as error:
            # Decoders answer a damaged file with errors of every type.
            detail = str(error) or type(error).__name__
            raise FileError(f"{path}: cannot read it as {found.name}; it may be damaged ({detail})") from error


def read_picture(path: str | Path, *, double: bool = False, max_pixels: int = MAX_PIXELS) -> Picture:
    first, *others = read_pages(path, double=double, max_pixels=max_pixels)
    if others:
        raise FileError(f"{path}: it has {len(others) + 1} pages, where one picture is needed")
    return first


def read_values(path: Path) -> Array:
    """A picture's pixels, or the numbers of a `.npy` file with four axes."""
    with reading(path) as handle, suppress(ValueError, EOFError):
        if format_of_content(handle.read(SIGNATURE_BYTES)) is NPY and (array := np.load(path, mmap_mode="r")).ndim == 4:
            return np.array(array)
    return read_picture(path).pixels


def _from_raster(raster: Raster, found: Format, double: bool) -> Picture:
    samples, alpha = raster.samples, None
    if raster.has_alpha:
        alpha = samples[..., -1].copy()
        samples = samples[..., 0] if samples.shape[2] == 2 else samples[..., :-1]
    pixels = to_values(samples, double=double)
    if raster.is_cmyk:
        pixels = 1 - pixels
    if raster.missing is not None:
        pixels[raster.missing] = np.nan
    return Picture(pixels, samples.dtype.newbyteorder("="), found, alpha, raster.is_cmyk, raster.metadata)
