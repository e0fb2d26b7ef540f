"""The order at which one line of a picture focuses best."""

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.transforms.plan import coordinates

STEEPEST_RATE = 2.5  # of a chirp, about order 0.25; beyond it the picture's own edges are the sharpest foci
LINE_WHITENING_WINDOW = 15  # samples over which the local power is averaged
FOCUS_OVER_NOISE = 1.7  # peak power over the highest that white noise would reach
MOST_RATES = 4001  # chirp rates that are tried


def sharpest_order(line: Array) -> float | None:
    """Return the order, from -1 to 1, at which the line focuses best, or None if no focus stands out.

    A real line focuses at both signs, and gets the positive one.
    """
    detail = ndimage.laplace(line) if line.size > 2 else line
    detail = detail / np.sqrt(np.abs(ndimage.uniform_filter1d(np.abs(detail) ** 2, LINE_WHITENING_WINDOW)) + 1e-30)
    rates = np.linspace(-STEEPEST_RATE, STEEPEST_RATE, min(10 * len(line) + 1, MOST_RATES))
    rates = rates if line.dtype.kind == "c" else rates[len(rates) // 2 :]
    squares, size = 1j * np.pi * coordinates(len(line)) ** 2, fft.next_fast_len(2 * len(line))
    heights = [np.abs(fft.fft(detail * np.exp(rate * squares), size)).max() for rate in rates]
    if max(heights) ** 2 <= FOCUS_OVER_NOISE * np.log(len(rates) * size) * np.sum(np.abs(detail) ** 2):
        return None
    order = 1 - 2 / np.pi * float(np.arctan(rates[np.argmax(heights)]))
    return order - 2 if order > 1 else order
