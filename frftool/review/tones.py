"""From a picture's values, of any scale and colour model, to what a screen can show."""

import math
from dataclasses import dataclass

import numpy as np

from frftool.arrays import Array
from frftool.plots.display import as_real

RANGE_SAMPLE_SIDE = 400  # rows and columns from which the range of values is taken
TONE_CLIP_PERCENT = 0.5  # of the values, at either end, so that stars and hot pixels do not darken the rest
# Values that span this much of 0..1, and go no further than this beyond it, are shown without a stretch.
MIN_UNSTRETCHED_SPAN, MAX_OVERSHOOT = 0.25, 0.5
MAX_LEVEL = 1e6  # where white is 1; clipping there keeps sums finite in single precision


@dataclass(frozen=True)
class Tones:
    """A linear map from values to screen levels. `black` and `white` are in the picture's own units."""

    black: float
    white: float
    is_cmyk: bool

    @classmethod
    def of(cls, pixels: Array, *, is_cmyk: bool, is_eight_bit: bool) -> "Tones":
        """Choose the map for these pixels: 0..1 if they roughly fill that range, and otherwise a stretch."""
        rows, columns = (math.ceil(size / RANGE_SAMPLE_SIDE) for size in pixels.shape[:2])
        sample = as_real(pixels[::rows, ::columns])
        sample = sample[np.isfinite(sample)].astype(np.float64)
        if is_eight_bit or is_cmyk or not sample.size:
            return cls(0, 1, is_cmyk)
        low, high = np.percentile(sample, [TONE_CLIP_PERCENT, 100 - TONE_CLIP_PERCENT])
        if low == high:
            low, high = sample.min(), sample.max()
        if low >= -MAX_OVERSHOOT and high <= 1 + MAX_OVERSHOOT and (high - low >= MIN_UNSTRETCHED_SPAN or high == low):
            return cls(0, 1, is_cmyk)
        return cls(float(low), float(high), is_cmyk) if high > low else cls(min(low, 0), max(high, 0), is_cmyk)

    @property
    def span(self) -> float:
        return self.white - self.black

    def levels(self, pixels: Array) -> Array:
        """Screen levels of shape (H, W, 1 or 3): black is 0 and white 1, unclipped. Missing pixels are black."""
        values = (as_real(np.atleast_3d(pixels)) - self.black) / self.span
        values = values.clip(-MAX_LEVEL, MAX_LEVEL, out=values).astype(np.float32, copy=False)
        values[np.isnan(values)] = 0
        if self.is_cmyk and values.shape[2] == 4:
            return np.asarray(values[..., :3] * values[..., 3:])
        return values if values.shape[2] in (1, 3) else np.asarray(values.mean(2, keepdims=True))
