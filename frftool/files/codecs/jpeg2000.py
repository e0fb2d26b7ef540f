"""JPEG 2000 through imagecodecs, always written without loss. The boxes around the codestream are handled here."""

import struct
from collections.abc import Sequence
from dataclasses import replace
from typing import BinaryIO

import imagecodecs
import numpy as np

from frftool.files.budget import Budget
from frftool.files.codecs.boxes import box_at, boxes_in, framed
from frftool.files.formats import J2K, JP2
from frftool.files.raster import INCHES_PER_METRE, Metadata, Raster
from frftool.files.samples import narrowed, stretched

UUIDS = {
    "xmp": bytes.fromhex("be7acfcb97a942e89c71999491e3afac"),
    "exif": b"JpgTiffExif->JP2",
    "iptc": bytes.fromhex("33c7a4d2b81d4723a0baf1a3e097ad38"),
}
STRUCTURE_BOXES = b"jP  ", b"ftyp", b"jp2h", b"jp2c", b"rreq"  # the encoder makes these anew, or needs none
ICC_METHODS = b"\2", b"\3"  # a colour box that begins with one of these holds an ICC profile


def decode(handle: BinaryIO, budget: Budget) -> list[Raster]:
    content = handle.read()
    boxes = list(boxes_in(content)) if content.startswith(JP2.signatures) else []
    stream, head = (box_at(content, b"jp2c"), box_at(content, b"jp2h")) if boxes else (content, b"")
    header = dict(boxes_in(head))
    right, bottom, left, top, channels, depth = struct.unpack_from(">8xIIII16xHB", stream)
    budget.admit(bottom - top, right - left, channels)
    samples, bits = imagecodecs.jpeg2k_decode(content), (depth & 0x7F) + 1
    is_packed = samples.dtype.kind == "u" and bits < 8 * samples.itemsize and b"pclr" not in header
    # Each channel's definition is its index, its kind and its colour. The kinds 1 and 2 are opacity.
    kinds = np.frombuffer(header.get(b"cdef", b""), ">u2")[2::3]
    has_alpha = samples.ndim == 3 and samples.shape[2] in (2, 4) and bool(np.isin(kinds, (1, 2)).any())
    colour, by_uuid = header.get(b"colr", b""), {body[:16]: body[16:] for kind, body in boxes if kind == b"uuid"}
    tags = {tag: by_uuid.get(uuid) for tag, uuid in UUIDS.items()}
    others = [one for one in boxes if one[0] not in STRUCTURE_BOXES and not one[1].startswith(tuple(UUIDS.values()))]
    metadata = Metadata(
        colour[3:] if colour.startswith(ICC_METHODS) else None,
        _resolution(header.get(b"res ", b"")),
        tags.get("exif"),
        tags.get("xmp"),
        tags.get("iptc"),
        (JP2 if boxes else J2K).name,
        (others, bits if is_packed else None),
        tuple(f"{kind.decode('latin-1').strip()} box" for kind, _ in others),
    )
    is_cmyk = colour == b"\1\0\0\0\0\0\x0c" and samples.shape[2:] == (4,)
    page = Raster(stretched(samples, 2**bits - 1) if is_packed else samples, has_alpha, metadata=metadata)
    return [replace(page, model="CMYK") if is_cmyk else page]


def _resolution(content: bytes) -> tuple[float, float] | None:
    """Return dots per inch along x and y: the capture resolution, or else the display resolution."""
    for _, body in sorted(boxes_in(content)):
        y_top, y_bottom, x_top, x_bottom, y_power, x_power = struct.unpack(">4H2b", body)
        if min(y_top, y_bottom, x_top, x_bottom):
            x, y = x_top / x_bottom * 10.0**x_power, y_top / y_bottom * 10.0**y_power
            return round(x / INCHES_PER_METRE, 1), round(y / INCHES_PER_METRE, 1)
    return None


def encode(handle: BinaryIO, pages: Sequence[Raster], name: str) -> list[str]:
    page, metadata = pages[0], pages[0].metadata
    others, bits = metadata.native_to(name) or ([], None)
    samples = np.ascontiguousarray(narrowed(page.samples, 2**bits - 1) if bits else page.samples)
    height, width, channels = np.atleast_3d(samples).shape
    bits, is_colour = bits or 8 * samples.itemsize, channels - page.has_alpha == 3
    stream = imagecodecs.jpeg2k_encode(
        samples, codecformat="j2k", reversible=True, bitspersample=bits, planar=False, mct=is_colour
    )
    if name == J2K.name:
        handle.write(stream)
        return []
    header = [
        (b"ihdr", struct.pack(">IIH4B", height, width, channels, bits - 1, 7, 0, 0)),
        (b"colr", b"\2\0\0" + metadata.profile if metadata.profile else struct.pack(">3BI", 1, 0, 0, 17 - is_colour)),
    ]
    if page.has_alpha:
        roles = [number for index in range(channels - 1) for number in (index, 0, index + 1)]
        header.append((b"cdef", struct.pack(f">{3 * channels + 1}H", channels, *roles, channels - 1, 1, 0)))
    if metadata.resolution:
        x, y = (min(round(dots), 65535) for dots in metadata.resolution)
        header.append((b"res ", framed([(b"resc", struct.pack(">4H2b", y, 254, x, 254, 4, 4))])))
    tags = [(b"uuid", uuid + body) for tag, uuid in UUIDS.items() if (body := getattr(metadata, tag))]
    boxes = [(b"ftyp", b"jp2 \0\0\0\0jp2 "), (b"jp2h", framed(header)), *tags, *others, (b"jp2c", bytes(stream))]
    handle.write(JP2.signatures[0] + framed(boxes))
    return []
