"""The change to oblique axes that makes the transform nonseparable (Sahin, Kutay and Ozaktas 1998).

With u = x cos t1 + y sin t1 and v = y cos t2 - x sin t2, the picture is written as a function of (u, v) and divided by
sqrt|cos(t1 - t2)|. Shears by FFT and scalings make up the change, so it is unitary and needs no interpolation.
"""

import math
from collections.abc import Callable
from functools import partial
from numbers import Real

import numpy as np
from scipy import fft

from frftool.arrays import Array
from frftool.errors import OptionError
from frftool.threads import thread_count
from frftool.transforms.canonical import scaling
from frftool.transforms.plan import coordinates
from frftool.transforms.rotation import reflected
from frftool.transforms.tensors import Signal, beside, complex_type, is_tensor, namespace

MIN_AXIS_ANGLE = 5.0  # degrees between the axes; closer ones squeeze the picture into a few lines

Angles = tuple[float, float]
Move = Callable[[Array], Array]


def as_angles(angles: object) -> Angles:
    """Return two angles in degrees as floats, or raise an `OptionError` if they give no usable axes."""
    pair = list(angles) if np.iterable(angles) else []
    if len(pair) != 2 or not all(isinstance(angle, Real) and math.isfinite(angle) for angle in pair):
        raise OptionError(f"the angles are two finite numbers of degrees, not {angles!r}")
    first, second = float(pair[0]), float(pair[1])
    if not are_open(first, second):
        raise OptionError(
            f"at angles {first:g}, {second:g} the two axes are within {MIN_AXIS_ANGLE:g} degrees of parallel"
        )
    return first, second


def are_open(first: float, second: float) -> bool:
    """Whether the axes at these two angles, in degrees, are far enough from parallel."""
    return abs(math.remainder(first - second, 180)) <= 90 - MIN_AXIS_ANGLE


def oblique_coordinates(shape: tuple[int, ...], angles: Angles) -> tuple[Array, Array]:
    """Return u and v at each pixel, in the transform's units."""
    (first, second), y, x = np.radians(angles), coordinates(shape[0])[:, None], coordinates(shape[1])
    return x * np.cos(first) + y * np.sin(first), y * np.cos(second) - x * np.sin(second)


def to_oblique(array: Array, angles: Angles) -> Array:
    for move, _ in _moves(array.shape, angles):
        array = move(array)
    return array


def from_oblique(array: Array, angles: Angles) -> Array:
    for _, back in reversed(_moves(array.shape, angles)):
        array = back(array)
    return array


def _moves(shape: tuple[int, ...], angles: Angles) -> list[tuple[Move, Move]]:
    """Return the shears, reflections and scalings that change the axes, each with its inverse.

    Whole quarter turns go first, so that no shear is steeper than it must be.
    """
    moves: list[tuple[Move, Move]] = []

    def shear(axis: int, slope: float) -> None:
        if slope:
            moves.append((partial(_sheared, axis=axis, slope=slope), partial(_sheared, axis=axis, slope=-slope)))

    def reflect(axis: int) -> None:
        moves.append((partial(reflected, axis=axis),) * 2)

    turns = round(angles[0] / 90)
    first, second = (math.radians(angle - 90 * turns) for angle in angles)
    for axis in (0, 1) if turns % 4 >= 2 else ():
        reflect(axis)
    for axis, slope in ((1, 1), (0, -1), (1, 1)) if turns % 2 else ():
        shear(axis, slope)
    stretches = math.cos(first - second) / math.cos(first), math.cos(first)
    shear(1, math.tan(first))
    shear(0, -math.sin(second) / stretches[0])
    for axis, stretch in enumerate(stretches):
        if stretch < 0:
            reflect(axis)
        if (plan := scaling(shape[axis], abs(stretch))).signs:
            moves.append((partial(plan.apply, axis=axis), partial(plan.inverse().apply, axis=axis)))
    return moves


def _sheared(array: Signal, axis: int, slope: float) -> Signal:
    """Shift each line along `axis` by `slope` times its coordinate on the other axis."""
    dtype, size = complex_type(array), array.shape[axis]
    phases = np.outer(coordinates(array.shape[1 - axis]), fft.ifftshift(coordinates(size))) * (-2 * np.pi * slope)
    ramps = np.exp(1j * (phases if axis == 1 else phases.T))
    ramps = ramps.reshape(*ramps.shape, *[1] * (array.ndim - 2))
    if is_tensor(array):
        xp = namespace(array)
        return xp.fft.ifft(xp.fft.fft(xp.astype(array, dtype), axis=axis) * beside(ramps, array, dtype), axis=axis)
    spectrum = fft.fft(array.astype(dtype, copy=False), axis=axis, workers=thread_count())
    spectrum *= ramps.astype(dtype, copy=False)
    return fft.ifft(spectrum, axis=axis, overwrite_x=True, workers=thread_count())
