"""From a picture's values, of any scale and colour model, to what a screen can show."""

import math
from dataclasses import dataclass

import numpy as np

from frftool.arrays import Array

SAMPLED_SIDE = 400  # rows and columns from which the range is taken
OUTLIERS = 0.5  # percent at either end that may be clipped, so that stars and hot pixels do not darken the rest
# Values that fill this much of 0..1, and stray no further beyond it, are shown as they are.
FILLED, STRAY = 0.25, 0.5
FARTHEST = 1e6  # ranges from black; clipping there keeps sums finite in single precision


@dataclass(frozen=True)
class Tones:
    """`black` and `white` are in the picture's own units."""

    black: float
    white: float
    is_cmyk: bool

    @classmethod
    def of(cls, pixels: Array, *, is_cmyk: bool, is_eight_bit: bool) -> "Tones":
        rows, columns = (math.ceil(size / SAMPLED_SIDE) for size in pixels.shape[:2])
        sample = _real(pixels[::rows, ::columns])
        sample = sample[np.isfinite(sample)].astype(np.float64)
        if is_eight_bit or is_cmyk or not sample.size:
            return cls(0, 1, is_cmyk)
        low, high = np.percentile(sample, [OUTLIERS, 100 - OUTLIERS])
        if low == high:
            low, high = sample.min(), sample.max()
        if low >= -STRAY and high <= 1 + STRAY and (high - low >= FILLED or high == low):
            return cls(0, 1, is_cmyk)
        return cls(float(low), float(high), is_cmyk) if high > low else cls(min(low, 0), max(high, 0), is_cmyk)

    @property
    def span(self) -> float:
        return self.white - self.black

    def levels(self, pixels: Array) -> Array:
        """(H, W, 1 or 3), with black at 0 and white at 1, and not yet clipped to them. Missing pixels are black."""
        values = (_real(np.atleast_3d(pixels)) - self.black) / self.span
        values = values.clip(-FARTHEST, FARTHEST, out=values).astype(np.float32, copy=False)
        values[np.isnan(values)] = 0
        if self.is_cmyk and values.shape[2] == 4:
            return np.asarray(values[..., :3] * values[..., 3:])
        return values if values.shape[2] in (1, 3) else np.asarray(values.mean(2, keepdims=True))


def _real(pixels: Array) -> Array:
    return np.abs(pixels) if pixels.dtype.kind == "c" else pixels
