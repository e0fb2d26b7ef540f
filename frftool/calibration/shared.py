"""The free-form pattern that different scenes have in common.

At each pixel the frames vote on the pattern's slopes, each by how plain its scene is there. Two halves of the series
do so apart, and the pattern keeps only the frequencies on which they agree.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.calibration.series import saturated, sparsely
from frftool.pixels.content import detail_floor, neighbourhood_sum

ROUNDS = 4  # of reweighting
STEPS = 6  # of conjugate gradients in each
WIDEST = 0.01  # cycles per pixel; slower changes are the scenes' shading
FLOOR = 2.0  # times the usual floor, so that the plainest frame does not outvote all others
BLACK = 0.03  # of the usual level, added before the logarithm
BINS = 2.5  # sigma over which the halves' agreement is averaged
ERROR = 0.1  # of the power of the halves' difference that is left in the whole; more voters gain more than a mean


@dataclass(frozen=True, eq=False)
class Plane:
    """One channel of a frame, on a scale on which the pattern adds. Unknown pixels have the usual value."""

    values: Array
    known: Array | None

    @classmethod
    def of(cls, channel: Array, is_gain: bool) -> "Plane":
        known, sample = np.isfinite(channel) & ~saturated(channel), np.r_[sparsely(channel), 0]
        values = np.where(np.isfinite(channel), channel, np.median(sample)).astype(np.float32)
        if is_gain:
            values = np.log(values.clip(0) + np.float32(BLACK * np.abs(sample).mean() + 1e-20))
        return cls(values, None if known.all() else known)


def slopes(plane: Array) -> Array:
    """Along y and along x, with 0 past the far edges."""
    both = np.zeros((2, *plane.shape), np.float32)
    np.subtract(plane[1:], plane[:-1], out=both[0, :-1])
    np.subtract(plane[:, 1:], plane[:, :-1], out=both[1, :, :-1])
    return both


def _adjoint(both: Array) -> Array:
    total: Array = np.zeros_like(both[0])
    total[1:] += both[0, :-1]
    total[:-1] -= both[0, :-1]
    total[:, 1:] += both[1, :, :-1]
    total[:, :-1] -= both[1, :, :-1]
    return total


class Votes:
    """The weighted sum of the frames' slopes, and the pattern that fits it best."""

    def __init__(self, pattern: Array) -> None:
        self.pattern, self.slopes = pattern, slopes(pattern)
        self.weights, self.gradients = np.zeros_like(self.slopes), np.zeros_like(self.slopes)

    def add(self, plane: Plane) -> None:
        own = slopes(plane.values) - self.slopes
        squares = own * own
        usual = float(np.mean(np.abs(own[:, ::5, ::7])))
        floor = max(FLOOR * detail_floor(plane.values - self.pattern), usual / 20)
        total = squares[0] + squares[1]
        for axis in 0, 1:
            weights = 1 / (neighbourhood_sum(total + 2 * squares[axis]) / 36 + np.float32(floor**2))
            if plane.known is not None:
                weights *= plane.known & np.roll(plane.known, -1, axis)
            self.weights[axis] += weights
            self.gradients[axis] += weights * own[axis]

    def solved(self) -> Array:
        usual = np.float32(self.weights.mean() + 1e-20)
        weights, ridge = self.weights / usual, np.float32((2 * np.pi * WIDEST) ** 2)
        down, across = (4 * np.sin(np.pi * np.arange(n, dtype=np.float32) / (2 * n)) ** 2 for n in self.pattern.shape)
        response = down[:, None] + across + ridge
        pattern, residual = self.pattern.copy(), _adjoint(self.gradients / usual) - ridge * self.pattern
        direction, energy = np.zeros_like(pattern), np.inf
        for _ in range(STEPS):
            smoothed = fft.idctn(fft.dctn(residual) / response)
            previous, energy = energy, float(np.vdot(residual, smoothed))
            if energy <= 0:
                break
            direction = smoothed + energy / previous * direction
            image = _adjoint(weights * slopes(direction)) + ridge * direction
            amount = energy / float(np.vdot(direction, image))
            pattern += amount * direction
            residual -= amount * image
        return pattern


def voted(planes: Iterable[Plane], pattern: Array) -> Array:
    votes = Votes(pattern)
    for plane in planes:
        votes.add(plane)
    return votes.solved()


def halves(planes: Sequence[Plane]) -> Iterator[Array]:
    for half in planes[::2], planes[1::2]:
        pattern = np.zeros_like(planes[0].values)
        for _ in range(ROUNDS - 1):
            pattern = voted(half, pattern)
        yield pattern


def agreement(one: Array, other: Array) -> float:
    """How alike their slopes are, up to 1. They are smoothed, and limited so that a few edges do not decide."""
    first, second = (slopes(ndimage.gaussian_filter(pattern, 1)) for pattern in (one, other))
    first, second = (part.clip(-(limit := 3 * np.abs(part).mean()), limit) for part in (first, second))
    return float(2 * np.vdot(first, second) / (np.vdot(first, first) + np.vdot(second, second) + 1e-20))


def agreed(pattern: Array, one: Array, other: Array, share: float) -> Array:
    """A Wiener filter. The halves come from this `share` of the frames that gave the pattern."""
    rims = [(n // 16, fft.next_fast_len(n + n // 8) - n - n // 16) for n in pattern.shape]
    spectrum, difference = (fft.rfft2(np.pad(plane, rims, "linear_ramp")) for plane in (pattern, one - other))
    shape = tuple(n + sum(rim) for n, rim in zip(pattern.shape, rims, strict=True))
    down, across = np.meshgrid(fft.fftfreq(shape[0]), fft.rfftfreq(shape[1]), indexing="ij", sparse=True)
    whitening = (down**2 + across**2).astype(np.float32)
    power, error = (
        ndimage.gaussian_filter(np.abs(part) ** 2 * whitening, bins, mode=("wrap", "mirror"))
        for part, bins in ((spectrum, BINS), (difference, 2 * BINS))
    )
    filtered = fft.irfft2(spectrum * (1 - ERROR * share * error / (power + 1e-30)).clip(0), shape)
    return np.asarray(filtered[tuple(slice(rim[0], rim[0] + n) for n, rim in zip(pattern.shape, rims, strict=True))])
