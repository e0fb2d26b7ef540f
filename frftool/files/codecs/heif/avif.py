"""AVIF through imagecodecs, which gives the coded samples. Cropping, turning and the metadata are done here."""

import struct
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import BinaryIO

import imagecodecs
import numpy as np

from frftool.arrays import Array
from frftool.files.budget import Budget
from frftool.files.codecs.boxes import box_at
from frftool.files.codecs.heif.items import Item, read_items, written
from frftool.files.codecs.heif.shared import HeifExtras, codes_to_write, notable_codes, to_store
from frftool.files.formats import AVIF
from frftool.files.raster import EXIF_PREFIX, Metadata, Raster, marked_upright
from frftool.files.samples import stretched
from frftool.threads import thread_count

XMP_TYPE = b"application/rdf+xml"
CARRIED = b"pasp", b"clli", b"mdcv", b"amve", b"ndwt"  # the pixels' shape, and the light levels of an HDR picture
HIGH_DEPTH, TWELVE_BITS = 0x40, 0x20  # flags in the third byte of AV1's configuration
LOSSLESS = 100  # the encoder's quality
SPEED = 9  # of 10; slower settings make a lossless file hardly any smaller


def decode(handle: BinaryIO, budget: Budget) -> list[Raster]:
    content = handle.read()
    items, primary = read_items(content)
    picture, track = items[primary], box_at(content, b"moov", b"trak") if content[8:12] != b"avif" else b""
    frames = int.from_bytes(box_at(track, b"mdia", b"minf", b"stbl", b"stsz")[8:12], "big")
    # A track's header ends in its size, with sixteen bits after the point.
    size = struct.unpack(">H2xH2x", box_at(track, b"tkhd")[-8:]) if frames else _size(picture)
    budget.admit(size[1], size[0], 3, frames or 1)
    for item in items.values():
        budget.admit_block(*_size(item))
    decoded = imagecodecs.avif_decode(content, numthreads=thread_count())
    # A grid of tiles has its configuration on each of them.
    flags = items[picture.references.get(b"dimg", [primary])[0]].first(b"av1C")[2]
    bits = 8 + 2 * bool(flags & HIGH_DEPTH) + 2 * bool(flags & TWELVE_BITS)
    metadata, pages = _metadata(items, primary, bits), []
    for frame in decoded if frames > 1 else [decoded]:
        samples = _as_shown(stretched(frame, 2**bits - 1), picture)
        page = Raster(samples, samples.shape[2:] in ((2,), (4,)), metadata=metadata)
        pages.append(marked_upright(page))
    if frames > 1:
        return [replace(page, metadata=replace(page.metadata, labels=(*metadata.labels, "timing"))) for page in pages]
    return pages


def _size(item: Item) -> tuple[int, ...]:
    """Return an item's width and height, which are 0 if it is no picture."""
    return struct.unpack_from(">4xII", item.first(b"ispe") or bytes(12))


def _as_shown(samples: Array, picture: Item) -> Array:
    """Crop, turn and mirror the samples, in the order of the picture's properties."""
    for kind, body in picture.properties:
        if kind == b"clap":
            fractions = np.reshape(struct.unpack(">IIIIiIiI", body), (2, 2, 2))
            # The offset is that of the crop's middle from the picture's.
            size, offset = fractions[..., 0] / fractions[..., 1]
            left, top = np.rint(offset + (samples.shape[1::-1] - size) / 2).clip(0).astype(int)
            samples = samples[top : top + round(size[1]), left : left + round(size[0])]
        elif kind == b"irot":
            samples = np.rot90(samples, body[0] % 4)
        elif kind == b"imir":
            samples = np.flip(samples, body[0] % 2)
    return np.ascontiguousarray(samples)


def _metadata(items: Mapping[int, Item], primary: int, bits: int) -> Metadata:
    picture = items[primary]
    blocks = [item for item in items.values() if primary in item.references.get(b"cdsc", ())]
    exif = next((item.content for item in blocks if item.kind == b"Exif"), b"")
    profile, codes = picture.first(b"colr", (b"prof", b"rICC"))[4:], picture.first(b"colr", b"nclx")
    # Tiles, alpha and thumbnails are the picture itself in other forms.
    tiles = {number for item in items.values() if item.kind == b"grid" for number in item.references.get(b"dimg", ())}
    has_others = any(
        _size(item)[0] and b"alpha" not in item.first(b"auxC") and b"thmb" not in item.references
        for number, item in items.items()
        if number != primary and number not in tiles
    )
    return Metadata(
        profile or None,
        # The block begins with the offset of the data in the rest of it.
        exif=exif[4 + int.from_bytes(exif[:4], "big") :].removeprefix(EXIF_PREFIX) or None,
        xmp=next((item.content for item in blocks if XMP_TYPE in item.name), None),
        origin=AVIF.name,
        native=HeifExtras(bits, {"properties": [one for one in picture.properties if one[0] in CARRIED]}),
        labels=("gain map, depth map or further pictures",) * has_others,
        colour_codes=notable_codes(*struct.unpack_from(">4xHH", codes)) if codes and not profile else None,
    )


def encode(handle: BinaryIO, pages: Sequence[Raster], name: str) -> list[str]:
    (samples, bits, losses), metadata = to_store(pages[0], name), pages[0].metadata
    primaries, transfer = codes_to_write(pages[0])
    coded = imagecodecs.avif_encode(
        samples, LOSSLESS, speed=SPEED, bitspersample=bits, primaries=primaries, transfer=transfer, numthreads=1
    )
    items, primary = read_items(content := bytes(coded))
    if metadata.profile:
        items[primary].properties.append((b"colr", b"prof" + metadata.profile))
    if native := metadata.native_to(name):
        items[primary].properties += native.settings["properties"]
    if metadata.exif:
        items[max(items) + 1] = Item(b"Exif", b"Exif\0", bytes(4) + metadata.exif, [], {b"cdsc": [primary]})
    if metadata.xmp:
        items[max(items) + 1] = Item(b"mime", b"XMP\0" + XMP_TYPE + b"\0", metadata.xmp, [], {b"cdsc": [primary]})
    handle.write(written(box_at(content, b"ftyp"), items, primary))
    return losses
