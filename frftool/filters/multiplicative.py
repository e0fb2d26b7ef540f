"""A learned filter, which can be applied to any picture of its size."""

from dataclasses import dataclass

import numpy as np

from frftool.arrays import Array
from frftool.errors import FrftoolError
from frftool.filters.statistics import variation, with_channels
from frftool.transforms import Domain


@dataclass(frozen=True, eq=False)
class Filter:
    """Multiplies a picture's variation about its mean by `gain` (H, W, C) in `domain`, and adds `offset` (C)."""

    domain: Domain
    gain: Array
    offset: Array

    def apply(self, image: Array) -> Array:
        """For a float or complex picture, whose type is kept. Missing pixels stay as they are."""
        channels = with_channels(image)
        if channels.shape != self.gain.shape:
            raise FrftoolError(f"the filter is for pictures of shape {self.gain.shape}, not {channels.shape}")
        coefficients = self.domain.forward(variation(image))
        coefficients *= self.gain - 1
        change = self.domain.inverse(coefficients)
        change += self.offset
        result = channels.copy()
        np.add(result, change if image.dtype.kind == "c" else change.real, out=result, where=np.isfinite(result))
        return result.reshape(image.shape)
