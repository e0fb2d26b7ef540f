"""White Gaussian noise."""

import math
from numbers import Real

import numpy as np

from frftool.arrays import Array
from frftool.degradations.spec import LARGEST_VALUE
from frftool.errors import OptionError


def check_sigma(noise: float | None) -> None:
    if noise is not None and not (isinstance(noise, Real) and 0 <= float(noise) <= LARGEST_VALUE):
        raise OptionError(f"noise is a standard deviation from 0 to {LARGEST_VALUE:g}, not {noise!r}")


def energy(values: Array) -> float:
    """Return the sum of the squared magnitudes, in double precision but without a double copy of the whole."""
    return math.fsum(float(np.square(np.abs(row), dtype=np.float64).sum()) for row in values)


def unit_noise(picture: Array, seed: int) -> Array:
    """Return noise of variance 1 in the picture's shape and type. A seed gives the same at any precision."""
    generator = np.random.default_rng(seed)
    noise = np.empty(picture.shape, picture.dtype)
    for row in noise:
        row[:] = generator.standard_normal(row.shape)
        if picture.dtype.kind == "c":
            row[:] = (row + 1j * generator.standard_normal(row.shape)) / math.sqrt(2)
    return noise
