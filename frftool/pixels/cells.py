"""Coarse grids of square cells over a box of the picture, and Gaussian smoothing on them."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.pixels.boxes import Box
from frftool.pixels.pyramid import interpolate, pool

MATRIX_SMOOTHING_SIDE = 100  # cells, up to which two matrix products are quicker than a filter


@dataclass(frozen=True)
class Patch:
    """Every `step`-th pixel of a box, grouped into square cells of `cell` samples."""

    box: Box
    step: int
    cell: int

    @cached_property
    def y(self) -> Array:
        return np.arange(self.box.top, self.box.bottom, self.step, dtype=float)

    @cached_property
    def x(self) -> Array:
        return np.arange(self.box.left, self.box.right, self.step, dtype=float)

    @property
    def pitch(self) -> int:
        """Pixels from one cell to the next."""
        return self.step * self.cell

    @cached_property
    def cell_y(self) -> Array:
        return self.y[:: self.cell] + (self.pitch - self.step) / 2

    @cached_property
    def cell_x(self) -> Array:
        return self.x[:: self.cell] + (self.pitch - self.step) / 2

    def pool(self, samples: Array) -> Array:
        return pool(samples, self.cell)

    def spread(self, cells: Array, y: Array, x: Array) -> Array:
        """Interpolate values of the cells at these pixel rows and columns."""
        return interpolate(cells, (y - self.cell_y[0]) / self.pitch, (x - self.cell_x[0]) / self.pitch)

    def lookup(self, marked: Array, y: Array, x: Array) -> Array:
        """Return whether the cells at these pixel rows and columns are marked. Beyond the box they are not."""
        rows = ((y - self.box.top) // self.pitch + 1).astype(int)
        columns = ((x - self.box.left) // self.pitch + 1).astype(int)
        framed = np.zeros((marked.shape[0] + 2, marked.shape[1] + 2), marked.dtype)
        framed[1:-1, 1:-1] = marked
        return np.asarray(framed.take(columns, 1, mode="clip").take(rows, 0, mode="clip"))


def smooth(cells: Array, sigma: float) -> Array:
    """Smooth by a Gaussian of `sigma` cells, taking everything beyond the border as zero."""
    if max(cells.shape) > MATRIX_SMOOTHING_SIDE or cells.ndim != 2 or cells.dtype.kind not in "fc":
        return ndimage.gaussian_filter(cells, sigma, mode="constant", truncate=3)
    down, across = (_gaussian_matrix(n, float(sigma)).astype(cells.real.dtype) for n in cells.shape)
    return np.asarray(down @ cells @ across)


@lru_cache(maxsize=32)
def _gaussian_matrix(size: int, sigma: float) -> Array:
    reach = int(3 * sigma + 0.5)
    weights = np.exp(-0.5 * (np.arange(reach + 1) / max(sigma, 1e-9)) ** 2)
    weights = np.append(weights / (2 * weights.sum() - 1), 0)
    return np.asarray(weights.take(np.abs(np.arange(size) - np.arange(size)[:, None]), mode="clip"))


def smoothed_variance(variance: Array, sigma: float) -> Array:
    """Return the variance that independent noise of this variance has after `smooth`."""
    return smooth(variance, sigma / np.sqrt(2)) / (4 * np.pi * sigma**2)
