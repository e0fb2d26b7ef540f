"""Small stand-ins for a large picture: a reduced copy, and crops at full resolution."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter

from frftool.arrays import Array
from frftool.plots.display import DISPLAY_SIDE
from frftool.result import Region
from frftool.review.tones import Tones

CACHED_PIXELS = 1 << 17  # a strip of rows of this size stays in the processor's cache


@dataclass(frozen=True)
class Preview:
    """A picture and its restoration in screen levels, averaged over blocks of `steps` rows and columns.

    `change` is the mean absolute difference between the two in each block.
    """

    before: Array
    after: Array
    change: Array
    steps: tuple[int, int]

    @classmethod
    def of(cls, before: Array, after: Array | None, tones: tuple[Tones, Tones]) -> "Preview":
        """Reduce both pictures in one pass that needs little memory. `after` is None if nothing changed."""
        height, width = before.shape[:2]
        # Blocks reduce the picture to twice the size that is shown, so that a proper filter makes the last step.
        step = math.ceil(max(height, width) / (2 * DISPLAY_SIDE))
        steps = min(step, height), min(step, width)
        strip, end = steps[0] * math.ceil(CACHED_PIXELS / (steps[0] * width)), height - height % steps[0]
        parts = []
        for top in range(0, end, strip):
            rows = slice(top, min(top + strip, end))
            old = tones[0].levels(before[rows])
            if after is None:
                parts.append([_block_means(old, steps)])
            else:
                new = tones[1].levels(after[rows])
                parts.append([_block_means(levels, steps) for levels in (old, new, np.abs(old - new))])
        first, *others = (np.concatenate(strips) for strips in zip(*parts, strict=True))
        if not others:
            return cls(first, first, np.zeros(first.shape[:2], np.float32), steps)
        return cls(first, others[0], others[1].mean(2), steps)

    def most_changed(self, side: int) -> tuple[int, int]:
        """The x and y, in the whole picture, of the middle of the square of this side that changed most."""
        window = [max(1, side // step) for step in self.steps]
        nearby = uniform_filter(self.change, window, mode="constant")
        row, column = np.unravel_index(nearby.argmax(), nearby.shape)
        return int(column) * self.steps[1], int(row) * self.steps[0]


def _block_means(levels: Array, steps: tuple[int, int]) -> Array:
    """The mean of each block. Columns that fill no block are dropped, which is less than a pixel on screen."""
    down, across = steps
    rows = levels.reshape(-1, down, *levels.shape[1:]).sum(1)
    end = rows.shape[1] - rows.shape[1] % across
    return np.asarray(sum(rows[:, start:end:across] for start in range(across)) / np.float32(down * across))


def centre_of(region: Sequence[int]) -> tuple[int, int]:
    x, y, width, height = region
    return x + width // 2, y + height // 2


def window_around(centre: tuple[int, int], side: int, shape: tuple[int, ...]) -> Region:
    """A square around the centre (x, y), moved and if need be trimmed to lie inside a picture of this shape."""
    width, height = min(side, shape[1]), min(side, shape[0])
    left = min(max(centre[0] - width // 2, 0), shape[1] - width)
    top = min(max(centre[1] - height // 2, 0), shape[0] - height)
    return int(left), int(top), int(width), int(height)


def crop(pixels: Array, window: Region) -> Array:
    left, top, width, height = window
    return pixels[top : top + height, left : left + width]
