"""The mean and the principal components of many frames, in memory that does not grow with their number.

The update is that of Ross, Lim, Lin and Yang (2008), "Incremental learning for robust visual tracking".
"""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import numpy as np
from scipy import fft, ndimage
from threadpoolctl import ThreadpoolController

from frftool.arrays import Array
from frftool.pixels.noise import stride_of, white_noise

FIT_SIGMA = 1.0  # pixels of Gaussian smoothing, which take most of the noise out of a fit and little of the fringes
SMOOTHED_NOISE = 1 / (4 * np.pi * FIT_SIGMA**2)  # share of white noise's variance that the smoothing leaves
MOST_HELD, FEWEST_HELD = 48, 8  # frames or components in memory; real beams have under 20 components
HELD_SAMPLES = 1 << 26  # in all of those together
ROTATED_PIXELS = 1 << 14  # at a time, so that the components need no second copy
WIENER_WINDOW = 7  # frequency bins a side over which a component's power is averaged
ROUNDING_VARIANCE = 1e-9  # share of the first component's variance that rounding alone can give


# Finding the libraries takes longer than fitting a small frame, so it is done once.
_controller = cache(ThreadpoolController)


def one_thread() -> AbstractContextManager[Any]:
    """Keep linear algebra on one thread within a block, which makes its sums repeatable."""
    limiter: AbstractContextManager[Any] = _controller().limit(limits=1, user_api="blas")
    return limiter


def sampled(plane: Array) -> Array:
    """Return the plane smoothed and subsampled, as the fit of the flats sees it."""
    stride, reach = stride_of(plane.shape), int(2.5 * FIT_SIGMA)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / FIT_SIGMA) ** 2)
    taps, rows = (taps / taps.sum()).astype(np.float32), np.arange(0, len(plane), stride)
    lines = np.tensordot(taps, plane[(rows + np.arange(-reach, reach + 1)[:, None]).clip(0, len(plane) - 1)], 1)
    return np.asarray(ndimage.correlate1d(lines, taps, 1, mode="nearest")[:, ::stride])


def capacity(samples: int) -> int:
    """Return how many frames or components of this many samples may be held in memory."""
    return int(np.clip(HELD_SAMPLES // samples, FEWEST_HELD, MOST_HELD))


def first_count(samples: int) -> int:
    """Return how many frames of this many samples are held at first, to learn what a usual one looks like."""
    return max(capacity(samples) // 3, 5)


def pixel_median(planes: Sequence[Array]) -> Array:
    """Return each pixel's median over the planes, ignoring NaN, which sorts last."""
    ordered = np.stack(planes, -1)
    ordered.sort()
    counts = np.count_nonzero(~np.isnan(ordered), -1)[..., None]
    middles = (np.take_along_axis(ordered, index.clip(0), -1)[..., 0] for index in ((counts - 1) // 2, counts // 2))
    return np.asarray(sum(middles) / np.float32(2))


class Components:
    """Incremental principal components of planes, of which the `most` strongest are kept.

    Planes are compared on their `sampled` copies, with one of the `weights` for each sample. `rows` holds the kept
    components, then the planes added since the last merge, and a spare row.
    """

    def __init__(self, shape: tuple[int, ...], weights: Array, most: int) -> None:
        self.shape, self.most, self.roots = shape, most, np.sqrt(weights / weights.sum()).ravel()
        # Untouched rows cost no memory.
        self.rows = np.empty((most + most // 2 + 1, shape[0] * shape[1]), np.float32)
        self.samples = np.empty((len(self.rows), len(self.roots)), np.float32)
        self.mean, self.mean_sample = np.zeros(self.rows.shape[1]), np.zeros(len(self.roots))
        self.count, self.kept, self.filled = 0, 0, 0
        self.variances = np.zeros(0)

    def add(self, plane: Array) -> None:
        self.rows[self.filled], self.samples[self.filled] = plane.ravel(), sampled(plane).ravel() * self.roots
        self.filled += 1
        if self.filled == len(self.rows) - 1:
            self._merge()

    def _merge(self) -> None:
        """Fold the newly added planes into the mean and the components."""
        if not (added := self.filled - self.kept):
            return
        new, total = slice(self.kept, self.filled), self.count + added
        for rows, mean in (self.rows, self.mean), (self.samples, self.mean_sample):
            own = rows[new].mean(0)
            rows[new] -= own
            # The spare row carries the variance between the old mean and the new planes' mean.
            rows[self.filled] = np.sqrt(self.count * added / total) * (own - mean)
            mean += (own - mean) * (added / total)
        samples = self.samples[: self.filled + 1]
        variances, turns = np.linalg.eigh((samples @ samples.T).astype(float))
        self.count, self.kept = total, min(self.most, total - 1)
        self.variances, turn = variances[::-1][: self.kept], turns[:, ::-1][:, : self.kept].T.astype(np.float32)
        for rows in self.rows, self.samples:
            for start in range(0, rows.shape[1], ROTATED_PIXELS):
                part = rows[:, start : start + ROTATED_PIXELS]
                part[: self.kept] = turn @ part[: self.filled + 1]
        self.filled = self.kept

    def result(self) -> Array:
        """Return a stack of the mean and each component above the noise, scaled to one standard deviation."""
        self._merge()
        planes = self.rows[: self.kept].reshape(self.kept, *self.shape)
        count, noise = 0, 0.0
        if self.kept:
            # The weakest component is nearly pure noise. The Marchenko-Pastur edge is the most that noise gives any.
            noise = float(np.mean(white_noise(planes[-1]) ** 2)) if min(self.shape) > 1 else 0
            independent = min(len(self.roots), SMOOTHED_NOISE * self.rows.shape[1])
            edge = SMOOTHED_NOISE * noise * (1 + np.sqrt(self.count / independent)) ** 2
            count = int(np.count_nonzero(self.variances > max(edge, ROUNDING_VARIANCE * self.variances[0])))
        result = np.empty((count + 1, *self.shape), np.float32)
        result[0] = self.mean.reshape(self.shape)
        for index in range(count):
            result[index + 1] = _denoised(planes[index], noise) / np.sqrt(self.count - 1)
        return result


def _denoised(plane: Array, noise: float) -> Array:
    """Wiener-filter a component. Fringes fill little of its spectrum, and its noise would pass into every shot."""
    cosines = fft.dctn(plane, norm="ortho")
    power = ndimage.uniform_filter(cosines**2, WIENER_WINDOW)
    return np.asarray(fft.idctn(cosines * (1 - np.float32(noise) / np.maximum(power, noise + 1e-30)), norm="ortho"))
