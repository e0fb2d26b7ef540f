"""The sizes that pictures inside other pictures claim: a GIF's frames, and the streams in a TIFF's strips and tiles."""

import re
import struct
from collections.abc import Iterator

# A JPEG frame header of any coding process, or another segment to be stepped over.
JPEG_SEGMENT = re.compile(rb"\xff+(?:([\xc0-\xc3\xc5-\xc7\xc9-\xcb\xcd-\xcf\xf7])|[^\x00\xff])(..)", re.DOTALL)
JPEG_2000_START = b"\xff\x4f\xff\x51"


def stream_size(stream: bytes) -> tuple[int, int]:
    """Return the width and height in the header of a JPEG, PNG, JPEG 2000 or WebP stream, or zeros for any other."""
    if stream.startswith(b"\x89PNG"):
        return struct.unpack_from(">16xII", stream)
    if stream.startswith((JPEG_2000_START, b"\0\0\0\x0cjP  ")):
        right, bottom, left, top = struct.unpack_from(">8x4I", stream, stream.find(JPEG_2000_START))
        return right - left, bottom - top
    if stream.startswith(b"RIFF"):
        return _webp_size(stream)
    place = 2
    while stream.startswith(b"\xff\xd8") and (segment := JPEG_SEGMENT.search(stream, place)):
        if segment[1]:
            height, width = struct.unpack_from(">xHH", stream, segment.end())
            return width, height
        place = segment.start(2) + max(int.from_bytes(segment[2], "big"), 2)
    return 0, 0


def _webp_size(stream: bytes) -> tuple[int, int]:
    """Each of the three kinds of first chunk packs the size in its own way."""
    kinds = {b"VP8X": (24, 24, 24, 1), b"VP8L": (21, 14, 14, 1), b"VP8 ": (26, 14, 16, 0)}
    start, bits, step, least = kinds.get(stream[12:16], (0, 0, 0, 0))
    packed = int.from_bytes(stream[start : start + 6], "little")
    return packed % (1 << bits) + least, (packed >> step) % (1 << bits) + least


def gif_canvases(content: bytes) -> Iterator[tuple[int, int]]:
    """Yield the width and height of each frame as it is decoded. A frame that reaches past the canvas enlarges it."""

    def palette_bytes(flags: int) -> int:
        return 6 << flags % 8 if flags & 0x80 else 0

    width, height, flags = struct.unpack_from("<6xHHB", content)
    place = 13 + palette_bytes(flags)
    while (kind := content[place : place + 1]) not in (b"", b";"):
        place += 1
        if kind == b",":
            left, top, columns, rows, flags = struct.unpack_from("<4HB", content, place)
            width, height = max(width, left + columns), max(height, top + rows)
            yield width, height
            place += 9 + palette_bytes(flags)
        if kind in b",!":
            # One byte is followed by blocks, each after its length, up to an empty one.
            place += 1
            while place < len(content) and content[place]:
                place += content[place] + 1
            place += 1
