"""Where the work happens: a box of the picture, a pyramid level of it, and its cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse

from frftool.arrays import Array
from frftool.threads import parallel_map

STRIP = 1 << 17  # pixels
HALO = 3
FEW_CELLS = 100  # a side, up to which two matrix products are quicker than a filter
SAMPLE_SIZE = 200_000  # pixels
SMALLEST_LEVEL = 24  # pixels on the shorter side; fewer cannot hold enough fringes to tell them from content


class Box(NamedTuple):
    """Rows top..bottom and columns left..right of the picture, the ends excluded."""

    top: int
    bottom: int
    left: int
    right: int

    @classmethod
    def around(cls, y: Array, x: Array, margin: float, shape: tuple[int, ...]) -> "Box":
        """The part of a picture of this shape that lies within `margin` of the points' bounds."""
        top, bottom = np.clip([y.min() - margin, y.max() + margin + 1], [0, 1], [shape[0] - 1, shape[0]])
        left, right = np.clip([x.min() - margin, x.max() + margin + 1], [0, 1], [shape[1] - 1, shape[1]])
        return cls(int(top), int(np.ceil(bottom)), int(left), int(np.ceil(right)))

    @classmethod
    def enclosing(cls, boxes: Sequence["Box"]) -> "Box":
        tops, bottoms, lefts, rights = zip(*boxes, strict=True)
        return cls(min(tops), max(bottoms), min(lefts), max(rights))

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    def enlarged(self, step: int, shape: tuple[int, ...]) -> "Box":
        """From a pyramid level to the picture of this shape."""
        return Box(
            self.top * step, min(self.bottom * step, shape[0]), self.left * step, min(self.right * step, shape[1])
        )

    def overlaps(self, other: "Box") -> bool:
        apart = self.top >= other.bottom or other.top >= self.bottom
        return not (apart or self.left >= other.right or other.left >= self.right)


