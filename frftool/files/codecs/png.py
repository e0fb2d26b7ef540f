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
from frftool.files.orientation import exif_orientation
from frftool.files.raster import Metadata, Raster

# zlib's default of 6 takes several times as long on photographs, for files a few percent smaller.
COMPRESSION_LEVEL = 3
AFTER_HEADER = 33  # bytes of the signature and the IHDR chunk
INCHES = 1 / 0.0254  # in a metre
LARGEST_PROFILE = 1 << 26
XMP_KEYWORD = b"XML:com.adobe.xmp\0"
TEXT_CHUNKS = b"tEXt", b"zTXt", b"iTXt"
# These describe how the pixels are stored, and the encoder makes them anew or has no need of them.
REMADE = b"IHDR", b"PLTE", b"tRNS", b"hIST", b"iDOT", b"acTL", b"fcTL", b"fdAT"
FOR_ITS_TYPE = b"bKGD", b"sBIT"  # true only while the depth and the colour type stay
SIGNATURES = b"caBX", b"dSIG"  # of the old pixels
NAMES = {**dict.fromkeys(TEXT_CHUNKS, "PNG text"), b"gAMA": "gamma", b"cHRM": "primaries", b"sCAL": "scale"}
UNREMARKABLE = b"sRGB", b"pHYs", b"tIME", b"sPLT", *FOR_ITS_TYPE

Chunk = tuple[bytes, bytes]


def decode(handle: BinaryIO, budget: Budget) -> list[Raster]:
    width, height, depth, colour = struct.unpack(">16xIIBB", handle.read(26))
    replace(budget).admit(height, width, 3 if colour & 2 else 1)
    handle.seek(0)
    content = handle.read()
    chunks = list(_chunks(content))
    metadata = _metadata(chunks)
    if any(kind == b"acTL" for kind, _ in chunks):
        if depth > 8:
            raise FrftoolError("animated PNG of 16 bits is not supported")
        from frftool.files.codecs import everyday

        return [
            replace(one, metadata=replace(metadata, native=replace(one.metadata.native, chunks=metadata.native)))
            for one in everyday.decode(io.BytesIO(content), budget)
        ]
    samples = imagecodecs.png_decode(content)
    has_alpha = samples.ndim == 3 and samples.shape[2] in (2, 4)
    return [Raster(samples, has_alpha, metadata=metadata, orientation=exif_orientation(metadata.exif))]


def encode(handle: BinaryIO, pages: Sequence[Raster], name: str) -> list[str]:
    if len(pages) > 1:
        from frftool.files.codecs import everyday

        bare = [replace(page, metadata=Metadata(native=page.metadata.native)) for page in pages]
        everyday.encode(buffer := io.BytesIO(), bare, name)
        content = buffer.getbuffer()
    else:
        content = memoryview(imagecodecs.png_encode(np.ascontiguousarray(pages[0].samples), level=COMPRESSION_LEVEL))
    native = pages[0].metadata.native_to("PNG") or []
    kept: list[Chunk] = getattr(native, "chunks", native)
    is_same_type = dict(kept).get(b"IHDR", b"")[8:10] == content[24:26]
    handle.write(content[:AFTER_HEADER])
    for kind, body in [*_tags(pages[0].metadata), *kept]:
        if kind not in (b"IHDR", *SIGNATURES) and (is_same_type or kind not in FOR_ITS_TYPE):
            handle.write(struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body)))
    handle.write(content[AFTER_HEADER:])
    return ["content credentials (they sign the old pixels)"] * any(kind in SIGNATURES for kind, _ in kept)


def _chunks(content: bytes) -> Iterator[Chunk]:
    """All but the pixels."""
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
                profile = zlib.decompressobj().decompress(body.partition(b"\0")[2][1:], LARGEST_PROFILE)
                metadata = replace(metadata, profile=profile)
        elif kind == b"pHYs" and body[8:] == b"\1":
            x, y = struct.unpack_from(">II", body)
            metadata = replace(metadata, resolution=(_dots_per_inch(x), _dots_per_inch(y)) if x and y else None)
        elif kind == b"eXIf":
            metadata = replace(metadata, exif=body.removeprefix(b"Exif\0\0"))
        elif kind == b"iTXt" and body.startswith(XMP_KEYWORD + b"\0"):
            metadata = replace(metadata, xmp=body[len(XMP_KEYWORD) + 2 :].split(b"\0", 2)[-1])
        elif kind == b"IHDR" or kind not in REMADE:
            kept.append((kind, body))
    kinds = {kind for kind, _ in kept} - {b"IHDR", *UNREMARKABLE}
    kinds -= {b"gAMA", b"cHRM"} if b"sRGB" in dict(kept) else set()
    labels = {NAMES.get(kind, f"{kind.decode('latin-1')} chunk") for kind in kinds}
    return replace(metadata, native=kept, labels=tuple(sorted(labels)))


def _dots_per_inch(per_metre: int) -> float:
    """A whole number, if that is what was rounded to this."""
    whole = round(per_metre / INCHES)
    return whole if round(whole * INCHES) == per_metre else per_metre / INCHES


def _tags(metadata: Metadata) -> Iterator[Chunk]:
    if metadata.profile:
        yield b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.profile)
    if metadata.resolution:
        yield b"pHYs", struct.pack(">IIB", *(min(round(dots * INCHES), 2**31 - 1) for dots in metadata.resolution), 1)
    if metadata.exif:
        yield b"eXIf", metadata.exif
    if metadata.xmp:
        yield b"iTXt", XMP_KEYWORD + bytes(4) + metadata.xmp
