"""The fast fractional Fourier transform: exact quarter turns, and three shears for the rest of the angle."""

import math

import numpy as np

from frftool.transforms.plan import Plan, centred_dft, chirp, convolution
from frftool.transforms.tensors import Scalar, Signal, is_tensor, known, namespace, scalar_functions, taken


def rotated(array: Signal, order: Scalar, axis: int, *, overwrite: bool = False) -> Signal:
    """Return the transform along `axis`, for an order within -2..2. `overwrite` is as for `Plan.apply`."""
    is_far = known(abs(order) > 1.5)
    if is_far is None:
        return _rotated_without_branches(array, order, axis)
    if is_far:
        # Order 2 is the reflection, which commutes with every other step.
        array, order = reflected(array, axis), order - (2 if order > 0 else -2)
    return rotation(array.shape[axis], order).apply(array, axis, overwrite=overwrite)


def reflected(array: Signal, axis: int) -> Signal:
    """Return the transform of order 2: the array mirrored about sample N//2 of `axis`."""
    size = array.shape[axis]
    return taken(array, (2 * (size // 2) - np.arange(size)) % size, axis)


def rotation(size: int, order: Scalar) -> Plan:
    """Return the plan of the fast transform on `size` samples, for an order within -1.5..1.5."""
    if order < 0:
        # The discrete steps do not commute: only the reverse sequence undoes the positive order exactly.
        return rotation(size, -order).inverse()
    if order > 0.5 and size > 1:
        return centred_dft(size).then(_shears(size, order - 1))
    return _shears(size, order)


def _rotated_without_branches(array: Signal, order: Scalar, axis: int) -> Signal:
    """Do as `rotated` for an order whose value is not known yet: take every whole turn, and keep those that apply."""
    xp, size = namespace(order), array.shape[axis]
    quarter, is_far = centred_dft(size), abs(order) > 1.5
    array, order = xp.where(is_far, reflected(array, axis), array), order - 2 * is_far * xp.round(order / 2)
    array = xp.where(order > 0.5, quarter.apply(array, axis), array)
    array = _shears(size, order - 1 * (order > 0.5) + 1 * (order < -0.5)).apply(array, axis)
    return xp.where(order < -0.5, quarter.inverse().apply(array, axis), array)


def _shears(size: int, order: Scalar) -> Plan:
    """A rotation of phase space by at most 45 degrees: chirp, chirp convolution, chirp."""
    # A single sample has no phase space to turn.
    angle = order * math.pi / 2 * (size > 1)
    # At an angle of 0 the shears change nothing, but a tensor's gradient still passes through them.
    if not is_tensor(angle) and angle == 0:
        return Plan()
    functions = scalar_functions(angle)
    outer = Plan((chirp(size, -functions.tan(angle / 2)),))
    response = namespace(angle).exp(0.5j * angle) * chirp(size, -functions.sin(angle))
    return outer.then(convolution(response)).then(outer)
