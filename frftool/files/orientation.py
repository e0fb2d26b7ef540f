"""Turning a page upright, and making its metadata say so."""

import re
import struct
from contextlib import suppress
from dataclasses import replace

import numpy as np

from frftool.arrays import Array
from frftool.files.raster import Raster

ORIENTATION_TAG = 274
FLIPS = {2: (1,), 3: (0, 1), 4: (0,), 5: (), 6: (1,), 7: (0, 1), 8: (0,)}  # from 5 on, after transposing


def _place(exif: bytes) -> tuple[str, int] | None:
    """The struct format and the offset of the orientation's value."""
    order = "<" if exif.startswith(b"II") else ">"
    with suppress(struct.error):
        (first,) = struct.unpack_from(f"{order}I", exif, 4)
        for entry in range(first + 2, first + 2 + 12 * struct.unpack_from(f"{order}H", exif, first)[0], 12):
            tag, kind, _, _ = struct.unpack_from(f"{order}HHII", exif, entry)
            if tag == ORIENTATION_TAG:
                return order + ("I" if kind == 4 else "H"), entry + 8
    return None


def exif_orientation(exif: bytes | None) -> int:
    return int(struct.unpack_from(place[0], exif, place[1])[0]) if exif and (place := _place(exif)) else 1


def upright(raster: Raster) -> Raster:
    return _turned(raster, raster.orientation, 1)


def turned_back(raster: Raster, orientation: int) -> Raster:
    """An upright page as it was stored with this orientation."""
    return _turned(raster, {6: 8, 8: 6}.get(orientation, orientation), orientation)


def _turned(raster: Raster, turn: int, orientation: int) -> Raster:
    if turn not in FLIPS:
        return raster

    def turned(array: Array) -> Array:
        return np.ascontiguousarray(np.flip(array.swapaxes(0, 1) if turn >= 5 else array, FLIPS[turn]))

    metadata = raster.metadata
    if turn >= 5:
        metadata = replace(metadata, resolution=metadata.resolution and metadata.resolution[::-1])
    if metadata.exif and (place := _place(metadata.exif)):
        # Changed in place, since makers' notes hold offsets that a rewrite would break.
        exif = bytearray(metadata.exif)
        struct.pack_into(place[0], exif, place[1], orientation)
        metadata = replace(metadata, exif=bytes(exif))
    if metadata.xmp:
        xmp = re.sub(rb"""(tiff:Orientation(?:=["']|>))\d""", rb"\g<1>%d" % orientation, metadata.xmp)
        metadata = replace(metadata, xmp=xmp)
    missing = None if raster.missing is None else turned(raster.missing)
    return replace(raster, samples=turned(raster.samples), metadata=metadata, orientation=orientation, missing=missing)
