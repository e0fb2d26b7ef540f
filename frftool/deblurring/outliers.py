"""The pixels that never went through the blur: markers, padding, hot and dead pixels, and cosmic rays.

Deblurring would turn each into a ringing spot, so they are left out of the fit and keep their values.
"""

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.degradations.blur import Blur
from frftool.pixels.account import PixelAccount
from frftool.pixels.bad_pixels import value_range
from frftool.pixels.mosaic import is_mosaic
from frftool.pixels.noise import stride_of, white_noise

SHARPNESS_MARGIN = 1.5  # times as sharp as a blurred point that a pixel must be, to allow for noise and a rough PSF
LEAST_OUTLIER, LEAST_OUTLIER_NOISE = 0.15, 8  # its height over its neighbours, in ranges and in deviations of the noise
MOST_OUTLIERS = 0.01  # of the pixels; more are the detail of a picture that is sharper than it was said to be
AROUND = np.indices((5, 5)).reshape(2, -1) - 2  # offsets of a pixel's surroundings
IS_NEIGHBOUR = np.abs(AROUND).max(0) == 1


def ignored_pixels(account: PixelAccount, blur: Blur) -> Array:
    """Return the mask of the pixels that hold no measurement, or are sharper than this blur allows.

    The account alone would take a small star's core for a hot pixel, and pass a dead pixel within the picture's range.
    """
    ignored = ~account.measured
    if blur.is_identity or ignored.all():
        return ignored
    # Under a colour filter array, a pixel's neighbours are the nearest of its own colour.
    step = 2 if is_mosaic(account.image) else 1
    kernels = [kernel for one in blur.channels or [blur] for kernel in one.typical_kernels()]
    limit = SHARPNESS_MARGIN * max(_sharpness(kernel, step) for kernel in kernels)
    for plane in account.planes:
        for y, x in np.ndindex(step, step):
            sites = np.s_[y::step, x::step]
            if account.measured[sites].any():
                ignored[sites] |= _too_sharp(plane[sites], account.measured[sites], account.hot[sites], limit)
    return ignored


def _sharpness(kernel: Array, step: int) -> float:
    """Return the most by which the core of a blurred point outshines the mean of its eight neighbours."""
    ring = np.zeros((2 * step + 1,) * 2)
    ring[::step, ::step], ring[step, step] = 1 / 8, 0
    core = kernel >= kernel.max() / 2
    return float(np.max(kernel[core] / np.maximum(ndimage.correlate(kernel, ring, mode="constant")[core], 1e-12)))


def _too_sharp(plane: Array, measured: Array, hot: Array, limit: float) -> Array:
    """Return the pixels that stand out from their surroundings over `limit` times as far as their neighbours do."""
    known = np.where(measured, plane, np.nan)
    stride, found = stride_of(plane.shape), np.zeros_like(measured)
    sample, grain = (one[np.isfinite(one)] for one in (known[::stride, ::stride], white_noise(known)))
    if not sample.size or not grain.size:
        return found
    least = max(LEAST_OUTLIER * np.ptp(value_range(sample)), LEAST_OUTLIER_NOISE * 1.48 * np.median(np.abs(grain)))
    # A running mean would spread one NaN along the rest of its line.
    mean = ndimage.correlate1d(ndimage.correlate1d(known, [1 / 3] * 3, 0), [1 / 3] * 3, 1)
    rows, columns = np.nonzero(measured & (hot | (np.abs(known - mean) > least)))
    if len(rows) > 9 * MOST_OUTLIERS * plane.size:
        rows, columns = np.nonzero(measured & hot)
    around = np.pad(known, 2, "reflect")[rows + 2 + AROUND[0, :, None], columns + 2 + AROUND[1, :, None]].astype(float)
    near, value = around[IS_NEIGHBOUR], known[rows, columns]
    neighbours = np.nansum(near, 0) / np.maximum(np.isfinite(near).sum(0), 1)
    base = np.where(value > neighbours, np.fmin.reduce(around, 0), np.fmax.reduce(around, 0))
    found[rows, columns] = np.isfinite(near).any(0) & (np.abs(value - base) > limit * np.abs(neighbours - base))
    return found if found.mean() <= MOST_OUTLIERS else found & hot


def without(image: Array, ignored: Array) -> Array:
    """Return the picture with NaN in all channels of the finite `ignored` pixels, or itself if there are none."""
    marked = ignored & np.isfinite(np.atleast_3d(image)).all(2)
    return np.where(marked if image.ndim == 2 else marked[..., None], np.nan, image) if marked.any() else image
