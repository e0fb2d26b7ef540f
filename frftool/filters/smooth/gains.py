"""Gains that are linear between a few knots. They need far fewer samples than free ones, and suit any frame size."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from frftool.arrays import Array
from frftool.transforms import Domain

# Share of the mean power at a knot. Anything weaker is single-precision rounding, which must not be amplified.
KNOT_POWER_FLOOR = 1e-9
# Conjugate-gradient steps of a fit. Knots overlap only their neighbours, so a few reach the optimum.
KNOT_FIT_STEPS = 6


@dataclass(frozen=True, eq=False)
class SmoothFilter:
    """A filter whose gain less one, its `factor`, is interpolated between `values` at knots.

    `exact`, if given, returns a closed-form factor for a frame's shape, to which the interpolated one is added.
    """

    domain: Domain
    values: Array
    exact: Callable[[tuple[int, ...]], Array] | None = None

    def factor(self, shape: tuple[int, ...]) -> Array:
        factor = spread(self.values, shape)
        return factor if self.exact is None else np.asarray(factor + self.exact(shape).astype(factor.dtype))


@lru_cache(maxsize=64)
def _hats(size: int, knots: int) -> Array:
    """The weight of each knot at each sample. The knots span the axis, whatever its size."""
    position = ((np.arange(size) - size // 2) / size + 0.5) * (knots - 1)
    return np.asarray(np.maximum(1 - np.abs(position[:, None] - np.arange(knots)), 0), np.float32)


def spread(values: Array, shape: tuple[int, ...]) -> Array:
    """Interpolate the values at the knots bilinearly to every sample."""
    return _between(_hats(shape[0], values.shape[0]), values, _hats(shape[1], values.shape[1]).T)


def gather(samples: Array, knots: tuple[int, ...]) -> Array:
    """The adjoint of `spread`."""
    return _between(_hats(samples.shape[0], knots[0]).T, samples, _hats(samples.shape[1], knots[1]))


def knot_power(power: Array, knots: tuple[int, ...]) -> Array:
    gathered = gather(power, knots)
    return np.asarray(gathered + max(KNOT_POWER_FLOOR * float(gathered.mean()), 1e-30))


def fit_ratio(cross: Array, power: Array, knots: tuple[int, ...]) -> Array:
    """The values at the knots that come nearest to cross / power, with each sample weighted by its power."""
    scale = 1 / knot_power(power, knots)
    residual = gather(cross, knots)
    values, direction, last = np.zeros_like(residual), np.zeros_like(residual), 1.0
    for _ in range(KNOT_FIT_STEPS):
        size = float(np.vdot(residual, scale * residual).real)
        direction = scale * residual + size / last * direction
        response = gather(power * spread(direction, power.shape), knots)
        curvature = float(np.vdot(direction, response).real)
        if min(size, curvature) <= 0:
            break
        values += size / curvature * direction
        residual -= size / curvature * response
        last = size
    return values


def _between(left: Array, middle: Array, right: Array) -> Array:
    if middle.dtype.kind != "c":
        return np.asarray(left @ middle @ right)
    # Two real products take half the time of a complex one.
    real, imaginary = (left @ np.ascontiguousarray(part) @ right for part in (middle.real, middle.imag))
    return np.asarray(real + 1j * imaginary)
