"""A picture as the engine sees it, together with what is needed to write it back as it came."""

import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from frftool.arrays import Array
from frftool.errors import FrftoolError
from frftool.files.access import FileError, reading, writing
from frftool.files.formats import FORMATS, NPY, SIGNATURE_BYTES, Format, Raster, format_of_content, format_of_name
from frftool.files.samples import to_samples, to_values
from frftool.limits import MAX_PIXELS


@dataclass(frozen=True, eq=False)
class Picture:
    """`pixels` are the engine's values. `alpha` is kept aside, as the file stored it, and is never processed."""

    pixels: Array
    sample_type: np.dtype[Any]
    format: Format
    alpha: Array | None = None


def read_pages(path: str | Path, *, double: bool = False, max_pixels: int = MAX_PIXELS) -> list[Picture]:
    return [read_picture(path, double=double, max_pixels=max_pixels)]


def write_pages(path: str | Path, pages: Sequence[Picture]) -> list[str]:
    return write_picture(Path(path), pages[0])


def read_picture(path: str | Path, *, double: bool = False, max_pixels: int = MAX_PIXELS) -> Picture:
    """The content decides the format. `double` reads 8-bit and 16-bit files in double precision."""
    path = Path(path)
    with reading(path) as handle:
        start = handle.read(SIGNATURE_BYTES)
        found = format_of_content(start)
        if found is None:
            names = ", ".join(known.name for known in FORMATS)
            raise FileError(f"{path}: it is in none of the formats {names}" if start else f"{path}: it is empty")
        handle.seek(0)
        decode = found.codec.decode
        try:
            return _from_raster(decode(handle), found, double)
        except FrftoolError as error:
            raise FileError(f"{path}: {error}") from error
        except MemoryError as error:
            raise FileError(f"{path}: it is too large for the memory") from error
        except Exception as error:
            # Decoders answer a damaged file with errors of every type.
            detail = str(error) or type(error).__name__
            raise FileError(f"{path}: cannot read it as {found.name}; it may be damaged ({detail})") from error


def read_values(path: Path) -> Array:
    """A picture's pixels, or the numbers of a `.npy` file with four axes."""
    with reading(path) as handle, suppress(ValueError, EOFError):
        if format_of_content(handle.read(SIGNATURE_BYTES)) is NPY and (array := np.load(path, mmap_mode="r")).ndim == 4:
            return np.array(array)
    return read_picture(path).pixels


def check_fits(path: str | Path, pages: Sequence[Picture]) -> None:
    """Raise unless the format that `path` names can hold such pages."""
    path, pixels = Path(path), pages[0].pixels
    target = format_of_name(path)
    channels = np.atleast_3d(pixels).shape[2]
    if pixels.dtype.kind == "c" and target is not NPY:
        raise FileError(f"{path}: {target.name} cannot hold complex values; write .npy")
    if target.channels is not None and channels not in target.channels:
        raise FileError(f"{path}: {target.name} cannot hold {channels} channels; write .tif or .npy")


def write_picture(path: str | Path, picture: Picture) -> list[str]:
    """Write in the format that the suffix names. Returns a warning for each thing that was lost."""
    path = Path(path)
    check_fits(path, [picture])
    target = format_of_name(path)
    sample_type = _stored_type(picture, target)
    samples, clipped = to_samples(picture.pixels, sample_type)

    losses = []
    if clipped:
        share = f"{100 * clipped / samples.size:.2g}" if clipped < samples.size / 10 else 100 * clipped // samples.size
        losses.append(f"{path}: {share}% of the values were clipped to fit {8 * samples.itemsize} bits; .npy keeps all")
    if sample_type == np.uint8 and picture.sample_type.itemsize > 1:
        losses.append(f"{path}: {target.name} holds 8 bits, so the input's depth was lost")
    raster = Raster(samples)
    if picture.alpha is not None and target.holds_alpha:
        alpha, _ = to_samples(to_values(picture.alpha), sample_type)
        raster = Raster(np.dstack([samples, alpha]), has_alpha=True)
    elif picture.alpha is not None:
        losses.append(f"{path}: {target.name} holds no alpha, so the input's transparency was lost")

    with writing(path) as handle:
        try:
            target.codec.encode(handle, raster)
        except (ValueError, RuntimeError) as error:
            raise FileError(f"{path}: cannot write it as {target.name}: {error}") from error
    return losses


def write_unchanged(path: str | Path, pages: Sequence[Picture], source: str | Path) -> list[str]:
    """Write a picture whose pixels are still those of `source`. Within one format that is a copy of the file.

    Encoding a JPEG again would alter it. NPY is never copied, since it must hold scaled values.
    """
    path, source, picture = Path(path), Path(source), pages[0]
    target = format_of_name(path)
    if target is picture.format and target is not NPY:
        with reading(source) as original, writing(path) as copy:
            shutil.copyfileobj(original, copy)
        return []
    losses = write_picture(path, picture)
    if target.is_lossy:
        losses.append(f"{path}: {target.name} is lossy, so its pixels differ slightly from the input's")
    return losses


def write_layers(path: Path, pages: Sequence[Picture], results: Sequence[Array]) -> list[str]:
    """Write what was removed: signed where the format holds floats, and otherwise around mid-grey."""
    picture, restored = pages[0], results[0]
    with np.errstate(invalid="ignore"):
        layer = np.where(np.isfinite(picture.pixels), picture.pixels - restored, 0)
    target = format_of_name(path)
    if "float32" in target.sample_types:
        return write_picture(path, Picture(layer, layer.dtype, target))
    return write_picture(path, Picture(layer + 0.5, np.dtype(target.sample_types[-1]), target))


def _from_raster(raster: Raster, found: Format, double: bool) -> Picture:
    samples, alpha = raster.samples, None
    if raster.has_alpha:
        alpha = samples[..., -1].copy()
        samples = samples[..., 0] if samples.shape[2] == 2 else samples[..., :-1]
    return Picture(to_values(samples, double=double), samples.dtype.newbyteorder("="), found, alpha)


def _stored_type(picture: Picture, target: Format) -> np.dtype[Any]:
    """The input's own type where the format has it, or else the best that it has."""
    if target is NPY:
        return picture.pixels.dtype
    own = "uint8" if picture.sample_type.kind == "b" else picture.sample_type.name
    return np.dtype(own if own in target.sample_types else target.sample_types[-1])
