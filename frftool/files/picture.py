"""Reading pictures: each page as the engine's values, with what is needed to write it back as it came."""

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
from frftool.files.formats import DNG, NPY, SIGNATURE_BYTES, Format, format_of_content, format_of_input
from frftool.files.raster import ColourModel, Metadata, Raster, upright
from frftool.files.samples import lab_to_rgb, to_values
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
    """One upright page.

    Attributes
    ----------
    pixels
        The engine's values, (H, W) or (H, W, C). CMYK is the light that each ink lets through, and Lab is sRGB.
    sample_type, format, model, metadata
        The dtype, the file format, the colour model and the metadata that the page was stored with.
    alpha
        The opacity as stored, (H, W). It is never processed.
    spare
        How many of the last channels are not colours, such as a scanner's infrared.
    source
        The file that the page was read from, if any.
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
        """The pixels without the spare channels."""
        return self.pixels[..., : -self.spare] if self.spare else self.pixels

    def with_colours(self, colours: Array) -> "Picture":
        """Return the page with new colours and the same spare channels."""
        return replace(self, pixels=np.dstack([colours, self.pixels[..., -self.spare :]]) if self.spare else colours)

    @property
    def is_as_read(self) -> bool:
        """Whether the pixels and their sample type are still those of the source file."""
        if self.source is None or self.sample_type != self.source.sample_type:
            return False
        old, new = self.source.pixels, self.pixels
        # Every 64th row is compared first, which shows nearly every change at little cost.
        return old is new or all(np.array_equal(old[::step], new[::step], equal_nan=True) for step in (64, 1))


def stream_pages(
    path: str | Path, *, double: bool = False, max_pixels: int = MAX_PIXELS, kept: bool = False
) -> Iterator[Picture]:
    """Yield a file's pages one at a time. Its content, not its name, decides the format.

    `double` reads 8-bit and 16-bit files in double precision. If the caller says that all pages are `kept` in memory,
    the limits on pixels and memory hold for their sum, and otherwise for each page alone.
    """
    with reading(path) as handle:
        found = format_of_input(path, handle.read(SIGNATURE_BYTES))
        handle.seek(0)
        count, file_stamp = 0, stamp(handle)
        try:
            for raster in found.codec.decode(handle, Budget(max_pixels, is_cumulative=kept)):
                count += 1
                yield _from_raster(upright(raster), found, double, path, file_stamp)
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
    """Read a file that must have exactly one page."""
    first, *others = read_pages(path, double=double, max_pixels=max_pixels)
    if others:
        raise FileError(f"{path}: it has {len(others) + 1} pages, where one picture is needed")
    return first


def read_values(path: Path, max_pixels: int) -> Array:
    """Return a picture's pixels, or the unscaled array of a `.npy` file with four or five axes: a grid of PSFs."""
    array = np.empty(0)
    with reading(path) as handle, suppress(ValueError, EOFError):
        array = np.load(path, mmap_mode="r") if format_of_content(handle.read(SIGNATURE_BYTES)) is NPY else array
    if array.ndim in (4, 5):
        if array.size > max_pixels:
            raise FileError(f"{path}: it claims {array.size:,} pixels, above the limit; see --max-pixels")
        return np.array(array)
    return read_picture(path, max_pixels=max_pixels).pixels


def _from_raster(raster: Raster, found: Format, double: bool, path: str | Path, file_stamp: tuple[int, ...]) -> Picture:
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
    source = Source(path, file_stamp, pixels, sample_type)
    return Picture(pixels, sample_type, found, alpha, raster.model, raster.metadata, raster.spare, source)
