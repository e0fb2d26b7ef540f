"""Changing the tags and the strips of a TIFF file in place. tifffile can only add to a file."""

import heapq
import struct
from collections.abc import Iterable, Mapping
from typing import BinaryIO

import tifffile
from tifffile import DATATYPE

from frftool.errors import FrftoolError

Value = bytes | tuple[int, ...] | None  # a tag's text or whole numbers; None removes the tag
SHORT_TAGS = 258, 259, 262, 277, 284, 317, 339  # written as 16 bits; other tags hold offsets and sizes


class Editor:
    """An open TIFF file, in which new strips fill the gaps that old ones have left, and then extend the file."""

    def __init__(self, handle: BinaryIO, layout: tifffile.TiffFormat) -> None:
        self.handle, self.layout = handle, layout
        self.end = handle.seek(0, 2)
        self.gaps: list[tuple[int, int]] = []  # a heap of (-size, offset), so the largest comes first

    def overwrite(self, offset: int, content: bytes | memoryview) -> None:
        self.handle.seek(offset)
        self.handle.write(content)

    def release(self, extents: Iterable[tuple[int, int]]) -> None:
        """Mark these extents, each an offset and a size, as free for new strips."""
        merged: list[list[int]] = []
        for offset, size in sorted(extents):
            if merged and sum(merged[-1]) == offset:
                merged[-1][1] += size
            else:
                merged.append([offset, size])
        for offset, size in merged:
            if offset + size >= self.end:
                self.end = min(offset, self.end)
            else:
                heapq.heappush(self.gaps, (-size, offset))

    def store(self, content: bytes | memoryview) -> int:
        """Write a strip into the largest gap, or at the end if it does not fit, and return its offset."""
        if not self.gaps or len(content) > -self.gaps[0][0]:
            return self._append(content)
        gap, offset = self.gaps[0]
        heapq.heapreplace(self.gaps, (gap + len(content), offset + len(content)))
        self.overwrite(offset, content)
        return offset

    def retag(self, offset: int, pointer: int, changes: Mapping[int, Value]) -> None:
        """Change the tags of the directory at `offset`, which the file holds at the place `pointer`.

        A directory that grows moves to the end, so any that it points to must be retagged first.
        """
        layout = self.layout
        self.handle.seek(offset)
        (count,) = struct.unpack(layout.tagnoformat, self.handle.read(layout.tagnosize))
        old = [self.handle.read(layout.tagsize) for _ in range(count)]
        following = self.handle.read(layout.offsetsize)
        entries = [(struct.unpack_from(f"{layout.byteorder}H", entry)[0], entry) for entry in old]
        # Of a tag that is there twice, only the first is replaced.
        firsts = {code: index for index, (code, _) in reversed(list(enumerate(entries))) if code in changes}
        entries = [entry for index, entry in enumerate(entries) if index not in firsts.values()]
        entries[:0] = [(code, self._entry(code, value)) for code, value in changes.items() if value is not None]
        entries.sort(key=lambda entry: entry[0])
        table = struct.pack(layout.tagnoformat, len(entries)) + b"".join(entry for _, entry in entries) + following
        if len(entries) <= count:
            self.overwrite(offset, table)
        else:
            self.overwrite(pointer, struct.pack(layout.offsetformat, self._append(table)))

    def close(self) -> None:
        """Blank what is left of the old strips."""
        for gap, offset in self.gaps:
            self.overwrite(offset, bytes(-gap))
        self.handle.truncate(self.end)

    def _append(self, content: bytes | memoryview) -> int:
        offset = self.end + self.end % 2
        if offset + len(content) >= 1 << (8 * self.layout.offsetsize):
            raise FrftoolError("the result needs over 4 GB, which this kind of TIFF cannot hold; convert it to BigTIFF")
        self.overwrite(offset, content)
        self.end = offset + len(content)
        return offset

    def _entry(self, code: int, value: bytes | tuple[int, ...]) -> bytes:
        """Return a directory entry. A long value is appended anew, since directories may share the old one."""
        layout = self.layout
        if isinstance(value, bytes):
            kind, content, count = DATATYPE.ASCII, value + b"\0", len(value) + 1
        else:
            kind = DATATYPE.SHORT if code in SHORT_TAGS else DATATYPE.LONG8 if max(value) >> 32 else DATATYPE.LONG
            letter = {DATATYPE.SHORT: "H", DATATYPE.LONG: "I", DATATYPE.LONG8: "Q"}[kind]
            content, count = struct.pack(f"{layout.byteorder}{len(value)}{letter}", *value), len(value)
        if len(content) > layout.offsetsize:
            content = struct.pack(layout.offsetformat, self._append(content))
        head = struct.pack(f"{layout.byteorder}HH", code, kind) + struct.pack(layout.offsetformat, count)
        return head + content.ljust(layout.offsetsize, b"\0")
