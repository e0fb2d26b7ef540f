"""JPEG. Pillow codes the pixels; the segments before them, and whatever follows them, are handled here."""

import hashlib
import io
import re
import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import BinaryIO

from frftool.files.budget import Budget
from frftool.files.codecs import pillow
from frftool.files.raster import EXIF_PREFIX, Metadata, Raster, turned_back

APP0, APP1, APP2, APP11, APP13, APP14, COMMENT, END = 0xE0, 0xE1, 0xE2, 0xEB, 0xED, 0xEE, 0xFE, 0xD9
MARKER = re.compile(rb"\xff([^\x00\x01\xd0-\xd7\xff])")
MAX_SEGMENT_BYTES = 65533
# A segment's body begins with an identifier.
PHOTOSHOP, MULTI_PICTURE = b"Photoshop 3.0\0", b"MPF\0"
XMP, EXTENDED_XMP = b"http://ns.adobe.com/xap/1.0/\0", b"http://ns.adobe.com/xmp/extension/\0"
# The standard segments, which the encoder writes anew.
STANDARD = (APP0, b"JFIF\0"), (APP1, EXIF_PREFIX), (APP1, XMP), (APP2, b"ICC_PROFILE\0"), (APP14, b"Adobe")
IPTC_RESOURCE = b"8BIM\x04\x04"
MP_ENTRIES = 0xB002  # the tag of the multi-picture index
# The short XMP packet that points to an extended one, by its digest.
XMP_STUB = (
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
    b'<rdf:Description rdf:about="" xmlns:xmpNote="http://ns.adobe.com/xmp/note/" xmpNote:HasExtendedXMP="%s"/>'
    b"</rdf:RDF></x:xmpmeta>"
)

Segment = tuple[int, bytes]


@dataclass(frozen=True)
class _JpegExtras:
    """What only a JPEG can hold: further `segments`, and a `trailer` with previews, a gain or depth map, or video."""

    segments: list[Segment]
    trailer: bytes
    orientation: int
    exif: bytes | None  # as stored, before the picture was turned upright
    gap: int  # bytes from the multi-picture segment's body to the trailer


def _segments(content: bytes) -> Iterator[tuple[int, int, int]]:
    """Yield each segment's marker, and the start and end of its body, up to the end of the first picture."""
    place = 2
    while match := MARKER.search(content, place):
        marker, start = match[1][0], match.end()
        place = start if marker == END else start + int.from_bytes(content[start : start + 2], "big")
        yield marker, start + 2, place
        if marker == END:
            return


def decode(handle: BinaryIO, budget: Budget) -> list[Raster]:
    (page,) = pillow.decode(handle, budget)
    handle.seek(0)
    found = list(_segments(content := handle.read()))
    segments = [(marker, content[start:end]) for marker, start, end in found if APP0 <= marker <= COMMENT]
    segments = [one for one in segments if not any(one[0] == code and one[1].startswith(tag) for code, tag in STANDARD)]
    end = found[-1][2] if found[-1][0] == END else len(content)
    trailer = content[end:] if content[end:].strip(b"\0\xff") else b""
    index = next((start for marker, start, _ in found if content.startswith(MULTI_PICTURE, start)), end)
    xmp = page.metadata.xmp
    pieces = [body[len(EXTENDED_XMP) :] for _, body in segments if body.startswith(EXTENDED_XMP)]
    if pieces and xmp == XMP_STUB % pieces[0][:32]:
        xmp = b"".join(piece[40:] for piece in sorted(pieces))
        segments = [one for one in segments if not one[1].startswith(EXTENDED_XMP)]
    resources = b"".join(body[len(PHOTOSHOP) :] for _, body in segments if body.startswith(PHOTOSHOP))
    iptc = _iptc(resources)
    labels = [_label(*one) for one in segments if not (iptc and one[1] == PHOTOSHOP + _iptc_resource(iptc))]
    labels += ["further pictures or video"] * bool(trailer)
    native = _JpegExtras(segments, trailer, page.orientation, page.metadata.exif, end - index)
    metadata = replace(page.metadata, xmp=xmp, iptc=iptc, origin="JPEG", native=native, labels=tuple(labels))
    return [replace(page, metadata=metadata)]


def _label(marker: int, body: bytes) -> str:
    """Return what a warning calls this segment."""
    names = {PHOTOSHOP: "Photoshop resources", EXTENDED_XMP: "extended XMP data", MULTI_PICTURE: "index of pictures"}
    other = "comments" if marker == COMMENT else f"APP{marker - APP0} segment"
    return next((name for tag, name in names.items() if body.startswith(tag)), other)


