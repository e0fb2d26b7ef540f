"""The model of a picture without artefacts: its differences are Gaussian, with a variance that follows the detail.

Each difference between neighbouring pixels is weighted by the inverse of that variance, so smooth areas decide a fit
while edges and texture count for little. Four directions are used because a fringe that crosses an edge still shows in
the differences along the edge. Throughout, `known` masks the pixels that count, or is None for all, and `floor` is the
picture's `detail_floor`.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy import fft

from frftool.arrays import Array

DIRECTIONS = ((1, 0), (0, 1), (1, 1), (-1, 1))  # (dx, dy)
FLOOR_SHARE = 0.4  # of the median difference; without a floor, one perfectly flat spot would outweigh the rest
LEAST_DIFFERENCE = 1e-4  # of the picture's range; pixels that differ by less count as equal
TINY = 1e-12  # added to a denominator or under a logarithm that may be zero, for pictures of unit range

Slices = tuple[slice, slice]


def _ends(dx: int, dy: int) -> tuple[Slices, Slices]:
    """Return the slices of the pixels at which the differences in this direction end, and at which they begin."""
    ahead = {0: slice(None), 1: slice(1, None), -1: slice(None, -1)}
    return (ahead[dy], ahead[dx]), (ahead[-dy], ahead[-dx])


def neighbourhood_sum(values: Array) -> Array:
    """Return the sum over 3 x 3 pixels. At the border it is scaled up for the missing neighbours."""
    rows = values.copy()
    rows[1:] += values[:-1]
    rows[:-1] += values[1:]
    rows[[0, -1]] *= 1.5
    total = rows.copy()
    total[:, 1:] += rows[:, :-1]
    total[:, :-1] += rows[:, 1:]
    total[:, [0, -1]] *= 1.5
    return total


def laplacian(values: Array) -> Array:
    """Return the same as `scipy.ndimage.laplace`, in a fifth of the time."""
    total = np.zeros_like(values)
    for head, tail in (_ends(*direction) for direction in DIRECTIONS[:2]):
        difference = values[head] - values[tail]
        total[tail] += difference
        total[head] -= difference
    return total


def _median(values: Array) -> float:
    """Return the upper median, reordering `values`. It takes one partition, where numpy's takes three."""
    values.partition(len(values) // 2)
    return float(values[len(values) // 2])


def detail_floor(picture: Array) -> float:
    """Return the size of difference below which an area counts as smooth."""
    stride = max(1, len(picture) // 64)
    sizes = np.abs(np.diff(picture[::stride], axis=1))
    sizes = sizes[sizes > LEAST_DIFFERENCE]
    return max(FLOOR_SHARE * _median(sizes), LEAST_DIFFERENCE) if sizes.size else LEAST_DIFFERENCE


def differences(picture: Array, known: Array | None, floor: float) -> Iterator[tuple[Slices, Slices, Array, Array]]:
    """Yield for each direction the slices where its differences end and begin, the differences, and their weights."""
    for direction in DIRECTIONS:
        head, tail = _ends(*direction)
        difference = picture[head] - picture[tail]
        weight = neighbourhood_sum(difference * difference)
        weight += 9 * floor**2
        np.divide(9, weight, out=weight)
        if known is not None:
            weight *= known[head] & known[tail]
        yield head, tail, difference, weight


class Content:
    """The model applied to one picture, whose cost is half the weighted sum of its squared differences.

    `gradient` is the cost's derivative by each pixel, and follows any fringe that is left in the picture. `weights` has
    a plane for each direction.
    """

    def __init__(self, picture: Array, known: Array | None, floor: float) -> None:
        self.gradient = np.zeros_like(picture)
        self.weights = np.zeros((len(DIRECTIONS), *picture.shape), picture.dtype)
        for index, (head, tail, difference, weight) in enumerate(differences(picture, known, floor)):
            self.weights[index][tail] = weight
            difference *= weight
            self.gradient[head] += difference
            self.gradient[tail] -= difference

    def shared_weights(self) -> Array:
        """Return the weights split between each difference's ends, so that any pixel with a gradient has weight."""
        shared = self.weights / 2
        for direction, weight in zip(DIRECTIONS, shared, strict=True):
            head, tail = _ends(*direction)
            weight[head] += weight[tail].copy()
        return shared

    def gradient_of(self, layer: Array) -> Array:
        """Return what a layer would add to `gradient` if the weights stayed as they are."""
        gradient = np.zeros_like(layer)
        for direction, weight in zip(DIRECTIONS, self.weights, strict=True):
            head, tail = _ends(*direction)
            difference = (layer[head] - layer[tail]) * weight[tail]
            gradient[head] += difference
            gradient[tail] -= difference
        return gradient


def wave_response(weights: Array, fx: Array, fy: Array) -> Array:
    """Return the gradient's amplitude for a unit wave of these frequencies, given each direction's weight."""
    pairs = zip(DIRECTIONS, weights, strict=True)
    return np.asarray(sum(weight * 4 * np.sin(np.pi * (fx * dx + fy * dy)) ** 2 for (dx, dy), weight in pairs))


def roughness(picture: Array, known: Array | None, floor: float) -> Array:
    """Return the log variance of the differences at each pixel, averaged over the directions."""
    total = np.zeros_like(picture)
    for _, tail, _, weight in differences(picture, known, floor):
        total[tail] -= np.log(weight, out=weight, where=weight > 0)
    return total / len(DIRECTIONS)


def middle(field: Array) -> Array:
    """Return the central 256 x 256 pixels, which are enough to estimate a spectrum."""
    return field[tuple(slice(max(n // 2 - 128, 0), n // 2 + 128) for n in field.shape)]


def radial_power(field: Array) -> tuple[Array, Array]:
    """Return radial frequencies and the power per pixel at each, as a median that ignores lines and peaks."""
    field = middle(field)
    window, groups, frequencies = _bands(field.shape)
    power = np.abs(fft.rfft2(field * window)).ravel() ** 2
    return frequencies, np.array([_median(power[group]) for group in groups]) / np.log(2)


@lru_cache(maxsize=16)
def _bands(shape: tuple[int, ...]) -> tuple[Array, list[Array], Array]:
    """Return a window of unit energy, the bins of each radial band in a half spectrum, and the bands' frequencies."""
    window = np.outer(*(np.hanning(n + 2)[1:-1] ** 0.5 for n in shape)).astype(np.float32)
    radius = np.hypot(fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1])).ravel()
    edges = np.geomspace(4 / min(shape), np.sqrt(0.5), 14)
    bands = np.digitize(radius, edges[:-1]).astype(np.uint8)
    order = np.argsort(bands, kind="stable")
    groups = [group for group in np.split(order, np.cumsum(np.bincount(bands))[:-1]) if len(group) >= 8]
    return window / np.linalg.norm(window), groups, np.array([radius[group].mean() for group in groups])