def central(box: Box, side: int, multiple: int = 1) -> Box:
    """The middle of a box, at most `side` each way, moved from its corner by a multiple of so many pixels."""
    down, across = (max(n - side, 0) // 2 // multiple * multiple for n in box.shape)
    top, left = box.top + down, box.left + across
    return Box(top, min(top + side, box.bottom), left, min(left + side, box.right))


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
        """Whether the cells at these pixel rows and columns are marked; beyond the box they are not."""
        rows = ((y - self.box.top) // self.pitch + 1).astype(int)
        columns = ((x - self.box.left) // self.pitch + 1).astype(int)
        framed = np.zeros((marked.shape[0] + 2, marked.shape[1] + 2), marked.dtype)
        framed[1:-1, 1:-1] = marked
        return np.asarray(framed.take(columns, 1, mode="clip").take(rows, 0, mode="clip"))


def strips(shape: tuple[int, ...], multiple: int = 1) -> list[slice]:
    """Bands of rows whose temporaries stay in cache. All but the last are a multiple of so many rows high."""
    height = -(-max(STRIP // shape[1], 32) // multiple) * multiple
    return [slice(top, min(top + height, shape[0])) for top in range(0, shape[0], height)]


def with_halo(rows: slice) -> tuple[slice, slice]:
    """The rows that a strip's weighted differences depend on, and the strip's place among them."""
    first = max(rows.start - HALO, 0)
    return slice(first, rows.stop + HALO), slice(rows.start - first, rows.stop - first)


def sample_rows(shape: tuple[int, ...]) -> Array:
    """Bands of rows that are sample enough for an average over the picture."""
    return np.flatnonzero(np.arange(shape[0]) % (32 * max(1, shape[0] * shape[1] // SAMPLE_SIZE)) < 32)


def pool(samples: Array, size: int) -> Array:
    """Sums over square blocks; those at the far edges may be incomplete."""
    if size == 1:
        return samples
    if size == 2:
        rows = _pool_rows(samples, 2)
        sums = rows[:, ::2].copy()
        sums[:, : rows.shape[1] // 2] += rows[:, 1::2]
        return sums
    return np.ascontiguousarray(_pool_rows(np.ascontiguousarray(_pool_rows(samples, size).T), size).T)


def _pool_rows(samples: Array, size: int) -> Array:
    whole, rest = divmod(len(samples), size)
    sums = np.empty((whole + bool(rest), *samples.shape[1:]), samples.dtype)
    np.add.reduce(samples[: whole * size].reshape(whole, size, *samples.shape[1:]), 1, out=sums[:whole])
    if rest:
        np.add.reduce(samples[whole * size :], 0, out=sums[whole])
    return sums


def smooth(cells: Array, sigma: float) -> Array:
    """Gaussian smoothing with nothing beyond the border."""
    if max(cells.shape) > FEW_CELLS or cells.ndim != 2 or cells.dtype.kind not in "fc":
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
    """What `smooth` makes of independent noise with this variance."""
    return smooth(variance, sigma / np.sqrt(2)) / (4 * np.pi * sigma**2)


def _cubic(positions: Array, length: int) -> sparse.csr_array:
    return _kept_cubic(positions.astype(float, copy=False).tobytes(), length)


@lru_cache(maxsize=256)
def _kept_cubic(packed: bytes, length: int) -> sparse.csr_array:
    """A fit spreads its cells over the same rows and columns again and again."""
    positions = np.frombuffer(packed).clip(0, length - 1)
    taps = np.floor(positions)[:, None] + np.arange(-1, 3)
    d = np.abs(positions[:, None] - taps)
    weights = np.where(d <= 1, (1.5 * d - 2.5) * d * d + 1, ((2.5 - 0.5 * d) * d - 4) * d + 2).astype(np.float32)
    indices = np.clip(taps, 0, length - 1).astype(np.int32).ravel()
    return sparse.csr_array((weights.ravel(), indices, np.arange(0, taps.size + 1, 4)), (len(positions), length))


def interpolate(grid: Array, rows: Array, columns: Array) -> Array:
    """Cubic interpolation in single precision, at fractional rows and columns."""
    first = max(min(int(rows.min()), len(grid) - 1) - 1, 0)
    grid = grid[first : max(int(rows.max()), 0) + 3].astype(np.complex64 if np.iscomplexobj(grid) else np.float32)
    wide = np.ascontiguousarray((_cubic(columns, grid.shape[1]) @ grid.T).T)
    return np.asarray(_cubic(rows - first, len(grid)) @ wide)


def halve(picture: Array) -> Array:
    """Every second pixel after a half-band filter, whose flat passband keeps the fringes' amplitude."""
    down, across = (np.pad(np.arange(n), (3, 4), mode="reflect") for n in picture.shape)
    half = np.empty([-(-n // 2) for n in picture.shape], picture.dtype)

    def reduce(rows: slice) -> None:
        short = _half_band(picture[down[2 * rows.start : 2 * rows.stop + 5]])
        padded = np.concatenate([short[:, across[:3]], short, short[:, across[-4:]]], 1)
        half[rows] = _half_band(padded[:, : 2 * half.shape[1] + 5].T).T

    parallel_map(reduce, strips((len(half), 2 * picture.shape[1])))
    return half


def _half_band(rows: Array) -> Array:
    """Of rows that have three more at either end."""
    near = rows[2:-4:2] + rows[4:-2:2]
    near *= 9
    near -= rows[:-6:2]
    near -= rows[6::2]
    near *= 1 / 16
    near += rows[3:-3:2]
    near *= 0.5
    return np.asarray(near)


def shrink(picture: Array, step: int) -> Array:
    """The pyramid level that keeps every `step`-th pixel."""
    return picture if step == 1 else shrink(halve(picture), step // 2)


def enlarge(level: Array, step: int, shape: tuple[int, ...]) -> Array:
    """A pyramid level at the full size that it was shrunk from."""
    return level if step == 1 else interpolate(level, *(np.arange(n) / step for n in shape))


def coarsest_step(frequency: float, limit: float, shape: tuple[int, ...]) -> int:
    """The largest power of two that keeps a frequency under `limit` cycles per sample."""
    step = 1
    while frequency * step * 2 <= limit and min(shape) >= SMALLEST_LEVEL * step * 2:
        step *= 2
    return step
