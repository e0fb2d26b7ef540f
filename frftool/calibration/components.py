"""The mean of many frames and the few ways in which they differ, in memory that does not grow with their number."""

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array

SMOOTHING = 1.0  # pixels; it takes most of the noise out of a fit, and little of the fringes
SMOOTHED_NOISE = 1 / (4 * np.pi * SMOOTHING**2)  # share of white noise's variance that it leaves
SAMPLES = 70_000  # that a fit looks at, at the least
MOST, FEWEST = 48, 8  # components that are followed; real beams have under 20
MEMORY = 1 << 26  # samples in all components together
CHUNK = 1 << 14  # pixels that are rotated at a time, so that no second copy is needed
BINS = 7  # a side, over which a component's power is averaged
CHANCE = 1.0  # times the highest variance that noise gives a component
NEGLIGIBLE = 1e-9  # of the first component's variance; rounding gives as much


def stride_of(shape: tuple[int, ...]) -> int:
    return max(int(np.sqrt(shape[0] * shape[1] / SAMPLES)), 1)


def sampled(plane: Array) -> Array:
    """Smoothed, at the places that a fit looks at."""
    stride, reach = stride_of(plane.shape), int(2.5 * SMOOTHING)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / SMOOTHING) ** 2)
    taps, rows = (taps / taps.sum()).astype(np.float32), np.arange(0, len(plane), stride)
    lines = np.tensordot(taps, plane[(rows + np.arange(-reach, reach + 1)[:, None]).clip(0, len(plane) - 1)], 1)
    return np.asarray(ndimage.correlate1d(lines, taps, 1, mode="nearest")[:, ::stride])


def white_noise(plane: Array) -> Array:
    """Differences within blocks of 2 x 2 pixels. They have white noise's variance, and little of anything smooth."""
    step = 2 * max(stride_of(plane.shape) // 2, 1)
    plane = plane[: len(plane) // 2 * 2, : plane.shape[1] // 2 * 2]
    across = plane[::step, ::step] - plane[::step, 1::step]
    return np.asarray((across - plane[1::step, ::step] + plane[1::step, 1::step]) / 2)


def capacity(samples: int) -> int:
    """How many frames of this size may be held."""
    return int(np.clip(MEMORY // samples, FEWEST, MOST))


class Components:
    """Incremental principal components of planes, compared where they are `sampled` and by these `weights`."""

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
        if not (added := self.filled - self.kept):
            return
        new, total = slice(self.kept, self.filled), self.count + added
        for rows, mean in (self.rows, self.mean), (self.samples, self.mean_sample):
            own = rows[new].mean(0)
            rows[new] -= own
            # The two groups' means differ too.
            rows[self.filled] = np.sqrt(self.count * added / total) * (own - mean)
            mean += (own - mean) * (added / total)
        samples = self.samples[: self.filled + 1]
        variances, turns = np.linalg.eigh((samples @ samples.T).astype(float))
        self.count, self.kept = total, min(self.most, total - 1)
        self.variances, turn = variances[::-1][: self.kept], turns[:, ::-1][:, : self.kept].T.astype(np.float32)
        for rows in self.rows, self.samples:
            for start in range(0, rows.shape[1], CHUNK):
                rows[: self.kept, start : start + CHUNK] = turn @ rows[: self.filled + 1, start : start + CHUNK]
        self.filled = self.kept

    def result(self) -> Array:
        """The mean, and then each component that stands out of the noise, at its usual strength."""
        self._merge()
        planes = self.rows[: self.kept].reshape(self.kept, *self.shape)
        count, noise = 0, 0.0
        if self.kept:
            # The weakest component is the most nearly noise alone. Marchenko and Pastur give the edge of such ones.
            noise = float(np.mean(white_noise(planes[-1]) ** 2)) if min(self.shape) > 1 else 0
            independent = min(len(self.roots), SMOOTHED_NOISE * self.rows.shape[1])
            edge = CHANCE * SMOOTHED_NOISE * noise * (1 + np.sqrt(self.count / independent)) ** 2
            count = int(np.count_nonzero(self.variances > max(edge, NEGLIGIBLE * self.variances[0])))
        result = np.empty((count + 1, *self.shape), np.float32)
        result[0] = self.mean.reshape(self.shape)
        for index in range(count):
            result[index + 1] = _denoised(planes[index], noise) / np.sqrt(self.count - 1)
        return result


def _denoised(plane: Array, noise: float) -> Array:
    """A Wiener filter. Fringes fill little of the spectrum, and the flats' noise would pass into every shot."""
    cosines = fft.dctn(plane, norm="ortho")
    power = ndimage.uniform_filter(cosines**2, BINS)
    return np.asarray(fft.idctn(cosines * (1 - np.float32(noise) / np.maximum(power, noise + 1e-30)), norm="ortho"))
