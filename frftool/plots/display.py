"""How the figures and the review page scale values for the eye."""

import math

import numpy as np

from frftool.arrays import Array

DISPLAY_SIDE = 1200  # pixels to which a picture is reduced; that fills a laptop's window, and is finer than a panel
WHITE_PERCENTILE = 99.9  # of the magnitudes, drawn white so that a few extreme pixels do not wash out the rest
MAX_DOMAINS_SHOWN = 3  # stages of one restoration whose fractional domain is drawn


def as_real(values: Array) -> Array:
    """Real values as they are, and the magnitude of complex ones."""
    return np.abs(values) if values.dtype.kind == "c" else values


def block_maxima(values: Array, side: int) -> Array:
    """Reduce to at most `side` blocks along each axis. Each keeps its largest value, so a one-sample peak survives."""
    for axis, size in enumerate(values.shape):
        values = np.maximum.reduceat(values, np.arange(0, size, math.ceil(size / side)), axis)
    return values
