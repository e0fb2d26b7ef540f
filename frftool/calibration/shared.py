"""Estimates the free-form pattern that frames of different scenes have in common.

The pattern's slopes are a weighted mean of the frames' slopes, in which a frame counts most where its scene is plain.
The mean is integrated, and the weights are then renewed. This is a variant of Weiss (2001), "Deriving intrinsic images
from image sequences", which takes the median. Two halves of the series are also estimated separately, and the pattern
keeps only the frequencies on which they agree.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage
from scipy.sparse.linalg import LinearOperator, cg

from frftool.arrays import Array
from frftool.pixels.content import detail_floor, neighbourhood_sum
from frftool.pixels.saturation import finite_sample, saturated

SLOPE_ROUNDS = 3  # rounds of weighting and integrating
INTEGRATION_STEPS = 6  # of conjugate gradients in each round
SLOWEST_PATTERN = 0.01  # cycles per pixel; slower changes are the scenes' shading, and are damped
FLOOR_FACTOR = 2.0  # on `detail_floor` in the weights, so that the plainest frame does not outweigh all others
LOG_OFFSET = 0.03  # share of a frame's mean level that is added before the logarithm, to keep black finite
SPECTRUM_SIGMA = 2.5  # frequency bins over which the power spectra of the Wiener filter are smoothed
# The pattern's error power over that of the halves' difference. It is below a plain mean's quarter, since more frames
# also improve the weights.
ERROR_POWER_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Plane:
    """One channel of a frame, on a scale on which the pattern adds: logarithmic if the pattern is a gain.

    `known` is False at saturated and missing pixels, or None if there are none. Missing pixels hold the median.
    """

    values: Array
    known: Array | None

    @classmethod
    def of(cls, channel: Array, is_gain: bool) -> "Plane":
        known, sample = np.isfinite(channel) & ~saturated(channel), np.r_[finite_sample(channel), 0]
        values = np.where(np.isfinite(channel), channel, np.median(sample)).astype(np.float32)
        if is_gain:
            values = np.log(values.clip(0) + np.float32(LOG_OFFSET * np.abs(sample).mean() + 1e-20))
        return cls(values, None if known.all() else known)


def slopes(plane: Array) -> Array:
    """Return forward differences along y and along x as (2, H, W), with 0 in the last row and column."""
    both = np.zeros((2, *plane.shape), np.float32)
    np.subtract(plane[1:], plane[:-1], out=both[0, :-1])
    np.subtract(plane[:, 1:], plane[:, :-1], out=both[1, :, :-1])
    return both


def _slopes_adjoint(both: Array) -> Array:
    total: Array = np.zeros_like(both[0])
    total[1:] += both[0, :-1]
    total[:-1] -= both[0, :-1]
    total[:, 1:] += both[1, :, :-1]
    total[:, :-1] -= both[1, :, :-1]
    return total


class SlopeMean:
    """Accumulates the weighted differences between the frames' slopes and those of the present `pattern`."""

    def __init__(self, pattern: Array, planes: Iterable[Plane]) -> None:
        self.pattern, self.slopes = pattern, slopes(pattern)
        self.weights, self.sums = np.zeros_like(self.slopes), np.zeros_like(self.slopes)
        for plane in planes:
            self.add(plane)

    def add(self, plane: Plane) -> None:
        own = slopes(plane.values) - self.slopes
        squares = own * own
        usual = float(np.mean(np.abs(own[:, ::5, ::7])))
        floor = max(FLOOR_FACTOR * detail_floor(plane.values - self.pattern), usual / 20)
        total = squares[0] + squares[1]
        for axis in 0, 1:
            weights = 1 / (neighbourhood_sum(total + 2 * squares[axis]) / 36 + np.float32(floor**2))
            if plane.known is not None:
                weights *= plane.known & np.roll(plane.known, -1, axis)
            self.weights[axis] += weights
            self.sums[axis] += weights * own[axis]

    def solved(self) -> Array:
        """Return the pattern whose slopes best fit the weighted mean, by preconditioned conjugate gradients."""
        usual = np.float32(self.weights.mean() + 1e-20)
        weights, ridge = self.weights / usual, np.float32((2 * np.pi * SLOWEST_PATTERN) ** 2)
        down, across = (4 * np.sin(np.pi * np.arange(n, dtype=np.float32) / (2 * n)) ** 2 for n in self.pattern.shape)
        response = down[:, None] + across + ridge
        shape, size = self.pattern.shape, self.pattern.size

        def normal(step: Array) -> Array:
            return np.asarray(_slopes_adjoint(weights * slopes(step.reshape(shape))).ravel() + ridge * step)

        def smoothed(residual: Array) -> Array:
            return np.asarray(fft.idctn(fft.dctn(residual.reshape(shape)) / response).ravel())

        system, guide = (LinearOperator((size, size), one, dtype=np.float32) for one in (normal, smoothed))
        gradient = _slopes_adjoint(self.sums / usual) - ridge * self.pattern
        step, _ = cg(system, gradient.ravel(), maxiter=INTEGRATION_STEPS, M=guide)
        return np.asarray(self.pattern + step.reshape(shape))


def reweighted(planes: Sequence[Plane], pattern: Array) -> Array:
    """Return the pattern after some more rounds of weighting and integrating."""
    for _ in range(SLOPE_ROUNDS):
        pattern = SlopeMean(pattern, planes).solved()
    return pattern


def halves(planes: Sequence[Plane]) -> list[Array]:
    """Return the pattern of the even frames, and that of the odd frames."""
    return [reweighted(half, np.zeros_like(planes[0].values)) for half in (planes[::2], planes[1::2])]


def agreement(one: Array, other: Array) -> float:
    """Return the correlation of two patterns' slopes, smoothed and clipped so that a few edges do not decide it."""
    first, second = (slopes(ndimage.gaussian_filter(pattern, 1)) for pattern in (one, other))
    first, second = (part.clip(-(limit := 3 * np.abs(part).mean()), limit) for part in (first, second))
    return float(2 * np.vdot(first, second) / (np.vdot(first, first) + np.vdot(second, second) + 1e-20))


def denoised_pattern(pattern: Array, one: Array, other: Array, share: float) -> Array:
    """Wiener-filter the pattern, with its error estimated from the difference of the halves `one` and `other`.

    The halves together come from this `share` of the frames that gave the pattern.
    """
    rims = [(n // 16, fft.next_fast_len(n + n // 8) - n - n // 16) for n in pattern.shape]
    spectrum, difference = (fft.rfft2(np.pad(plane, rims, "linear_ramp")) for plane in (pattern, one - other))
    shape = tuple(n + sum(rim) for n, rim in zip(pattern.shape, rims, strict=True))
    down, across = np.meshgrid(fft.fftfreq(shape[0]), fft.rfftfreq(shape[1]), indexing="ij", sparse=True)
    whitening = (down**2 + across**2).astype(np.float32)
    power, error = (
        ndimage.gaussian_filter(np.abs(part) ** 2 * whitening, bins, mode=("wrap", "mirror"))
        for part, bins in ((spectrum, SPECTRUM_SIGMA), (difference, 2 * SPECTRUM_SIGMA))
    )
    filtered = fft.irfft2(spectrum * (1 - ERROR_POWER_SHARE * share * error / (power + 1e-30)).clip(0), shape)
    return np.asarray(filtered[tuple(slice(rim[0], rim[0] + n) for n, rim in zip(pattern.shape, rims, strict=True))])
