"""A learned filter, which can be applied to any picture of its size."""

from dataclasses import dataclass

import numpy as np

from frftool.arrays import Array
from frftool.errors import FrftoolError
from frftool.filters.seams import seamless
from frftool.filters.statistics import variation, with_channels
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

    def apply(self, image: Array) -> Array:
        """For a float or complex picture, whose type is kept. Missing pixels stay as they are."""
        return changed(image, self.response(image, less=1))

    def response(self, image: Array, less: float = 0) -> Array:
        """What the gain, reduced by `less`, makes of the variation, with the offset: complex, (H, W, C)."""
        shape = with_channels(image).shape
        if self.gain.shape not in (shape, (*shape[:2], 1)):
            raise FrftoolError(f"the filter is for pictures of shape {self.gain.shape}, not {shape}")
        varying = variation(image)
        coefficients = self.domain.forward(without_seams(varying) if self.gain.dtype.kind == "c" else varying)
        coefficients *= self.gain - less
        response = self.domain.inverse(coefficients)
        response += self.offset
        return response


def without_seams(channels: Array) -> Array:
    return np.ascontiguousarray(np.moveaxis(seamless(np.moveaxis(channels, 2, 0)), 0, 2))


def changed(image: Array, change: Array) -> Array:
    """A copy with a complex (H, W, C) change added to its finite pixels; a real picture takes the real part."""
    result = with_channels(image).copy()
    np.add(result, change if image.dtype.kind == "c" else change.real, out=result, where=np.isfinite(result))
    return result.reshape(image.shape)
