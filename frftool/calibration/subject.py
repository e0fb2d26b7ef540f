"""Where a shot is empty, from what is left of it after a fit of the flats."""

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.pixels.pyramid import interpolate, pool

CELLS = 128  # along the shorter side
SCALES = 1.0, 4.0  # cells; the second shows the faint wings of a cloud
CERTAIN, JOINED = 4.0, 1.0  # standard deviations that start a subject, and that belong to one beside them
MARGIN = 0.05  # share of a smoothed subject that still counts as it
PLATEAU = 0.3  # of the commonest level's count, from which another level may be the empty one
LEAST_EMPTY = 0.03  # share of the frame


def empty_field(residual: Array, weights: Array, drift: float, side: int) -> Array:
    """A mask, which is blank where a subject fills the frame.

    An empty field varies by no more than `drift`. The subject lies on this `side` of it: -1 if it takes light.
    """
    cell = max(min(residual.shape) // CELLS, 1)
    sums, counts = pool(residual * weights, cell), pool(weights, cell)
    lit, subject = counts > counts.mean() / 10, np.zeros(sums.shape, bool)
    for scale in SCALES if lit.any() else ():
        # What the finer scale has found must not be smeared over its surroundings.
        share = np.where(subject, np.float32(1e-3), np.float32(1)) if scale != SCALES[0] else 1
        smoothed = ndimage.gaussian_filter(sums * share, scale) / (
            ndimage.gaussian_filter(counts * share, scale) + 1e-20
        )
        if scale == SCALES[0]:
            level = _empty_level(smoothed[lit], drift, side)
        deviation = smoothed - level
        near = np.abs(deviation[lit & (np.abs(deviation) < CERTAIN * drift)])
        spread = min(1.5 * float(np.median(near)), drift) if near.size else drift
        for signed in deviation, -deviation:
            subject |= ndimage.binary_propagation(
                signed > CERTAIN * spread + 1e-6, mask=signed > JOINED * spread + 1e-6
            )
    empty = lit & (ndimage.gaussian_filter(subject.astype(np.float32), SCALES[-1] / 2) < MARGIN)
    if empty.sum() < LEAST_EMPTY * lit.sum():
        return np.zeros(residual.shape, bool)
    return interpolate(empty, *((np.arange(n) + 0.5) / cell - 0.5 for n in residual.shape)) > 0.5


def _empty_level(values: Array, drift: float, side: int) -> float:
    """Of the common levels, the one furthest from the subject's side."""
    values = np.sort(side * values)
    counts = np.searchsorted(values, values + drift) - np.searchsorted(values, values - drift)
    level = values[np.argmax(counts >= PLATEAU * counts.max())]
    for _ in range(8):
        level = np.median(values[np.abs(values - level) <= 2 * drift])
    return float(side * level)
