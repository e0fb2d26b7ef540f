"""Boxes, the nested and length-prefixed parts of JPEG 2000, HEIC and AVIF files."""

import struct
from collections.abc import Iterable, Iterator

from frftool.errors import FrftoolError

FileBox = tuple[bytes, bytes]  # a type and a body


def boxes_in(content: bytes) -> Iterator[FileBox]:
    start = 0
    while start + 8 <= len(content):
        (size, kind), head = struct.unpack_from(">I4s", content, start), 8
        if size == 1:
            (size,), head = struct.unpack_from(">Q", content, start + 8), 16
        size = size or len(content) - start
        if size < head or start + size > len(content):
            raise FrftoolError("it is cut short or damaged")
        yield kind, content[start + head : start + size]
        start += size


def box_at(content: bytes, *path: bytes) -> bytes:
    """Return the body of the first box of each type in turn, one inside the other, or nothing if there is none."""
    for wanted in path:
        content = next((body for kind, body in boxes_in(content) if kind == wanted), b"")
    return content


def framed(boxes: Iterable[FileBox]) -> bytes:
    """Return the boxes as bytes, each after its length and type."""
    return b"".join(struct.pack(">I", len(body) + 8) + kind + body for kind, body in boxes)
