"""The discrete fractional Fourier transform (handbook section 14.12): powers of the DFT, so orders add exactly."""

from functools import lru_cache

import numpy as np
from scipy import fft, linalg

from frftool.arrays import Array
from frftool.errors import FrftoolError
from frftool.transforms.plan import complex_type, coordinates

MAX_SAMPLES = 8192  # along an axis; at this size the eigenvectors take minutes and 2 GB


@lru_cache(maxsize=4)
def hermite_basis(size: int) -> tuple[Array, Array]:
    """Return the discrete Hermite-Gaussians as columns, and for each the n of its DFT eigenvalue (-i)^n.

    They are the eigenvectors of x^2 + F^-1 x^2 F, where F is the centred DFT.
    """
    if size > MAX_SAMPLES:
        raise FrftoolError(f"the discrete transform takes up to {MAX_SAMPLES} samples an axis, not {size}")
    squares, index = coordinates(size) ** 2, np.arange(size) - size // 2
    operator = linalg.circulant(fft.ifft(fft.ifftshift(squares)).real)
    operator[np.diag_indices(size)] += squares
    # High eigenvalues come in near pairs. Adding a function of the DFT lifts its four eigenspaces apart first.
    angles = 2 * np.pi / size * np.arange(size)
    gap = size / 2 + 1
    lift = gap / np.sqrt(size) * (2 * np.cos(angles) + np.sin(angles))
    values, vectors = linalg.eigh(operator + lift[np.outer(index, index) % size], driver="evd", overwrite_a=True)
    level, numbers = np.floor((values + 0.25) / gap), np.zeros(size, int)
    for first, lifted in enumerate((2, 1, -2, -1)):
        numbers[level == lifted] = first + 4 * np.arange(np.count_nonzero(level == lifted))
    return vectors, numbers


def discrete(array: Array, order: float, axis: int) -> Array:
    vectors, numbers = hermite_basis(array.shape[axis])
    dtype = complex_type(array)
    lines = np.ascontiguousarray(np.moveaxis(array, axis, 0), dtype)
    # The basis is real, so real and imaginary parts are multiplied side by side, at half the cost of complex products.
    vectors = vectors.astype(lines.real.dtype, copy=False)
    coefficients: Array = (vectors.T @ lines.reshape(len(lines), -1).view(vectors.dtype)).view(dtype)
    coefficients *= np.exp(-0.5j * np.pi * (order % 4 * numbers % 4)).astype(dtype)[:, None]
    result = (vectors @ coefficients.view(vectors.dtype)).view(dtype).reshape(lines.shape)
    return np.asarray(np.moveaxis(result, 0, axis))
