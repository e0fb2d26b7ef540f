"""Writing pictures, with one warning for whatever the format cannot hold."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from frftool.arrays import Array
from frftool.files.access import FileError, reading, writing
from frftool.files.formats import GIF, NPY, PNG, WEBP, Format, format_of_suffix
from frftool.files.picture import Picture
from frftool.files.raster import Raster
from frftool.files.samples import to_samples, to_values

TAG_NAMES = {"profile": "colour profile", "resolution": "resolution", "exif": "EXIF data", "xmp": "XMP data"}


def _target(path: str | Path, pages: Sequence[Picture]) -> Format:
    """Without a known suffix, as on standard output, the format stays the input's."""
    return format_of_suffix(Path(path)) or pages[0].format


def check_fits(path: str | Path, pages: Sequence[Picture]) -> None:
    """Raise unless the format that `path` names can hold such pages."""
    target = _target(path, pages)
    if len(pages) > 1 and target is not NPY:
        is_alike = len({page.pixels.shape[:2] for page in pages}) == 1
        is_shallow = target is not PNG or all(page.sample_type.itemsize == 1 for page in pages)
        if not target.can_hold("ragged") and not (target.can_hold("pages") and is_alike and is_shallow):
            raise FileError(f"{path}: {target.name} cannot hold these {len(pages)} pages; write .tif")
    if target in (PNG, WEBP, GIF) and pages[0].metadata.origin != "animation":
        for number, (page, after) in enumerate(pairwise(pages), 1):
            if np.array_equal(page.pixels, after.pixels):
                raise FileError(
                    f"{path}: {target.name} would merge the equal pages {number} and {number + 1}; write .tif"
                )
    for page in pages:
        if max(page.pixels.shape[:2]) > target.longest_side:
            raise FileError(f"{path}: {target.name} holds up to {target.longest_side} pixels a side; write .tif")
        channels = 3 if page.is_cmyk else np.atleast_3d(page.pixels).shape[2]
        if page.pixels.dtype.kind == "c" and target is not NPY:
            raise FileError(f"{path}: {target.name} cannot hold complex values; write .npy")
        if target.channels is not None and channels not in target.channels:
            raise FileError(f"{path}: {target.name} cannot hold {channels} channels; write .tif or .npy")


def write_picture(path: str | Path, picture: Picture) -> list[str]:
    return write_pages(path, [picture])


def write_pages(path: str | Path, pages: Sequence[Picture], lost: Sequence[str] = ()) -> list[str]:
    """Write in the format that the suffix names. Returns warnings, which include anything already `lost`."""
    check_fits(path, pages)
    target, losses, warnings = _target(path, pages), list(lost), []
    converted = [_to_raster(page, target, losses) for page in pages]
    rasters, clipped = [raster for raster, _ in converted], sum(count for _, count in converted)
    if clipped:
        size, bits = sum(page.pixels.size for page in pages), 8 * rasters[0].samples.itemsize
        share = f"{100 * clipped / size:.2g}" if clipped < size / 10 else 100 * clipped // size
        warnings.append(f"{share}% of the values were clipped to fit {bits} bits; .npy keeps all")
    if losses:
        warnings.append(f"{target.name} cannot hold the input's {', '.join(dict.fromkeys(losses))}")
    codec = target.codec
    with writing(path) as handle:
        try:
            codec.encode(handle, rasters, target.name)
        except (ValueError, RuntimeError) as error:
            raise FileError(f"{path}: cannot write it as {target.name}: {error}") from error
    return [f"{path}: {'; and '.join(warnings)}"] if warnings else []


def write_unchanged(path: str | Path, pages: Sequence[Picture], source: str | Path) -> list[str]:
    """Write pages whose pixels are still those of `source`. Within one format that is a copy of the file.

    Encoding a JPEG again would alter it. NPY is never copied, since it must hold scaled values.
    """
    target = _target(path, pages)
    if target is pages[0].format and target is not NPY:
        with reading(source) as original, writing(path) as copy:
            shutil.copyfileobj(original, copy)
        return []
    return write_pages(path, pages, ["exact values (it is lossy)"] * (target.is_lossy and target is not GIF))


def write_layers(path: Path, pages: Sequence[Picture], results: Sequence[Array]) -> list[str]:
    """Write what was removed: signed where the format holds floats, and otherwise around mid-grey."""
    target, layers = _target(path, pages), []
    for page, restored in zip(pages, results, strict=True):
        with np.errstate(invalid="ignore"):
            layer = np.where(np.isfinite(page.pixels), page.pixels - restored, 0)
        if "float32" in target.sample_types:
            layers.append(Picture(layer, layer.dtype, target))
        else:
            layers.append(Picture(layer + 0.5, np.dtype(target.sample_types[-1]), target))
    return write_pages(path, layers)


def _to_raster(page: Picture, target: Format, losses: list[str]) -> tuple[Raster, int]:
    """Also returns how many values were clipped, and adds to `losses`."""
    pixels, metadata, is_cmyk = page.pixels, page.metadata, page.is_cmyk and target.can_hold("cmyk")
    if is_cmyk:
        pixels = 1 - pixels
    elif page.is_cmyk:
        pixels, metadata = pixels[..., :3] * pixels[..., 3:], replace(metadata, profile=None)
        losses.append("CMYK inks (they became plain RGB)")
    for tag, name in TAG_NAMES.items():
        if getattr(metadata, tag) and not target.can_hold(tag):
            losses.append(name)
            dropped: dict[str, Any] = {tag: None}
            metadata = replace(metadata, **dropped)
    if metadata.label and metadata.origin != target.name:
        losses.append(metadata.label)

    sample_type = _stored_type(page, target)
    missing = np.isnan(pixels) if sample_type.kind in "iu" else None
    if missing is not None and missing.any() and not target.can_hold("missing"):
        losses.append("missing pixels (they became 0)")
    samples, clipped = to_samples(pixels, sample_type)
    if target is not NPY and sample_type.kind != "f" and sample_type.itemsize < page.sample_type.itemsize:
        losses.append("bit depth")
    if target is GIF and samples.shape[2:] == (3,) and len(np.unique(samples @ [1 << 16, 1 << 8, 1])) > 256:
        losses.append("colours beyond 256")
    if target is GIF and page.alpha is not None and (to_values(page.alpha) % 1).any():
        losses.append("partial transparency")
    has_alpha = page.alpha is not None and target.can_hold("alpha")
    if page.alpha is not None and has_alpha:
        alpha = page.alpha if page.alpha.dtype == sample_type else to_samples(to_values(page.alpha), sample_type)[0]
        samples = np.dstack([samples, alpha])
    elif page.alpha is not None:
        losses.append("transparency")
    return Raster(
        samples, has_alpha, is_cmyk, metadata, missing=missing if target.can_hold("missing") else None
    ), clipped


def _stored_type(page: Picture, target: Format) -> np.dtype[Any]:
    """The input's own type where the format has it, or else the best that it has."""
    if target is NPY:
        return page.pixels.dtype
    own = "uint8" if page.sample_type.kind == "b" else page.sample_type.name
    return np.dtype(own if own in target.sample_types else target.sample_types[-1])
