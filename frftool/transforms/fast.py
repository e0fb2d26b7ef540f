"""The fast fractional Fourier transform: exact quarter turns, and three shears for the rest of the angle."""

import math
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from frftool.arrays import Array
from frftool.errors import FrftoolError, OptionError
from frftool.transforms.plan import Plan, centred_dft, chirp, convolution


def as_order(order: object) -> float:
    if isinstance(order, np.ndarray) and order.ndim == 0:
        order = order.item()
    if not isinstance(order, Real) or not math.isfinite(order):
        raise OptionError(f"an order is a finite real number, not {order!r}")
    return float(order)


def frft(signal: ArrayLike, order: float, axis: int = -1, *, pad: bool = False) -> Array:
    """The unitary fractional Fourier transform along one axis.

    Sample n of N lies at (n - N//2) / sqrt(N), and order 1 is the centred unitary DFT. Single precision gives
    complex64, anything else complex128. `pad` first surrounds the signal with zeros, so the result is twice as long.
    """
    return _transform(signal, [(axis, as_order(order))], pad=pad)


def ifrft(signal: ArrayLike, order: float, axis: int = -1, *, pad: bool = False) -> Array:
    """Undo `frft` with the same arguments. `pad` trims the padding off, so the result is half as long."""
    return _transform(signal, [(axis, -as_order(order))], trim=pad)


def frft2(image: ArrayLike, ax: float, ay: float | None = None, *, pad: bool = False) -> Array:
    """`frft` of order `ax` along x (axis 1) and `ay`, by default the same, along y (axis 0). Channels ride along."""
    return _transform(image, [(1, as_order(ax)), (0, as_order(ax if ay is None else ay))], pad=pad)


def ifrft2(image: ArrayLike, ax: float, ay: float | None = None, *, pad: bool = False) -> Array:
    """Undo `frft2` with the same arguments."""
    return _transform(image, [(1, -as_order(ax)), (0, -as_order(ax if ay is None else ay))], trim=pad)


def _transform(data: ArrayLike, orders: list[tuple[int, float]], *, pad: bool = False, trim: bool = False) -> Array:
    array = np.asarray(data)
    if array.dtype.kind not in "buifc":
        raise FrftoolError(f"only numbers can be transformed, not {array.dtype}")
    for axis, _ in orders:
        if not -array.ndim <= axis < array.ndim or array.shape[axis] == 0:
            raise FrftoolError(f"an array of shape {array.shape} has nothing to transform along axis {axis}")
        if trim and array.shape[axis] % 2:
            raise FrftoolError(f"a padded transform has even sizes, not the shape {array.shape}")
    for done, (axis, order) in enumerate(orders):
        if pad:
            array = _padded(array, axis)
        size = array.shape[axis]
        order = math.remainder(order, 4)
        if abs(order) > 1.5:
            # Order 2 is the reflection, which commutes with every other step.
            array = array.take(2 * (size // 2) - np.arange(size), axis, mode="wrap")
            order -= math.copysign(2, order)
        array = _plan(size, order).apply(array, axis, overwrite=done > 0)
        if trim:
            array = array.take(size // 2 - size // 4 + np.arange(size // 2), axis)
    return array


def _padded(array: Array, axis: int) -> Array:
    size = array.shape[axis]
    widths = [(0, 0)] * array.ndim
    widths[axis] = (size - size // 2, size // 2)
    return np.pad(array, widths)


def _plan(size: int, order: float) -> Plan:
    """For orders within -1.5..1.5."""
    if order == 0 or size == 1:
        return Plan()
    if order < 0:
        # The discrete steps do not commute: only the reverse sequence undoes the positive order exactly.
        return _plan(size, -order).inverse()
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
