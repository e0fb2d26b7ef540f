"""PNG through imagecodecs, since Pillow narrows 16-bit colour to 8 bits. The metadata chunks are handled here."""

import io
import struct
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import BinaryIO

import imagecodecs
import numpy as np

from frftool.errors import FrftoolError
from frftool.files.budget import Budget
from frftool.files.exif import exif_orientation
from frftool.files.raster import EXIF_PREFIX, INCHES_PER_METRE, Metadata, Raster

# zlib's default of 6 takes several times as long on photographs, for files a few percent smaller.
COMPRESSION_LEVEL = 3
AFTER_HEADER = 33  # bytes of the signature and the IHDR chunk
MAX_PROFILE_BYTES = 1 << 26
SRGB_CODES, FULL_RANGE_RGB = b"\1\x0d", b"\0\1"  # the two halves of a cICP chunk
XMP_KEYWORD = b"XML:com.adobe.xmp\0"
# These describe how the pixels are stored, and the encoder makes them anew or has no need of them.
STORAGE_CHUNKS = b"IHDR", b"PLTE", b"tRNS", b"hIST", b"iDOT", b"acTL", b"fcTL", b"fdAT"
DEPTH_CHUNKS = b"bKGD", b"sBIT"  # valid only while the depth and the colour type stay
SIGNING_CHUNKS = b"caBX", b"dSIG"  # signatures of the old pixels
# What a warning calls a chunk that another format cannot hold. The unlabelled ones are not worth a warning.
CHUNK_LABELS = {b"gAMA": "gamma", b"cHRM": "primaries", b"sCAL": "scale"}
CHUNK_LABELS |= dict.fromkeys([b"tEXt", b"zTXt", b"iTXt"], "PNG text")
UNLABELLED_CHUNKS = b"sRGB", b"pHYs", b"tIME", b"sPLT", *DEPTH_CHUNKS

Chunk = tuple[bytes, bytes]


def decode(handle: BinaryIO, budget: Budget) -> list[Raster]:
    width, height, depth, colour = struct.unpack(">16xIIBB", handle.read(26))
    # On a copy of the budget, since Pillow's decoder counts an animation's frames itself.
    replace(budget).admit(height, width, 3 if colour & 2 else 1)
    handle.seek(0)
    content = handle.read()
    chunks = list(_chunks(content))
    metadata = _metadata(chunks)
    if any(kind == b"acTL" for kind, _ in chunks):
        if depth > 8:
            raise FrftoolError("animated PNG of 16 bits is not supported")
        from frftool.files.codecs import pillow

        pages = pillow.decode(io.BytesIO(content), budget)
        if pages[0].metadata.native.is_still:
            metadata = replace(metadata, labels=(*metadata.labels, "default image (it became the first frame)"))
        return [
            replace(one, metadata=replace(metadata, native=replace(one.metadata.native, chunks=metadata.native)))
            for one in pages
        ]
    samples = imagecodecs.png_decode(content)
    has_alpha = samples.ndim == 3 and samples.shape[2] in (2, 4)
    return [Raster(samples, has_alpha, metadata=metadata, orientation=exif_orientation(metadata.exif))]


def encode(handle: BinaryIO, pages: Sequence[Raster], name: str) -> list[str]:
    if len(pages) > 1:
        from frftool.files.codecs import pillow

        bare = [replace(page, metadata=Metadata(native=page.metadata.native)) for page in pages]
        pillow.encode(buffer := io.BytesIO(), bare, name)
        content = buffer.getbuffer()
    else:
        content = memoryview(imagecodecs.png_encode(np.ascontiguousarray(pages[0].samples), level=COMPRESSION_LEVEL))
    native = pages[0].metadata.native_to("PNG") or []
    kept: list[Chunk] = getattr(native, "chunks", native)
    is_same_type = dict(kept).get(b"IHDR", b"")[8:10] == content[24:26]
    handle.write(content[:AFTER_HEADER])
    for kind, body in [*_metadata_chunks(pages[0].metadata), *kept]:
        if kind not in (b"IHDR", *SIGNING_CHUNKS) and (is_same_type or kind not in DEPTH_CHUNKS):
            handle.write(struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body)))
    handle.write(content[AFTER_HEADER:])
    return ["content credentials (they sign the old pixels)"] * any(kind in SIGNING_CHUNKS for kind, _ in kept)


def _chunks(content: bytes) -> Iterator[Chunk]:
    """Yield the type and the body of every chunk except the pixel data."""
    start = 8
    while start + 8 <= len(content):
        length, kind = struct.unpack_from(">I4s", content, start)
        if kind == b"IEND":
            return
        if kind != b"IDAT":
            yield kind, content[start + 8 : start + 8 + length]
        start += length + 12


def _metadata(chunks: Sequence[Chunk]) -> Metadata:
    metadata, kept = Metadata(origin="PNG"), []
    for kind, body in chunks:
        if kind == b"iCCP":
            with suppress(zlib.error):
                profile = zlib.decompressobj().decompress(body.partition(b"\0")[2][1:], MAX_PROFILE_BYTES)
                metadata = replace(metadata, profile=profile)
        elif kind == b"pHYs" and body[8:] == b"\1":
            x, y = struct.unpack_from(">II", body)
            metadata = replace(metadata, resolution=(_dots_per_inch(x), _dots_per_inch(y)) if x and y else None)
        elif kind == b"cICP" and body[2:] == FULL_RANGE_RGB and body[:2] != SRGB_CODES:
            metadata = replace(metadata, colour_codes=(body[0], body[1]))
        elif kind == b"eXIf":
            metadata = replace(metadata, exif=body.removeprefix(EXIF_PREFIX))
        elif kind == b"iTXt" and body.startswith(XMP_KEYWORD + b"\0"):
            metadata = replace(metadata, xmp=body[len(XMP_KEYWORD) + 2 :].split(b"\0", 2)[-1])
        elif kind == b"IHDR" or kind not in STORAGE_CHUNKS:
            kept.append((kind, body))
    kinds = {kind for kind, _ in kept} - {b"IHDR", *UNLABELLED_CHUNKS}
    kinds -= {b"gAMA", b"cHRM"} if b"sRGB" in dict(kept) else set()
    labels = {CHUNK_LABELS.get(kind, f"{kind.decode('latin-1')} chunk") for kind in kinds}
    return replace(metadata, native=kept, labels=tuple(sorted(labels)))


def _dots_per_inch(per_metre: int) -> float:
    """Convert dots per metre, to a whole number if one would have been stored as this value."""
    whole = round(per_metre / INCHES_PER_METRE)
    return whole if round(whole * INCHES_PER_METRE) == per_metre else per_metre / INCHES_PER_METRE


def _metadata_chunks(metadata: Metadata) -> Iterator[Chunk]:
    if metadata.profile:
        yield b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.profile)
    if metadata.colour_codes:
        yield b"cICP", bytes(metadata.colour_codes) + FULL_RANGE_RGB
    if metadata.resolution:
        x, y = (min(round(dots * INCHES_PER_METRE), 2**31 - 1) for dots in metadata.resolution)
        yield b"pHYs", struct.pack(">IIB", x, y, 1)
    if metadata.exif:
        yield b"eXIf", metadata.exif
    if metadata.xmp:
        yield b"iTXt", XMP_KEYWORD + bytes(4) + metadata.xmp
