"""Takes out the jumps between opposite edges, which a domain wraps together and a sharpening gain would make ring.

This is the periodic part of Moisan's periodic-plus-smooth decomposition, on the last two axes of an array.
"""

import numpy as np
from scipy import fft

from frftool.arrays import Array


def seamless(planes: Array) -> Array:
    """Each plane less its mean, and less the smoothest surface that has the same jumps between opposite edges."""
    return np.asarray(planes - planes.mean((-2, -1), keepdims=True) - _potential(_jumps(planes)))


def seamless_adjoint(planes: Array) -> Array:
    return np.asarray(planes - planes.mean((-2, -1), keepdims=True) - _jumps(_potential(planes)))


def _jumps(planes: Array) -> Array:
    jumps = np.zeros_like(planes)
    for axis in (-2, -1):
        source, target = np.moveaxis(planes, axis, 0), np.moveaxis(jumps, axis, 0)
        target[0] += source[-1] - source[0]
        target[-1] += source[0] - source[-1]
    return jumps


def _potential(sources: Array) -> Array:
    """The surface of zero mean whose periodic Laplacian is `sources`, less their mean."""
    if sources.dtype.kind == "c":
        return np.asarray(_potential(sources.real) + 1j * _potential(sources.imag))
    height, width = sources.shape[-2:]
    laplacian = -4 * (np.sin(np.pi * fft.fftfreq(height))[:, None] ** 2 + np.sin(np.pi * fft.rfftfreq(width)) ** 2)
    laplacian[0, 0] = np.inf
    return np.asarray(fft.irfft2(fft.rfft2(sources) * (1 / laplacian).astype(sources.dtype), (height, width)))
