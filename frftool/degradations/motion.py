"""Motion blur whose length grows across the frame (Guizar and Martinez 2005, equation 25)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array

from frftool.arrays import Array
from frftool.degradations.spec import Spec

# Each pixel of length costs a pass over the picture, and no picture survives a longer smear.
LONGEST = 1000


@dataclass(frozen=True)
class MotionBlur:
    """Each pixel is the mean of itself and those behind it along `angle`, one pixel's distance apart.

    The length grows linearly from `start` to `end` across the frame in that direction, and a fraction weights the
    last sample. Samples between pixels are interpolated linearly, and the edge repeats beyond the border.
    """

    start: float
    end: float
    angle: float = 0.0

    @classmethod
    def from_spec(cls, text: str) -> Self:
        spec = Spec("motion blur", text, ("start", "end", "angle"))
        start, end = spec.number("start"), spec.number("end")
        if min(start, end) < 0 or max(start, end) > LONGEST:
            spec.refuse(f"the lengths must be from 0 to {LONGEST} pixels")
        return cls(start, end, spec.number("angle", 0))

    def apply(self, image: Array) -> Array:
        blurred = np.zeros(image.shape, image.dtype)
        for weight, down, right in self._taps(image):
            for plane, total in zip(_planes(image), _planes(blurred), strict=True):
                total += weight * (down @ plane @ right.T)
        return blurred

    def adjoint(self, image: Array) -> Array:
        gathered = np.zeros(image.shape, image.dtype)
        for weight, down, right in self._taps(image):
            for plane, total in zip(_planes(image), _planes(gathered), strict=True):
                total += down.T @ (weight * plane) @ right
        return gathered

    def _taps(self, image: Array) -> Iterator[tuple[Array, Any, Any]]:
        """For each step back along the path: its weight at every pixel, and the shifts that fetch it."""
        height, width = image.shape[:2]
        precision = image.real.dtype
        # Rounding makes right angles exact.
        cos, sin = (round(part(math.radians(self.angle)), 15) for part in (math.cos, math.sin))
        position = cos * np.arange(width if cos else 1) + sin * np.arange(height if sin else 1)[:, None]
        share = (position - position.min()) / (np.ptp(position) or 1)
        length = np.maximum(self.start + (self.end - self.start) * share, 1).astype(precision)
        for step in range(math.ceil(length.max())):
            weight = np.clip(length - step, 0, 1) / length
            yield weight, _shift(height, step * sin).astype(precision), _shift(width, step * cos).astype(precision)


def _planes(image: Array) -> Array:
    return np.moveaxis(np.atleast_3d(image), 2, 0)


def _shift(size: int, distance: float) -> Any:
    """The sparse matrix that reads each sample from `distance` before it."""
    whole = math.floor(distance)
    rows = np.tile(np.arange(size), 2)
    columns = np.clip(rows - np.repeat([whole, whole + 1], size), 0, size - 1)
    matrix = csr_array((np.repeat([1 - (distance - whole), distance - whole], size), (rows, columns)), (size, size))
    matrix.eliminate_zeros()
    return matrix
