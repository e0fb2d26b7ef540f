"""The public transforms: arguments, axes and padding."""

import math
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from frftool.arrays import Array
from frftool.errors import FrftoolError, OptionError
from frftool.transforms.canonical import canonical
from frftool.transforms.discrete import discrete
from frftool.transforms.oblique import Angles, as_angles, from_oblique, to_oblique
from frftool.transforms.rotation import as_order as as_order
from frftool.transforms.rotation import reflected, rotation

METHODS = "fast", "discrete"


def frft(signal: ArrayLike, order: float, axis: int = -1, *, method: str = "fast", pad: bool = False) -> Array:
    """The unitary fractional Fourier transform along one axis.

    Sample n of N lies at (n - N//2) / sqrt(N), and order 1 is the centred unitary DFT. Single precision gives
    complex64, anything else complex128. The "discrete" `method` is slower, but its orders add exactly.
    `pad` first surrounds the signal with zeros, so the result is twice as long.
    """
    return _rotated(_padded(_checked(signal, [axis]), [axis] * pad), {axis: as_order(order)}, method)


def ifrft(signal: ArrayLike, order: float, axis: int = -1, *, method: str = "fast", pad: bool = False) -> Array:
    """Undo `frft` with the same arguments. `pad` trims the padding off, so the result is half as long."""
    return _trimmed(_rotated(_checked(signal, [axis]), {axis: -as_order(order)}, method), [axis] * pad)


def frft2(
    image: ArrayLike,
    ax: float,
    ay: float | None = None,
    *,
    angles: Angles = (0, 0),
    method: str = "fast",
    pad: bool = False,
) -> Array:
    """`frft` of order `ax` along x (axis 1) and `ay`, by default the same, along y (axis 0). Channels ride along.

    With `angles` (t1, t2) in degrees, the orders act along u = x cos t1 + y sin t1 and v = y cos t2 - x sin t2.
    """
    orders = {1: as_order(ax), 0: as_order(ax if ay is None else ay)}
    return _rotated(to_oblique(_padded(_checked(image, [1, 0]), [1, 0] * pad), as_angles(angles)), orders, method)


def ifrft2(
    image: ArrayLike,
    ax: float,
    ay: float | None = None,
    *,
    angles: Angles = (0, 0),
    method: str = "fast",
    pad: bool = False,
) -> Array:
    """Undo `frft2` with the same arguments."""
    orders = {1: -as_order(ax), 0: -as_order(ax if ay is None else ay)}
    return _trimmed(from_oblique(_rotated(_checked(image, [1, 0]), orders, method), as_angles(angles)), [1, 0] * pad)


def lct(signal: ArrayLike, abcd: ArrayLike, axis: int = -1) -> Array:
    """The unitary linear canonical transform of the matrix [[A, B], [C, D]], whose determinant is 1.

    Its kernel is exp(i pi (D u^2 - 2 u x + A x^2) / B) / sqrt(i B), on the samples of `frft`.
    """
    array = _checked(signal, [axis])
    return canonical(array.shape[axis], abcd).apply(array, axis)


def ilct(signal: ArrayLike, abcd: ArrayLike, axis: int = -1) -> Array:
    """Undo `lct` with the same arguments, exactly."""
    array = _checked(signal, [axis])
    return canonical(array.shape[axis], abcd).inverse().apply(array, axis)


def lct2(image: ArrayLike, abcd: ArrayLike) -> Array:
    """`lct` along x and along y. Channels ride along."""
    return lct(lct(image, abcd, 1), abcd, 0)


def ilct2(image: ArrayLike, abcd: ArrayLike) -> Array:
    """Undo `lct2`."""
    return ilct(ilct(image, abcd, 1), abcd, 0)


def _checked(data: ArrayLike, axes: list[int]) -> Array:
    array = np.asarray(data)
    if array.dtype.kind not in "buifc":
        raise FrftoolError(f"only numbers can be transformed, not {array.dtype}")
    for axis in axes:
        if not isinstance(axis, Integral) or not -array.ndim <= axis < array.ndim or array.shape[axis] == 0:
            raise FrftoolError(f"an array of shape {array.shape} has nothing to transform along axis {axis}")
    return array


def _rotated(array: Array, orders: dict[int, float], method: str) -> Array:
    if method not in METHODS:
        raise OptionError(f"the method is {' or '.join(METHODS)}, not {method!r}")
    for done, (axis, order) in enumerate(orders.items()):
        order = math.remainder(order, 4)
        if method == "discrete":
            array = discrete(array, order, axis)
            continue
        if abs(order) > 1.5:
            # Order 2 is the reflection, which commutes with every other step.
            array, order = reflected(array, axis), order - math.copysign(2, order)
        array = rotation(array.shape[axis], order).apply(array, axis, overwrite=done > 0)
    return array


def _padded(array: Array, axes: list[int]) -> Array:
    widths = [(0, 0)] * array.ndim
    for axis in axes:
        widths[axis] = (array.shape[axis] - array.shape[axis] // 2, array.shape[axis] // 2)
    return np.pad(array, widths) if axes else array


def _trimmed(array: Array, axes: list[int]) -> Array:
    if any(array.shape[axis] % 2 for axis in axes):
        raise FrftoolError(f"a padded transform has even sizes, not the shape {array.shape}")
    for axis in axes:
        size = array.shape[axis]
        array = array.take(size // 2 - size // 4 + np.arange(size // 2), axis)
    return array
