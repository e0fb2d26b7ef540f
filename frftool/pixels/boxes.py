"""Parts of a picture: boxes, and the strips of rows that work is cut into."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from frftool.arrays import Array

CACHED_PIXELS = 1 << 17  # the size of a strip whose temporaries stay in the processor's cache
HALO_ROWS = 3  # a strip's weighted differences depend on this many rows on either side
AVERAGED_PIXELS = 200_000  # enough for an average over a picture


class Box(NamedTuple):
    """Rows top..bottom and columns left..right of the picture, the ends excluded."""

    top: int
    bottom: int
    left: int
    right: int

    @classmethod
    def around(cls, y: Array, x: Array, margin: float, shape: tuple[int, ...]) -> "Box":
        """Return the points' bounding box, widened by `margin` and cut to a picture of this shape."""
        top, bottom = np.clip([y.min() - margin, y.max() + margin + 1], [0, 1], [shape[0] - 1, shape[0]])
        left, right = np.clip([x.min() - margin, x.max() + margin + 1], [0, 1], [shape[1] - 1, shape[1]])
        return cls(int(top), int(np.ceil(bottom)), int(left), int(np.ceil(right)))

    @classmethod
    def enclosing(cls, boxes: Sequence["Box"]) -> "Box":
        tops, bottoms, lefts, rights = zip(*boxes, strict=True)
        return cls(min(tops), max(bottoms), min(lefts), max(rights))

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    def enlarged(self, step: int, shape: tuple[int, ...]) -> "Box":
        """Convert a box on the pyramid level `step` to the pixels of the full picture, which has this shape."""
        top, bottom, left, right = (step * bound for bound in self)
        return Box(top, min(bottom, shape[0]), left, min(right, shape[1]))

    def overlaps(self, other: "Box") -> bool:
        apart = self.top >= other.bottom or other.top >= self.bottom
        return not (apart or self.left >= other.right or other.left >= self.right)


def central(box: Box, side: int, multiple: int = 1) -> Box:
    """Return the middle of a box, at most `side` each way. Its offset in the box is a multiple of `multiple`."""
    down, across = (max(n - side, 0) // 2 // multiple * multiple for n in box.shape)
    top, left = box.top + down, box.left + across
    return Box(top, min(top + side, box.bottom), left, min(left + side, box.right))


def strips(shape: tuple[int, ...], multiple: int = 1) -> list[slice]:
    """Cut the rows into bands that fit the cache. The height of all but the last is a multiple of `multiple`."""
    height = -(-max(CACHED_PIXELS // shape[1], 32) // multiple) * multiple
    return [slice(top, min(top + height, shape[0])) for top in range(0, shape[0], height)]


def with_halo(rows: slice) -> tuple[slice, slice]:
    """Return the rows that a strip's weighted differences depend on, and the strip's place among them."""
    first = max(rows.start - HALO_ROWS, 0)
    return slice(first, rows.stop + HALO_ROWS), slice(rows.start - first, rows.stop - first)


def sample_rows(shape: tuple[int, ...]) -> Array:
    """Return the indices of evenly spaced bands of rows, enough for an average over the picture."""
    return np.flatnonzero(np.arange(shape[0]) % (32 * max(1, shape[0] * shape[1] // AVERAGED_PIXELS)) < 32)
