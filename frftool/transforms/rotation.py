"""The fast fractional Fourier transform: exact quarter turns, and three shears for the rest of the angle."""

import math

import numpy as np

from frftool.arrays import Array
from frftool.transforms.plan import Plan, centred_dft, chirp, convolution


def reflected(array: Array, axis: int) -> Array:
    """Return the transform of order 2: the array mirrored about sample N//2 of `axis`."""
    size = array.shape[axis]
    return np.asarray(array.take(2 * (size // 2) - np.arange(size), axis, mode="wrap"))


def rotation(size: int, order: float) -> Plan:
    """Return the plan of the fast transform on `size` samples, for an order within -1.5..1.5."""
    if order == 0 or size == 1:
        return Plan()
    if order < 0:
        # The discrete steps do not commute: only the reverse sequence undoes the positive order exactly.
        return rotation(size, -order).inverse()
    if order > 0.5:
        return centred_dft(size).then(_shears(size, order - 1))
    return _shears(size, order)


def _shears(size: int, order: float) -> Plan:
    """A rotation of phase space by at most 45 degrees: chirp, chirp convolution, chirp."""
    if order == 0:
        return Plan()
    angle = order * math.pi / 2
    outer = Plan((chirp(size, -math.tan(angle / 2)),))
    return outer.then(convolution(np.exp(0.5j * angle) * chirp(size, -math.sin(angle)))).then(outer)
