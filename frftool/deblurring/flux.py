"""Keeps the light of a deblurred picture where it was measured."""

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.degradations.blur import Blur

MOST_ROUNDS = 12  # in which a debt of light is collected, each from farther away
WIDENING = 1.4  # of that distance from round to round
EXCESS_REACH = 2.0  # widths of the blur, within which a point's image and its ring lie
DEEP_RING = 1.0  # deviations of the picture; a point light rings by many, and an edge by a fraction of one
LEFT_DEBT = 1e-3  # of the first debt, that may be left unpaid


def blur_width(blur: Blur) -> float:
    """Return the blur's largest RMS radius in pixels, which is at least 1."""
    radii = [1.0]
    for kernel in blur.typical_kernels():
        weights, places = np.abs(kernel).ravel(), np.indices(kernel.shape).reshape(2, -1)
        radii.append(float(np.sqrt(np.trace(np.cov(places, aweights=weights, ddof=0)))))
    return max(radii)


def _collected(light: Array, debt: Array, reach: float) -> tuple[Array, Array]:
    """Return what each pixel's light pays toward the `debt` within about `reach` pixels, and the debt that this covers.

    Both have the same sum. Pixels pay by the square of their light, so that a star pays and the sky around it does not.
    """
    means = light.clip(0) ** 2
    # A running mean would be quicker, but leaves the rounding error of a bright star in the dark sky after it.
    nearby = ndimage.gaussian_filter(means, reach, truncate=3)
    rates = np.divide(debt, nearby, out=np.zeros_like(nearby), where=nearby > 1e-30)
    return means * ndimage.gaussian_filter(rates, reach, truncate=3), rates * nearby


def with_measured_flux(scene: Array, observed: Array, known: Array | None, blur: Blur, floor: float) -> Array:
    """Return the frame of a restored scene, less the light that it has beyond what was observed nearby.

    Holding a scene above its `floor` adds light, which a fit to the data takes back only in part.
    """
    excess, frame = (blur.look(scene) - observed) * (1 if known is None else known), scene[blur.frame]
    paid, _ = _collected(frame.astype(float) - floor, excess, EXCESS_REACH * blur_width(blur))
    return np.asarray(frame - paid, np.float32)


def rings_deeply(restored: Array, observed: Array) -> bool:
    """Whether the restoration of this light dips so far below zero that filling the dip would blunt it."""
    known = np.isfinite(observed)
    return bool(known.any() and restored[known].min() < -DEEP_RING * observed[known].std() < 0)


def without_negatives(plane: Array, width: float) -> Array:
    """Return the plane with no negative light and the same sum. Values that are not finite stay.

    A sharpened point rings below zero, and clipping that ring, as an integer file must, would add light. So it is
    filled from the bright pixels within about `width`, whose overshoot it balanced.
    """
    known = np.isfinite(plane)
    if not (known & (plane < 0)).any():
        return plane
    unit = float(np.abs(plane[known]).max())
    light = np.where(known, plane, 0).astype(float) / unit
    first = -light.clip(max=0).sum()
    for turn in range(MOST_ROUNDS):
        debt = -light.clip(max=0)
        if debt.sum() <= LEFT_DEBT * first:
            break
        paid, covered = _collected(light, debt, width * WIDENING**turn)
        light += covered - paid
    return np.where(known, light.clip(0) * unit, plane).astype(plane.dtype)