def _iptc(resources: bytes) -> bytes | None:
    """Return the IPTC data among Photoshop's image resources, if there is any."""
    place = 0
    with suppress(IndexError, struct.error):
        while resources.startswith(b"8BIM", place):
            start = place + 6 + (resources[place + 6] + 2) // 2 * 2
            (size,) = struct.unpack_from(">I", resources, start)
            if resources.startswith(IPTC_RESOURCE, place):
                return resources[start + 4 : start + 4 + size]
            place = start + 4 + size + size % 2
    return None


def _iptc_resource(iptc: bytes) -> bytes:
    return IPTC_RESOURCE + struct.pack(">HI", 0, len(iptc)) + iptc + bytes(len(iptc) % 2)


def _pieces(content: bytes, room: int) -> Iterator[tuple[int, bytes]]:
    return ((start, content[start : start + room]) for start in range(0, len(content), room))


def _standard_segments(metadata: Metadata) -> Iterator[Segment]:
    if metadata.exif:
        yield APP1, EXIF_PREFIX + metadata.exif
    if (xmp := metadata.xmp) and len(XMP + xmp) <= MAX_SEGMENT_BYTES:
        yield APP1, XMP + xmp
    elif xmp:
        # Extended XMP has no packet wrapper, and is known by its digest.
        xmp = re.sub(rb"^<\?xpacket[^>]*>\s*|\s*<\?xpacket[^>]*>\s*$", b"", xmp)
        digest = hashlib.md5(xmp, usedforsecurity=False).hexdigest().upper().encode()
        yield APP1, XMP + XMP_STUB % digest
        for start, piece in _pieces(xmp, MAX_SEGMENT_BYTES - len(EXTENDED_XMP) - 40):
            yield APP1, EXTENDED_XMP + digest + struct.pack(">II", len(xmp), start) + piece
    if metadata.iptc and metadata.origin != "JPEG":
        for _, piece in _pieces(_iptc_resource(metadata.iptc), MAX_SEGMENT_BYTES - len(PHOTOSHOP)):
            yield APP13, PHOTOSHOP + piece


def encode(handle: BinaryIO, pages: Sequence[Raster], name: str) -> list[str]:
    page, native = pages[0], pages[0].metadata.native_to("JPEG") or _JpegExtras([], b"", 1, None, 0)
    # A gain map or a depth map in the trailer stays in the stored orientation, so the picture must too.
    if native.trailer:
        page = turned_back(page, native.orientation)
        page = replace(page, metadata=replace(page.metadata, exif=page.metadata.exif and native.exif))
    segments = [*_standard_segments(page.metadata), *native.segments]
    losses = ["EXIF data of over 64 kB"] * any(len(body) > MAX_SEGMENT_BYTES for _, body in segments)
    losses += ["content credentials (they sign the old pixels)"] * any(_is_signature(*one) for one in segments)
    kept = [one for one in segments if len(one[1]) <= MAX_SEGMENT_BYTES and not _is_signature(*one)]
    bare = replace(page, metadata=replace(page.metadata, exif=None, xmp=None))
    pillow.encode(buffer := io.BytesIO(), [bare], name)
    coded = buffer.getvalue()
    marker, _, end = next(_segments(coded))
    split = end if marker == APP0 else 2
    framed = (struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body for marker, body in kept)
    content = bytearray(coded[:split] + b"".join(framed) + coded[split:])
    _correct_index(content, native.gap)
    handle.write(content + native.trailer)
    return losses


def _is_signature(marker: int, body: bytes) -> bool:
    """Whether a segment holds content credentials."""
    return marker == APP11 and body.startswith(b"JP")


def _correct_index(content: bytearray, old_gap: int) -> None:
    """Update the multi-picture index in place: the first picture's size, and the offsets of those after it."""
    starts = (start for marker, start, _ in _segments(bytes(content)) if marker == APP2)
    if (start := next((one for one in starts if content.startswith(MULTI_PICTURE, one)), None)) is None:
        return
    base, shift = start + len(MULTI_PICTURE), len(content) - start - old_gap
    order = "<" if content.startswith(b"II", base) else ">"
    with suppress(struct.error):
        directory = base + struct.unpack_from(f"{order}I", content, base + 4)[0]
        for index in range(struct.unpack_from(f"{order}H", content, directory)[0]):
            tag, _, size, offset = struct.unpack_from(f"{order}HHII", content, directory + 2 + 12 * index)
            for entry in range(base + offset, base + offset + size, 16) if tag == MP_ENTRIES else ():
                length, place = struct.unpack_from(f"{order}II", content, entry + 4)
                corrected = (length, place + shift) if place else (len(content), 0)
                struct.pack_into(f"{order}II", content, entry + 4, *corrected)
