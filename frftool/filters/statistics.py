"""Averages over pixels and over neighbours in a domain."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import distance_transform_edt

from frftool.arrays import Array

# A gain fitted to n neighbours copies 1/n of the reference by chance: 2% here. A wider window blurs narrow foci.
WINDOW_SIDE = 7
WINDOW_SAMPLES = WINDOW_SIDE**2


def power(array: Array) -> Array:
    return np.asarray(np.square(np.abs(array)) if array.dtype.kind == "c" else np.square(array))


def inner(one: Array, other: Array) -> float:
    """The real part of the inner product. Rows are summed in their own precision, and their sums in double."""
    return float(np.vecdot(one.reshape(len(one), -1), other.reshape(len(one), -1)).real.sum(dtype=float))


def mean_squared_error(image: Array, reference: Array) -> float:
    """Return the mean over the pixels that are finite in both, or 0 if there are none."""
    known = np.isfinite(image) & np.isfinite(reference)
    difference = np.subtract(image[known], reference[known], dtype=np.result_type(image, reference, np.float64))
    return float(power(difference).mean()) if difference.size else 0.0


def variation(image: Array) -> Array:
    """An (H, W, C) copy less each channel's mean. A missing pixel takes its nearest neighbour's value."""
    result = np.atleast_3d(image).copy()
    for plane in np.moveaxis(result, 2, 0):
        missing = ~np.isfinite(plane)
        if missing.all():
            plane[...] = 0
        elif missing.any():
            plane[...] = plane[tuple(distance_transform_edt(missing, return_distances=False, return_indices=True))]
        # Taking one pixel off first leaves a flat channel exactly zero.
        plane -= plane[0, 0]
        plane -= plane.mean(dtype=np.result_type(plane, np.float64))
    return result


def single_precision(array: Array) -> Array:
    return array.astype(np.complex64 if array.dtype.kind == "c" else np.float32, copy=False)


def can_average(image: Array) -> bool:
    """Whether the picture extends both ways and holds a whole window."""
    height, width = image.shape[:2]
    return bool(min(height, width) > 1 and height * width >= WINDOW_SAMPLES)


@dataclass(frozen=True)
class Pool:
    """Averages over `pairs` pictures, whose channels lie side by side, and over neighbours in the domain.

    The more different `scenes` they show, the fewer neighbours it takes to have enough samples.
    """

    pairs: int = 1
    scenes: int = 1

    def mean(self, array: Array) -> Array:
        """Return the mean over the pairs, repeated for each of them."""
        return self.for_each(self._over_pairs(array))

    def sum(self, array: Array, least_sides: tuple[int, int] = (1, 1)) -> Array:
        """Return the window sums of the mean over the pairs, repeated for each of them."""
        sides = least_sides[0] // self.scenes, least_sides[1] // self.scenes
        return self.for_each(window_sum(self._over_pairs(array), sides, self._side))

    def size(self, array: Array) -> int:
        """Return the number of samples in a window."""
        return window_size(array, self._side)

    def one(self, array: Array) -> Array:
        """The first pair's channels."""
        return np.ascontiguousarray(array[..., : array.shape[-1] // self.pairs])

    @property
    def _side(self) -> int:
        return math.ceil(WINDOW_SIDE / math.sqrt(self.scenes)) | 1

    def _over_pairs(self, array: Array) -> Array:
        return array if self.pairs == 1 else np.asarray(array.reshape(*array.shape[:-1], self.pairs, -1).mean(-2))

    def for_each(self, array: Array) -> Array:
        """Repeat one pair's channels for each pair."""
        return array if self.pairs == 1 else np.tile(array, self.pairs)


ONE_PAIR = Pool()


def window_sum(array: Array, least_sides: tuple[int, int] = (1, 1), square: int = WINDOW_SIDE) -> Array:
    """Each sample's sum with its neighbours on the first two axes, which wrap around as a domain does."""
    down, across = (max(_window_side(array, axis, square), least | 1) for axis, least in enumerate(least_sides))
    (height, width), top, left = array.shape[:2], down // 2, across // 2
    # Both axes are summed along one flat run of memory, which is twice as quick. The spare row completes the last.
    padded = np.empty((height + 2 * top + 1, width + 2 * left, *array.shape[2:]), array.dtype)
    middle = padded[:, left : left + width]
    middle[:top], middle[top : top + height], middle[top + height : -1] = array[height - top :], array, array[:top]
    middle[-1] = 0
    padded[:, :left], padded[:, left + width :] = middle[:, width - left :], middle[:, :left]
    sums = _moving_sum(_moving_sum(padded.ravel(), down, padded[0].size), across, padded[0, 0].size)
    return sums[: height * padded[0].size].reshape(height, *padded.shape[1:])[:, :width]


def window_size(array: Array, square: int = WINDOW_SIDE) -> int:
    return _window_side(array, 0, square) * _window_side(array, 1, square)


def _window_side(array: Array, axis: int, square: int) -> int:
    # Where one axis is shorter than the window, the other makes up the number of samples.
    odd_side = -(-(square**2) // min(square, array.shape[1 - axis])) | 1
    return int(min(odd_side, array.shape[axis]))


def _moving_sum(runs: Array, side: int, stride: int) -> Array:
    """Return sums of `side` samples that lie `stride` apart, built from sums of 1, 2, 4... samples.

    A running sum would lose weak samples to rounding after a strong focus.
    """
    size, total, length = len(runs) - (side - 1) * stride, None, 1
    while length <= side:
        if side & length:
            part = runs[side % length * stride :][:size]
            total = part if total is None else total + part
        if 2 * length <= side:
            runs = runs[: -length * stride] + runs[length * stride :]
        length *= 2
    return np.asarray(total)
