"""A picture as the engine sees it, together with what is needed to write it back as it came."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from frftool.arrays import Array
from frftool.errors import FrftoolError
from frftool.files.access import FileError, reading, stamp
from frftool.files.budget import Budget
from frftool.files.formats import (
    DEVELOP_FIRST,
    DNG,
    FORMATS,
    NPY,
    SIGNATURE_BYTES,
    Format,
    format_of_content,
    is_camera_raw,
)
from frftool.files.lab import lab_to_rgb
from frftool.files.orientation import upright
from frftool.files.raster import ColourModel, Metadata, Raster
from frftool.files.samples import to_values
from frftool.limits import MAX_PIXELS


@dataclass(frozen=True, eq=False)
class Source:
    """The file that a picture was read from, and the picture's `pixels` and `sample_type` as they were then."""

    path: str | Path
    stamp: tuple[int, ...]
    pixels: Array
    sample_type: np.dtype[Any]


@dataclass(frozen=True, eq=False)
class Picture:
    """`pixels` are the engine's values: for CMYK the light that each ink lets through, and for Lab, sRGB.

    `alpha` is never processed, and the `spare` last channels are no `colours`.
    """

    pixels: Array
    sample_type: np.dtype[Any]
    format: Format
    alpha: Array | None = None
    model: ColourModel = "plain"
    metadata: Metadata = field(default_factory=Metadata)
    spare: int = 0
    source: Source | None = None

    @property
    def colours(self) -> Array:
        return self.pixels[..., : -self.spare] if self.spare else self.pixels

    def with_colours(self, colours: Array) -> "Picture":
        return replace(self, pixels=np.dstack([colours, self.pixels[..., -self.spare :]]) if self.spare else colours)

    @property
    def is_as_read(self) -> bool:
        if self.source is None or self.sample_type != self.source.sample_type:
            return False
        old, new = self.source.pixels, self.pixels
        # A sample of rows settles it for nearly every picture that did change.
        return old is new or all(np.array_equal(old[::step], new[::step], equal_nan=True) for step in (64, 1))


def stream_pages(
    path: str | Path, *, double: bool = False, max_pixels: int = MAX_PIXELS, kept: bool = False
) -> Iterator[Picture]:
    """Upright, in the format that the content shows. `double` reads 8-bit and 16-bit files in double precision.

    Unless the caller says that all are `kept`, the limits hold for each page alone.
    """
    with reading(path) as handle:
        start = handle.read(SIGNATURE_BYTES)
        found = format_of_content(start)
        if is_camera_raw(Path(path), start):
            raise FileError(f"{path}: {DEVELOP_FIRST}")
        if found is None:
            names = ", ".join(known.name for known in FORMATS if known.signatures)
            raise FileError(f"{path}: it is in none of the formats {names}" if start else f"{path}: it is empty")
        handle.seek(0)
        count, when = 0, stamp(handle)
        try:
            for raster in found.codec.decode(handle, Budget(max_pixels, is_cumulative=kept)):
                count += 1
                yield _from_raster(upright(raster), found, double, path, when)
            if not count:
                raise FrftoolError("it holds no picture, or is cut short")
        except FrftoolError as error:
            raise FileError(f"{path}: {error}") from error
        except MemoryError as error:
            raise FileError(f"{path}: it is too large for the memory") from error
        except Exception as error:
            # Decoders answer a damaged file with errors of every type.
            detail = str(error) or type(error).__name__
            raise FileError(f"{path}: cannot read it as {found.name}; it may be damaged ({detail})") from error


def read_pages(path: str | Path, *, double: bool = False, max_pixels: int = MAX_PIXELS) -> list[Picture]:
    return list(stream_pages(path, double=double, max_pixels=max_pixels, kept=True))


def read_picture(path: str | Path, *, double: bool = False, max_pixels: int = MAX_PIXELS) -> Picture:
    first, *others = read_pages(path, double=double, max_pixels=max_pixels)
    if others:
        raise FileError(f"{path}: it has {len(others) + 1} pages, where one picture is needed")
    return first


def read_values(path: Path, max_pixels: int) -> Array:
    """A picture's pixels, or the numbers of a `.npy` file with four axes."""
    array = np.empty(0)
    with reading(path) as handle, suppress(ValueError, EOFError):
        array = np.load(path, mmap_mode="r") if format_of_content(handle.read(SIGNATURE_BYTES)) is NPY else array
    if array.ndim == 4:
        if array.size > max_pixels:
            raise FileError(f"{path}: it claims {array.size:,} pixels, above the limit; see --max-pixels")
        return np.array(array)
    return read_picture(path, max_pixels=max_pixels).pixels


def _from_raster(raster: Raster, found: Format, double: bool, path: str | Path, when: tuple[int, ...]) -> Picture:
    samples, alpha, missing = raster.samples, None, raster.missing
    if raster.has_alpha:
        colours = 0 if samples.shape[2] == 2 else slice(-1)
        alpha, samples = samples[..., -1].copy(), samples[..., colours]
        missing = None if missing is None else missing[..., colours]
    pixels, sample_type = to_values(samples, double=double), samples.dtype.newbyteorder("=")
    if raster.model == "CMYK":
        pixels = 1 - pixels
    elif raster.model == "Lab":
        pixels = lab_to_rgb(pixels, np.iinfo(sample_type).max)
    if missing is not None:
        pixels[missing] = np.nan
    found = DNG if raster.metadata.origin == DNG.name else found
    source = Source(path, when, pixels, sample_type)
    return Picture(pixels, sample_type, found, alpha, raster.model, raster.metadata, raster.spare, source)
