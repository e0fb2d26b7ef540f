"""Finds the pixels of a camera's frame that reached the sensor's full scale."""

import numpy as np

from frftool.arrays import Array

# The highest counts of common sensors, stored in the low or in the high bits of 16.
FULL_SCALES = [(2**bits - 1) << shift for bits in (10, 12, 14, 16) for shift in {0, 16 - bits}]
# A frame's highest value is a saturation level if at least this share and this number of pixels have it.
SATURATED_SHARE, SATURATED_COUNT = 1e-4, 8
PILE_UP = 3  # times as many pixels as have the next value; the top of a smooth peak has up to 2.4 times as many


def finite_sample(pixels: Array) -> Array:
    """Return the finite values on a sparse grid, some 20,000 of them, which is enough to estimate a level."""
    stride = max(1, int(np.sqrt(pixels.size / 20_000))) | 1
    sample = pixels[::stride, ::stride]
    return np.asarray(sample[np.isfinite(sample)])


def saturated(pixels: Array) -> Array:
    """Return a mask of the pixels that pile up at the frame's highest value.

    Noise and smooth peaks also leave some pixels at the highest value, and a uniform frame has most of them there. So
    unless the value is a sensor's full scale, it must be far commoner than the next, yet not fill the frame.
    """
    top = np.fmax.reduce(pixels, None)
    where = pixels == top
    if (count := np.count_nonzero(where)) < min(max(SATURATED_SHARE * where.size, SATURATED_COUNT), where.size / 2):
        return np.zeros(where.shape, bool)
    levels = np.r_[finite_sample(pixels), top].astype(float) * (65535 if top <= 1 else 1)
    is_limit = np.isfinite(top) and np.abs(levels - np.rint(levels)).max() < 0.01 and round(levels.max()) in FULL_SCALES
    if not is_limit and count <= where.size / 2:
        lower = pixels[pixels < top]
        is_limit = lower.size > 0 and count > PILE_UP * np.count_nonzero(lower == lower.max())
    return np.asarray(where & is_limit)
