"""Keeps the light of a deblurred picture where it was measured."""

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.degradations.blur import Blur

MOST_ROUNDS = 12  # in which a debt of light is collected, each from farther away
WIDENING = 1.4  # of that distance from round to round
LEFT_DEBT = 1e-3  # of the first debt, that may be left unpaid


def blur_width(blur: Blur) -> float:
    """Return the blur's largest RMS radius in pixels, which is at least 1."""
    radii = [1.0]
    for kernel in blur.typical_kernels():
        weights, places = np.abs(kernel).ravel(), np.indices(kernel.shape).reshape(2, -1)
        radii.append(float(np.sqrt(np.trace(np.cov(places, aweights=weights, ddof=0)))))
    return max(radii)


def _spread(plane: Array, width: float) -> Array:
    """Return a smoothed plane with the same sum. The smoothing is symmetric, so it is its own adjoint."""
    # A running mean would leave the rounding error of a bright star in the dark sky after it.
    return np.asarray(ndimage.gaussian_filter(plane, width, truncate=3))


def without_negatives(plane: Array, width: float) -> Array:
    """Return the plane with no negative light and the same sum. NaN stays NaN.

    A sharpened point rings below zero, and clipping that ring, as an integer file must, would add light. So it is
    filled from the bright pixels within about `width`, whose overshoot it balanced.
    """
    if not (plane < 0).any():
        return plane
    unit = float(np.nanmax(np.abs(plane)))
    light = np.nan_to_num(plane / unit).astype(float)
    first = -light.clip(max=0).sum()
    for turn in range(MOST_ROUNDS):
        debt = -light.clip(max=0)
        if debt.sum() <= LEFT_DEBT * first:
            break
        # By the square of its light, a star pays for its ring and the sky around it does not.
        means, reach = light.clip(0) ** 2, width * WIDENING**turn
        nearby = _spread(means, reach)
        rates = np.divide(debt, nearby, out=np.zeros_like(debt), where=nearby > 1e-30)
        light += rates * nearby - means * _spread(rates, reach)
    return np.where(np.isfinite(plane), light.clip(0) * unit, plane).astype(plane.dtype)
