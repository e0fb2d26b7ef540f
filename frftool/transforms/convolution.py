"""Convolution in a fractional domain (handbook equation 14.105)."""

import numpy as np
from numpy.typing import ArrayLike

from frftool.arrays import Array
from frftool.errors import FrftoolError
from frftool.transforms.fast import frft, ifrft


def fractional_convolve(first: ArrayLike, second: ArrayLike, order: float, axis: int = -1) -> Array:
    """The signal whose transform of this order is the convolution of theirs.

    The convolution is circular, about sample N//2, and scaled as an integral. Order 0 is the ordinary one.
    """
    if np.shape(first) != np.shape(second):
        raise FrftoolError(f"a convolution needs signals of one shape, not {np.shape(first)} and {np.shape(second)}")
    one, other = (frft(frft(signal, order, axis), 1, axis) for signal in (first, second))
    return ifrft(ifrft(one * other, 1, axis), order, axis)
