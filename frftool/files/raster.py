"""What a codec reads and writes: one page's samples in their stored type, its metadata, and its orientation."""

import re
import struct
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from frftool.arrays import Array

ColourModel = Literal["plain", "CMYK", "Lab"]

INCHES_PER_METRE = 1 / 0.0254
EXIF_PREFIX = b"Exif\0\0"
ORIENTATION_TAG = 274
# The axes to flip for each EXIF orientation. From 5 on, the page is transposed first.
FLIPS = {2: (1,), 3: (0, 1), 4: (0,), 5: (), 6: (1,), 7: (0, 1), 8: (0,)}


@dataclass(frozen=True)
class Metadata:
    """What a file says about a page. `profile` is an ICC profile, and `exif` comes without `EXIF_PREFIX`.

    `origin` names the format that was read, and `native` is whatever only that format can hold, in any form.
    `labels` name that and the file's other parts, for the warning that a change of format gets.
    """

    profile: bytes | None = None
    resolution: tuple[float, float] | None = None  # dots per inch along x and y
    exif: bytes | None = None
    xmp: bytes | None = None
    iptc: bytes | None = None
    origin: str = ""
    native: Any = None
    labels: tuple[str, ...] = ()

    def native_to(self, name: str) -> Any:
        """Return `native` if it came from the format with this name, or else None."""
        return self.native if self.origin == name else None


@dataclass(frozen=True)
class Raster:
    """One page as stored. `samples` is (H, W) or (H, W, C), with any alpha last.

    Plain samples are light, CMYK samples are ink, and Lab has a and b around the middle of the range. `orientation` is
    EXIF's code, from 1 to 8. `missing` marks the samples that have no value. The `spare` last channels before the alpha
    are not colours: a scanner's infrared, or a saved selection.
    """

    samples: Array
    has_alpha: bool = False
    model: ColourModel = "plain"
    metadata: Metadata = field(default_factory=Metadata)
    orientation: int = 1
    missing: Array | None = None
    spare: int = 0


def _orientation_field(exif: bytes) -> tuple[str, int] | None:
    """Return the struct format and the offset of the orientation's value in EXIF data, if it has one."""
    order = "<" if exif.startswith(b"II") else ">"
    with suppress(struct.error):
        (first,) = struct.unpack_from(f"{order}I", exif, 4)
        for entry in range(first + 2, first + 2 + 12 * struct.unpack_from(f"{order}H", exif, first)[0], 12):
            tag, kind, _, _ = struct.unpack_from(f"{order}HHII", exif, entry)
            if tag == ORIENTATION_TAG:
                return order + ("I" if kind == 4 else "H"), entry + 8
    return None


def exif_orientation(exif: bytes | None) -> int:
    return int(struct.unpack_from(place[0], exif, place[1])[0]) if exif and (place := _orientation_field(exif)) else 1


def upright(raster: Raster) -> Raster:
    """Return the page turned as a viewer shows it, with metadata that says so."""
    return _turned(raster, raster.orientation, 1)


def turned_back(raster: Raster, orientation: int) -> Raster:
    """Undo `upright`: return the page as a file with this orientation stores it."""
    return _turned(raster, {6: 8, 8: 6}.get(orientation, orientation), orientation)


def _turned(raster: Raster, turn: int, orientation: int) -> Raster:
    """Return the page turned as the EXIF code `turn` asks, and marked as having `orientation`."""
    if turn not in FLIPS:
        return raster

    def turned(array: Array) -> Array:
        return np.ascontiguousarray(np.flip(array.swapaxes(0, 1) if turn >= 5 else array, FLIPS[turn]))

    metadata = raster.metadata
    if turn >= 5:
        metadata = replace(metadata, resolution=metadata.resolution and metadata.resolution[::-1])
    if metadata.exif and (place := _orientation_field(metadata.exif)):
        # Changed in place, since makers' notes hold offsets that a rewrite would break.
        exif = bytearray(metadata.exif)
        struct.pack_into(place[0], exif, place[1], orientation)
        metadata = replace(metadata, exif=bytes(exif))
    if metadata.xmp:
        xmp = re.sub(rb"""(tiff:Orientation(?:=["']|>))\d""", rb"\g<1>%d" % orientation, metadata.xmp)
        metadata = replace(metadata, xmp=xmp)
    missing = None if raster.missing is None else turned(raster.missing)
    return replace(raster, samples=turned(raster.samples), metadata=metadata, orientation=orientation, missing=missing)
