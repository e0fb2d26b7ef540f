"""Arrays that lie in a file as plain samples. Nothing is mapped, since mapped pages would count as memory."""

import math
from collections.abc import Iterable, Iterator
from typing import IO, Any, cast

import numpy as np

from frftool.arrays import Array
from frftool.errors import FrftoolError
from frftool.files.volumes.volume import Where

SKIPPED_BYTES = 1 << 16  # to read this much that is not wanted costs less than to seek past it
SPAN_BYTES = 1 << 22  # the most that one call reads or writes


def raw_chunks(shape: tuple[int, ...], itemsize: int) -> tuple[int, ...]:
    """Return the smallest box that is worth reading from an array that is stored in one piece."""
    axis = _span_axis(shape, itemsize)
    return (1,) * (axis + 1) + shape[axis + 1 :]


def _span_axis(shape: tuple[int, ...], itemsize: int) -> int:
    return next(axis for axis in range(len(shape)) if math.prod(shape[axis + 1 :]) * itemsize <= SKIPPED_BYTES)


class RawArray:
    """A `StoredArray` that begins at `offset` in an open file, in C order unless it `is_fortran`."""

    def __init__(
        self, file: IO[bytes], shape: tuple[int, ...], dtype: np.dtype[Any], offset: int = 0, is_fortran: bool = False
    ) -> None:
        self.file, self.shape, self.dtype, self.offset = file, shape, dtype, offset
        self._turn = slice(None, None, -1 if is_fortran else 1)
        self._shape = shape[self._turn]
        self.chunks = raw_chunks(self._shape, dtype.itemsize)[self._turn]
        self.end = offset + math.prod(shape) * dtype.itemsize

    @classmethod
    def stacked(cls, file: IO[bytes], pages: Iterable[Array]) -> "RawArray":
        """Write pages of one shape to an empty file, and return them as one array. A single page adds no axis."""
        first, count = next(rest := iter(pages)), 1
        file.write(np.ascontiguousarray(first).data)
        for count, page in enumerate(rest, 2):
            if page.shape != first.shape:
                raise FrftoolError(f"its page {count} is not of the first one's size, so they make no array")
            file.write(np.ascontiguousarray(page, first.dtype).data)
        return cls(file, (count,) * (count > 1) + first.shape, first.dtype)

    def require_whole(self) -> None:
        """Raise if the file ends before the array does."""
        if (size := self.file.seek(0, 2)) < self.end:
            raise FrftoolError(f"it is cut short: its header claims {self.end:,} bytes, and it has {size:,}")

    def __getitem__(self, where: Where) -> Array:
        box = np.empty([part.stop - part.start for part in where[self._turn]], self.dtype)
        for position, place, shape, inner in self._spans(where[self._turn]):
            box[place] = self._read(position, shape)[inner]
        return box.transpose(range(box.ndim)[self._turn])

    def __setitem__(self, where: Where, samples: Array) -> None:
        box = samples.transpose(range(samples.ndim)[self._turn])
        for position, place, shape, inner in self._spans(where[self._turn]):
            span = np.ascontiguousarray(box[place], self.dtype)
            if span.shape != shape:
                span = self._read(position, shape)
                span[inner] = box[place]
            self.file.seek(position)
            self.file.write(span.reshape(-1).view(np.uint8).data)

    def _read(self, position: int, shape: tuple[int, ...]) -> Array:
        # What lies beyond the end of a file that is still being written stays 0.
        span = np.zeros(shape, self.dtype)
        self.file.seek(position)
        cast(Any, self.file).readinto(span.reshape(-1).view(np.uint8))
        return span

    def _spans(self, where: Where) -> Iterator[tuple[int, tuple[Any, ...], tuple[int, ...], Where]]:
        """Yield the unbroken runs that cover a box: position, place in the box, shape, and the box's part of it."""
        axis = _span_axis(self._shape, self.dtype.itemsize)
        strides = [math.prod(self._shape[one + 1 :]) * self.dtype.itemsize for one in range(axis + 1)]
        first, last, step = where[axis].start, where[axis].stop, SPAN_BYTES // strides[axis]
        inner = slice(None), *where[axis + 1 :]
        for index in np.ndindex(*(part.stop - part.start for part in where[:axis])):
            base = self.offset + sum((where[one].start + index[one]) * strides[one] for one in range(axis))
            for start in range(first, last, step):
                length = min(step, last - start)
                place = *index, slice(start - first, start - first + length)
                yield base + start * strides[axis], place, (length, *self._shape[axis + 1 :]), inner
