"""Blurs from measured point spread functions: one, or a grid of them across the frame."""

import numpy as np
from numpy.typing import ArrayLike

from frftool.arrays import Array
from frftool.degradations.blur import Blur
from frftool.degradations.lenses import hats
from frftool.errors import FrftoolError

LEAST_PSF_SUM = 1e-6  # of the sum of magnitudes; dividing by less would only amplify rounding


def as_psf_grid(psf: ArrayLike) -> Array:
    """Return the PSFs as (rows, columns, h, w), each of unit sum. The channels of a colour PSF are averaged."""
    array = np.asarray(psf)
    if array.dtype.kind not in "buif" or array.ndim not in (2, 3, 4) or not array.size:
        found = f"{array.dtype} {array.shape}"
        raise FrftoolError(f"a PSF holds real numbers as (h, w) or (rows, columns, h, w), not {found}")
    if array.ndim == 3 and array.shape[2] not in (1, 3):
        raise FrftoolError(f"a PSF with three axes is a colour picture, which {array.shape} is not")
    if not np.isfinite(array).all():
        raise FrftoolError("the PSF has values that are not finite")
    grid = array.astype(float) if array.ndim == 4 else np.atleast_3d(array).mean(2, dtype=float)[None, None]
    sums = grid.sum((2, 3), keepdims=True)
    if (sums <= LEAST_PSF_SUM * np.abs(grid).sum((2, 3), keepdims=True)).any():
        raise FrftoolError("the PSF's values must have a positive sum")
    return np.asarray(grid / sums)


def split_mosaic(mosaic: Array, columns: int, rows: int) -> Array:
    """Cut a picture of PSFs into its equal tiles, as (rows, columns, h, w)."""
    height, width = mosaic.shape[:2]
    if height % rows or width % columns:
        raise FrftoolError(f"its {width} x {height} pixels do not divide into {columns} x {rows} PSFs")
    return np.asarray(np.atleast_3d(mosaic).mean(2).reshape(rows, height // rows, columns, -1).swapaxes(1, 2))


def psf_blur(psf: ArrayLike, shape: tuple[int, ...]) -> Blur:
    """Build the blur of a PSF, which is the image of a point at its sample [h//2, w//2].

    The PSFs of a grid belong to the centres of equal cells, and each pixel's own is interpolated bilinearly.
    """
    grid = as_psf_grid(psf)
    rows, columns, height, width = grid.shape
    used = np.abs(grid).sum((0, 1))
    used[height // 2, width // 2] = 1
    (top, bottom), (left, right) = (np.flatnonzero(used.sum(axis))[[0, -1]].tolist() for axis in (1, 0))
    kernels = grid[..., top : bottom + 1, left : right + 1].reshape(rows * columns, bottom + 1 - top, -1)
    margins = (bottom - height // 2, height // 2 - top), (right - width // 2, width // 2 - left)

    def blend(y: Array, x: Array) -> dict[int, Array]:
        down, across = (
            hats((at + 0.5) * count / size - 0.5 if count > 1 else np.zeros((1, 1)), count)
            for at, count, size in ((y, rows, shape[0]), (x, columns, shape[1]))
        )
        return {row * columns + column: v * u for row, v in down.items() for column, u in across.items()}

    return Blur(shape, margins, kernels.__getitem__, blend)
