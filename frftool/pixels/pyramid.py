"""Reduced copies of a picture, and the way back to full size."""

from functools import lru_cache

import numpy as np
from scipy import sparse

from frftool.arrays import Array
from frftool.pixels.boxes import strips
from frftool.threads import parallel_map

SMALLEST_LEVEL = 24  # pixels on the shorter side; fewer cannot hold enough fringes to tell them from content


def pool(samples: Array, size: int) -> Array:
    """Return the sums over square blocks. Those at the far edges may be incomplete."""
    if size == 1:
        return samples
    if size == 2:
        rows = pool_rows(samples, 2)
        sums = rows[:, ::2].copy()
        sums[:, : rows.shape[1] // 2] += rows[:, 1::2]
        return sums
    return np.ascontiguousarray(pool_rows(np.ascontiguousarray(pool_rows(samples, size).T), size).T)


def pool_rows(samples: Array, size: int) -> Array:
    """Return the sums over bands of `size` rows. The last band may be incomplete."""
    whole, rest = divmod(len(samples), size)
    sums = np.empty((whole + bool(rest), *samples.shape[1:]), samples.dtype)
    np.add.reduce(samples[: whole * size].reshape(whole, size, *samples.shape[1:]), 1, out=sums[:whole])
    if rest:
        np.add.reduce(samples[whole * size :], 0, out=sums[whole])
    return sums


@lru_cache(maxsize=256)
def _cubic_matrix(packed: bytes, length: int) -> sparse.csr_array:
    """Return the matrix of Catmull-Rom interpolation at positions that are packed as bytes.

    It is cached, since a fit interpolates at the same rows and columns many times.
    """
    positions = np.frombuffer(packed).clip(0, length - 1)
    taps = np.floor(positions)[:, None] + np.arange(-1, 3)
    d = np.abs(positions[:, None] - taps)
    weights = np.where(d <= 1, (1.5 * d - 2.5) * d * d + 1, ((2.5 - 0.5 * d) * d - 4) * d + 2).astype(np.float32)
    indices = np.clip(taps, 0, length - 1).astype(np.int32).ravel()
    return sparse.csr_array((weights.ravel(), indices, np.arange(0, taps.size + 1, 4)), (len(positions), length))


def interpolate(grid: Array, rows: Array, columns: Array) -> Array:
    """Interpolate a grid at fractional rows and columns, cubically and in single precision."""
    first = max(min(int(rows.min()), len(grid) - 1) - 1, 0)
    grid = grid[first : max(int(rows.max()), 0) + 3].astype(np.complex64 if np.iscomplexobj(grid) else np.float32)
    across = _cubic_matrix(columns.astype(float).tobytes(), grid.shape[1])
    down = _cubic_matrix((rows - first).astype(float).tobytes(), len(grid))
    return np.asarray(down @ np.ascontiguousarray((across @ grid.T).T))


def unpool(blocks: Array, size: int, shape: tuple[int, ...]) -> Array:
    """Interpolate values that belong to the centres of square blocks at every pixel."""
    return interpolate(blocks, *((np.arange(n) + 0.5) / size - 0.5 for n in shape))


def halve(picture: Array) -> Array:
    """Return every second pixel after a half-band filter, whose flat passband keeps the fringes' amplitude."""
    down, across = (np.pad(np.arange(n), (3, 4), mode="reflect") for n in picture.shape)
    half = np.empty([-(-n // 2) for n in picture.shape], picture.dtype)

    def reduce(rows: slice) -> None:
        short = _half_band(picture[down[2 * rows.start : 2 * rows.stop + 5]])
        padded = np.concatenate([short[:, across[:3]], short, short[:, across[-4:]]], 1)
        half[rows] = _half_band(padded[:, : 2 * half.shape[1] + 5].T).T

    parallel_map(reduce, strips((len(half), 2 * picture.shape[1])))
    return half


def _half_band(rows: Array) -> Array:
    """Low-pass filter the rows and keep every second one. The input has three extra rows at either end."""
    near = rows[2:-4:2] + rows[4:-2:2]
    near *= 9
    near -= rows[:-6:2]
    near -= rows[6::2]
    near *= 1 / 16
    near += rows[3:-3:2]
    near *= 0.5
    return np.asarray(near)


def shrink(picture: Array, step: int) -> Array:
    """Return the pyramid level that keeps every `step`-th pixel. `step` is a power of two."""
    return picture if step == 1 else shrink(halve(picture), step // 2)


def enlarge(level: Array, step: int, shape: tuple[int, ...]) -> Array:
    """Interpolate a pyramid level back to the `shape` that it was shrunk from."""
    return level if step == 1 else interpolate(level, *(np.arange(n) / step for n in shape))


def coarsest_step(frequency: float, limit: float, shape: tuple[int, ...]) -> int:
    """Return the largest pyramid step that keeps a frequency under `limit` cycles per sample."""
    step = 1
    while frequency * step * 2 <= limit and min(shape) >= SMALLEST_LEVEL * step * 2:
        step *= 2
    return step
