"""A learned filter, which can be applied to any picture of its size."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from frftool.arrays import Array
from frftool.errors import FrftoolError
from frftool.filters.statistics import variation
from frftool.transforms import Domain


@dataclass(frozen=True, eq=False)
class Filter:
    """Multiplies a picture's variation about its mean by `gain` (H, W, C) in `domain`, and adds `offset` (C).

    With C = 1 it serves any number of channels.
    A gain of complex type undoes a blur. It leaves alone the jumps between opposite edges, or they would ring.
    """

    domain: Domain
    gain: Array
    offset: Array

    def apply(self, image: Array, carries: bool = True) -> Array:
        """Filter a float or complex picture, keeping its type.

        If the filter `carries` the picture, the mean and the missing pixels pass through. Otherwise they become zero.
        """
        shape = np.atleast_3d(image).shape
        if self.gain.shape not in (shape, (*shape[:2], 1)):
            raise FrftoolError(f"the filter is for pictures of shape {self.gain.shape}, not {shape}")
        varying = variation(image)
        coefficients = self.domain.forward(without_seams(varying) if self.gain.dtype.kind == "c" else varying)
        coefficients *= self.gain - carries
        change = self.domain.inverse(coefficients)
        change += self.offset
        result = np.atleast_3d(image).copy() if carries else np.zeros(shape, image.dtype)
        np.add(result, change if image.dtype.kind == "c" else change.real, out=result, where=np.isfinite(result))
        return result.reshape(image.shape)


def without_seams(channels: Array) -> Array:
    return np.ascontiguousarray(np.moveaxis(seamless(np.moveaxis(channels, 2, 0)), 0, 2))


def seamless(planes: Array) -> Array:
    """Return the periodic component of each plane, less its mean.

    The smoothest surface with the same jumps between opposite edges is subtracted, as in Moisan (2011), "Periodic plus
    smooth image decomposition".
    """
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
