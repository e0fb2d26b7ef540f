"""A last pass where clipping has cut fringes into shapes that no model follows: sweep up what runs along them."""

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.artefacts.fringes.model.pattern import Pattern

FINEST = 5.0  # pixels per fringe; finer ones leave no room to tell along from across
COARSEST = 48.0
CLIPPED_SHARE = 0.15  # of the pixels around, from which the sweep acts in full
LIMIT = 0.45  # of the fringes' RMS; a place with more ripple than this holds detail of the picture
TAPS = np.linspace(-1, 1, 7)
REACH = 0.45  # of a fringe, to each side; a longer line would leave a bent fringe


def _around(values: Array, period: Array) -> Array:
    """The mean over about one fringe, whose width varies from pixel to pixel."""
    rung = np.log2(period / FINEST)
    total = np.zeros_like(values)
    for index in range(int(rung.max()) + 2):
        total += np.maximum(1 - np.abs(rung - index), 0) * ndimage.gaussian_filter(values, FINEST * 2**index / 2.2)
    return total


def leftovers(picture: Array, layer: Array, clipped: Array, pattern: Pattern) -> Array:
    """What to subtract from `picture`, which has lost `layer`. All three arrays cover the pattern's box."""
    box = pattern.patch.box
    fx, fy = pattern.phase.frequencies(np.arange(box.top, box.bottom), np.arange(box.left, box.right))
    frequency = np.hypot(fx, fy).astype(np.float32) + 1e-9
    period = np.clip(1 / frequency, FINEST, COARSEST)
    share = np.minimum(_around(clipped.astype(np.float32), period) / CLIPPED_SHARE, 1)
    share *= np.clip(1 / frequency - FINEST, 0, 1)
    y, x = where = np.nonzero(share > 0.02)
    swept = np.zeros_like(picture)
    if len(y):
        ripple = picture - _around(picture, period)
        dy, dx = (f[where] / frequency[where] * period[where] * REACH for f in (fx, -fy))
        line = [ndimage.map_coordinates(ripple, [y + t * dy, x + t * dx], order=1, mode="nearest") for t in TAPS]
        busy = _around(ripple**2, period)[where] / (LIMIT**2 * _around(layer**2, period)[where] + 1e-12)
        swept[where] = share[where] * np.median(line, axis=0) / (1 + np.minimum(busy, 1e3) ** 3)
    return swept
