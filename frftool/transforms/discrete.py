"""The discrete fractional Fourier transform (handbook section 14.12): powers of the DFT, so orders add exactly."""

import math
from functools import lru_cache

import numpy as np
from scipy import fft, linalg

from frftool.arrays import Array
from frftool.errors import FrftoolError
from frftool.transforms.plan import coordinates
from frftool.transforms.tensors import Scalar, Signal, beside, complex_type, is_tensor, namespace, swapped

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


def discrete(array: Signal, order: Scalar, axis: int) -> Signal:
    """Return the transform along `axis`: each Hermite-Gaussian in the array is turned by its own phase."""
    vectors, numbers = hermite_basis(array.shape[axis])
    xp, dtype = namespace(array), complex_type(array)
    lines = xp.astype(swapped(array, axis, 0), dtype, copy=False)
    real = xp.real(lines)
    vectors = beside(vectors, real) if is_tensor(real) else vectors.astype(real.dtype, copy=False)
    phases = namespace(order).exp(-0.5j * np.pi * (order % 4 * beside(numbers, order) % 4))
    coefficients = _product(vectors.T, xp.reshape(lines, (len(numbers), math.prod(lines.shape[1:]))))
    coefficients = coefficients * xp.astype(beside(phases, lines), dtype)[:, None]
    return swapped(xp.reshape(_product(vectors, coefficients), lines.shape), 0, axis)


def _product(matrix: Signal, columns: Signal) -> Signal:
    """Multiply complex columns by a real matrix, with each part on its own, at half the cost of complex products."""
    if is_tensor(columns):
        return matrix @ columns.real + 1j * (matrix @ columns.imag)
    return (matrix @ np.ascontiguousarray(columns).view(matrix.dtype)).view(columns.dtype)
