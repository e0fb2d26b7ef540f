"""A picture and its restoration, averaged down in one pass that needs little memory."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter

from frftool.arrays import Array
from frftool.plots.review.tones import Tones

# Blocks bring a side under this. It is twice what is shown, so that a proper filter makes the last step.
LONGEST_SIDE = 2400
STRIP_PIXELS = 1 << 17  # a strip of this size stays in the processor's cache


@dataclass(frozen=True)
class Overview:
    """Levels of blocks of `steps` rows and columns. `change` is the mean size of what was removed in each block."""

    before: Array
    after: Array
    change: Array
    steps: tuple[int, int]

    @classmethod
    def of(cls, before: Array, after: Array | None, tones: tuple[Tones, Tones]) -> "Overview":
        """Without `after`, nothing changed."""
        height, width = before.shape[:2]
        step = math.ceil(max(height, width) / LONGEST_SIDE)
        steps = min(step, height), min(step, width)
        strip, end = steps[0] * math.ceil(STRIP_PIXELS / (steps[0] * width)), height - height % steps[0]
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
    """Columns that fill no block are dropped, which is less than one pixel of what is shown."""
    down, across = steps
    rows = levels.reshape(-1, down, *levels.shape[1:]).sum(1)
    end = rows.shape[1] - rows.shape[1] % across
    return np.asarray(sum(rows[:, start:end:across] for start in range(across)) / np.float32(down * across))
