"""The model of a picture without fringes: its differences are Gaussian, with a variance that follows the detail.

Weighting each difference by that variance lets smooth areas speak for a fringe and silences edges and texture.
Four directions are used because a fringe that crosses an edge still shows in the differences along the edge.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy import fft

from frftool.arrays import Array

DIRECTIONS = ((1, 0), (0, 1), (1, 1), (-1, 1))  # (dx, dy)
FLOOR_SHARE = 0.4  # of the typical difference; without a floor, one perfectly flat spot would outvote the rest
LEAST_FLOOR = 1e-4  # of the picture's range
HIGHEST_FREQUENCY = np.sqrt(0.5)

Slices = tuple[slice, slice]


def _ends(dx: int, dy: int) -> tuple[Slices, Slices]:
    ahead = {0: slice(None), 1: slice(1, None), -1: slice(None, -1)}
    return (ahead[dy], ahead[dx]), (ahead[-dy], ahead[-dx])


def neighbourhood_sum(values: Array) -> Array:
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
    """As scipy's, which takes five times as long."""
    total = np.zeros_like(values)
    for head, tail in (_ends(*direction) for direction in DIRECTIONS[:2]):
        difference = values[head] - values[tail]
        total[tail] += difference
        total[head] -= difference
    return total


def _middle_value(values: Array) -> float:
    """A median with one partition, where numpy's makes three. It reorders the values."""
    values.partition(len(values) // 2)
    return float(values[len(values) // 2])


def detail_floor(picture: Array) -> float:
    """The size of difference below which an area counts as simply smooth."""
    stride = max(1, len(picture) // 64)
    sizes = np.abs(np.diff(picture[::stride], axis=1))
    sizes = sizes[sizes > LEAST_FLOOR]
    return max(FLOOR_SHARE * _middle_value(sizes), LEAST_FLOOR) if sizes.size else LEAST_FLOOR


def differences(picture: Array, known: Array | None, floor: float) -> Iterator[tuple[Slices, Slices, Array, Array]]:
    """For each direction: where its differences end and begin, the differences, and their weights."""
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
    """A picture judged as content: `gradient` is that of its cost, which follows any fringe left in it."""

    def __init__(self, picture: Array, known: Array | None, floor: float) -> None:
        self.gradient = np.zeros_like(picture)
        self.weights = np.zeros((len(DIRECTIONS), *picture.shape), picture.dtype)
        for kept, (head, tail, difference, weight) in zip(
            self.weights, differences(picture, known, floor), strict=True
        ):
            kept[tail] = weight
            difference *= weight
            self.gradient[head] += difference
            self.gradient[tail] -= difference

    def shared_weights(self) -> Array:
        """Each difference's weight split between its two ends, so that no pixel is pulled without having a weight."""
        shared = self.weights / 2
        for direction, weight in zip(DIRECTIONS, shared, strict=True):
            head, tail = _ends(*direction)
            weight[head] += weight[tail].copy()
        return shared

    def gradient_of(self, layer: Array) -> Array:
        """The pull that a layer would add if the weights stayed as they are."""
        gradient = np.zeros_like(layer)
        for direction, weight in zip(DIRECTIONS, self.weights, strict=True):
            head, tail = _ends(*direction)
            difference = (layer[head] - layer[tail]) * weight[tail]
            gradient[head] += difference
            gradient[tail] -= difference
        return gradient


def wave_response(weights: Array, fx: Array, fy: Array) -> Array:
    """The pull of a unit wave of these frequencies, given the weight of each direction."""
    pairs = zip(DIRECTIONS, weights, strict=True)
    return np.asarray(sum(weight * 4 * np.sin(np.pi * (fx * dx + fy * dy)) ** 2 for (dx, dy), weight in pairs))


def roughness(picture: Array, known: Array | None, floor: float) -> Array:
    """The log variance of the differences at each pixel, averaged over the directions: the cost of describing it."""
    total = np.zeros_like(picture)
    for _, tail, _, weight in differences(picture, known, floor):
        total[tail] -= np.log(weight, out=weight, where=weight > 0)
    return total / len(DIRECTIONS)


def middle(field: Array) -> Array:
    """Sample enough for a spectrum."""
    return field[tuple(slice(max(n // 2 - 128, 0), n // 2 + 128) for n in field.shape)]


def radial_power(field: Array) -> tuple[Array, Array]:
    """Frequencies, and the typical power per pixel at each; the median ignores lines and peaks."""
    field = middle(field)
    window, groups, frequencies = _bands(field.shape)
    power = np.abs(fft.rfft2(field * window)).ravel() ** 2
    return frequencies, np.array([_middle_value(power[group]) for group in groups]) / np.log(2)


@lru_cache(maxsize=16)
def _bands(shape: tuple[int, ...]) -> tuple[Array, list[Array], Array]:
    """A window of unit energy, the bins of each band in its half spectrum, and the bands' frequencies."""
    window = np.outer(*(np.hanning(n + 2)[1:-1] ** 0.5 for n in shape)).astype(np.float32)
    radius = np.hypot(fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1])).ravel()
    edges = np.geomspace(4 / min(shape), HIGHEST_FREQUENCY, 14)
    bands = np.digitize(radius, edges[:-1]).astype(np.uint8)
    order = np.argsort(bands, kind="stable")
    groups = [group for group in np.split(order, np.cumsum(np.bincount(bands))[:-1]) if len(group) >= 8]
    return window / np.linalg.norm(window), groups, np.array([radius[group].mean() for group in groups])
