"""Denoising by hard thresholds on the cosine transforms of shifted blocks.

This is a variant of Yu and Sapiro (2011), "DCT image denoising", which uses every shift and not just a few.
"""

from functools import cache

import numpy as np
from scipy import fft

from frftool.arrays import Array
from frftool.threads import parallel_map

HARD_THRESHOLD = 2.7  # standard deviations: the usual choice for overlapping blocks
SHIFTS, LARGE_SHIFTS = 5, 3  # block grids a call, for a small and for a large plane; successive calls take others
LARGE_PLANE = 1 << 20  # pixels, from which the last tenths of a decibel are not worth their time
DENOISED_STRIP = 1 << 16  # that are worked on at a time, so that the temporaries stay in cache


@cache
def cosines(side: int) -> Array:
    """The orthonormal 2-D transform of a flattened block, as a matrix."""
    line = fft.dct(np.eye(side), norm="ortho", axis=0)
    return np.kron(line, line).astype(np.float32)


def blocks(plane: Array, side: int) -> Array:
    """A (rows, columns, side, side) view of the whole blocks."""
    rows, columns = (n // side for n in plane.shape)
    return plane[: rows * side, : columns * side].reshape(rows, side, columns, side).swapaxes(1, 2)


def shrink(plane: Array, sigma: float, side: int, turn: int) -> Array:
    """Remove white noise of deviation `sigma` from a float32 plane. `turn` picks the grids."""
    height, width = plane.shape
    padded = np.pad(plane, [(side, side + -n % side) for n in plane.shape], mode="symmetric")
    # A skewed lattice spreads any few successive grids evenly over both axes.
    count = SHIFTS if plane.size <= LARGE_PLANE else LARGE_SHIFTS
    shifts = [(i % side, (3 * i + i // side * (side // 2 + 1)) % side) for i in range(turn * count, (turn + 1) * count)]
    transform, result = cosines(side), np.empty_like(plane)
    rows = max(DENOISED_STRIP // padded.shape[1] // side, 6) * side

    def work(top: int) -> None:
        strip = padded[top : top + rows + 2 * side]
        total, weights = np.zeros((2, *strip.shape), np.float32)
        for dy, dx in shifts:
            source = blocks(strip[dy:, dx:], side)
            coefficients = source.reshape(-1, side * side) @ transform.T
            kept = np.abs(coefficients) > HARD_THRESHOLD * sigma
            kept[:, 0] = True
            # A block that needs few terms carries little noise.
            gain = kept.astype(np.float32)
            weight = 1 / (gain @ np.ones((side * side, 1), np.float32))
            coefficients *= gain
            coefficients *= weight
            blocks(total[dy:, dx:], side)[...] += (coefficients @ transform).reshape(source.shape)
            covered = weights[dy:, dx:][: source.shape[0] * side, : source.shape[1] * side]
            lines = weight.reshape(source.shape[:2]).repeat(side, 1)[:, None]
            covered.reshape(-1, side, covered.shape[1])[...] += lines
        inner = np.s_[side : side + min(rows, height - top), side : side + width]
        np.divide(total[inner], weights[inner], out=result[top : top + rows])

    parallel_map(work, range(0, height, rows))
    return result
