"""Finds the pixels of a camera's frame that reached the sensor's full scale."""

import numpy as np

from frftool.arrays import Array

# The highest counts of common sensors, stored in the low or in the high bits of 16.
FULL_SCALES = [(2**bits - 1) << shift for bits in (10, 12, 14, 16) for shift in {0, 16 - bits}]
# A frame's highest value is a saturation level if at least this share and this number of pixels have it.
SATURATED_SHARE, SATURATED_COUNT = 1e-4, 8


def finite_sample(pixels: Array) -> Array:
    """Return the finite values on a sparse grid, some 20,000 of them, which is enough to estimate a level."""
    stride = max(1, int(np.sqrt(pixels.size / 20_000))) | 1
    sample = pixels[::stride, ::stride]
    return np.asarray(sample[np.isfinite(sample)])


def saturated(pixels: Array) -> Array:
    """Return a mask of the pixels that pile up at the frame's highest value.

    If most of the frame has that value, it counts only if it is a sensor's full scale, since the frame may just be
    uniform.
    """
    top = np.fmax.reduce(pixels, None)
    where = pixels == top
    if (count := np.count_nonzero(where)) > where.size / 2:
        levels = finite_sample(pixels) * (65535 if top <= 1 else 1)
        is_limit = np.abs(levels - np.rint(levels)).max() < 0.01 and round(float(levels.max())) in FULL_SCALES
    else:
        is_limit = count >= max(SATURATED_SHARE * where.size, SATURATED_COUNT)
    return np.asarray(where & is_limit)
