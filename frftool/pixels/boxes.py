"""Parts of a picture: boxes, and the strips of rows that work is cut into."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from frftool.arrays import Array

STRIP = 1 << 17  # pixels
HALO = 3
SAMPLE_SIZE = 200_000  # pixels


class Box(NamedTuple):
    """Rows top..bottom and columns left..right of the picture, the ends excluded."""

    top: int
    bottom: int
    left: int
    right: int

    @classmethod
    def around(cls, y: Array, x: Array, margin: float, shape: tuple[int, ...]) -> "Box":
        """The part of a picture of this shape that lies within `margin` of the points' bounds."""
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
        """From a pyramid level to the picture of this shape."""
        return Box(
            self.top * step, min(self.bottom * step, shape[0]), self.left * step, min(self.right * step, shape[1])
        )

    def overlaps(self, other: "Box") -> bool:
        apart = self.top >= other.bottom or other.top >= self.bottom
        return not (apart or self.left >= other.right or other.left >= self.right)


def central(box: Box, side: int, multiple: int = 1) -> Box:
    """The middle of a box, at most `side` each way, moved from its corner by a multiple of so many pixels."""
    down, across = (max(n - side, 0) // 2 // multiple * multiple for n in box.shape)
    top, left = box.top + down, box.left + across
    return Box(top, min(top + side, box.bottom), left, min(left + side, box.right))


def strips(shape: tuple[int, ...], multiple: int = 1) -> list[slice]:
    """Bands of rows whose temporaries stay in cache. All but the last are a multiple of so many rows high."""
    height = -(-max(STRIP // shape[1], 32) // multiple) * multiple
    return [slice(top, min(top + height, shape[0])) for top in range(0, shape[0], height)]


def with_halo(rows: slice) -> tuple[slice, slice]:
    """The rows that a strip's weighted differences depend on, and the strip's place among them."""
    first = max(rows.start - HALO, 0)
    return slice(first, rows.stop + HALO), slice(rows.start - first, rows.stop - first)


def sample_rows(shape: tuple[int, ...]) -> Array:
    """Bands of rows that are sample enough for an average over the picture."""
    return np.flatnonzero(np.arange(shape[0]) % (32 * max(1, shape[0] * shape[1] // SAMPLE_SIZE)) < 32)
