"""Whether what frames share is their scene, as in a time lapse or a focus stack, and no pattern over different ones."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.calibration.components import white_noise
from frftool.calibration.drift import followed
from frftool.calibration.shared import Plane, slopes
from frftool.pixels.pyramid import pool

FINE, COARSE = 1.5, 4.0  # sigma in pixels
FRAMES = 4  # that are examined
CELL = 32  # pixels
# Correlations between frames. From the first, shared edges are a scene's. From the second, all is unless disproved.
PARTLY_ALIKE, ALIKE = 0.2, 0.55
EDGY = 4.0  # local kurtosis of the slopes; a wave has 1.5, a sum of many 3, and photographs 5 to 15
REFOCUSED = 2.5  # ratio between the shared contrasts of two frames
INSIDE = 9  # pixels a side that must all have changed, so that a rim does not count
OWN = 0.1  # power of a frame's own content over the shared, under which nothing differs
TRANSPARENT = 0.5  # share of the shared slopes that must run on through a frame's own content


def _slopes(plane: Array, sigma: float) -> Array:
    both = slopes(ndimage.gaussian_filter(plane, sigma))
    return np.asarray(both - both.mean((1, 2), keepdims=True))


def _correlation(one: Array, other: Array) -> float:
    return float(np.vdot(one, other) / (np.linalg.norm(one) * np.linalg.norm(other) + 1e-20))


def _edginess(plane: Array) -> float:
    """The kurtosis within cells, each counting by its power."""
    squares = _slopes(plane, FINE).astype(float) ** 2
    power, fourth, area = (pool(values, CELL) for values in (squares.sum(0), (squares**2).sum(0), np.ones(plane.shape)))
    return float(np.sum(2 * area * fourth / (power + 1e-30)) / (power.sum() + 1e-30))


def is_one_scene(planes: Sequence[Plane], pattern: Array) -> bool:
    """In doubt it is, since taking a scene away would leave nothing."""
    few = [planes[index] for index in np.unique(np.linspace(0, len(planes) - 1, FRAMES).astype(int))]
    likeness = 0.0
    for sigma in FINE, COARSE:
        each = [_slopes(plane.values, sigma) for plane in few]
        likeness = max(likeness, float(np.median(list(map(_correlation, each, each[1:])))))
    if likeness < ALIKE:
        return likeness > PARTLY_ALIKE and (_edginess(pattern) > EDGY or _is_opaque(few, pattern))
    usual = np.median([plane.values for plane in planes[:: max(len(planes) // 7, 1)]], 0)
    return _edginess(usual) > EDGY or _is_opaque(few, usual) or _is_all_there_is(few, usual)


def _is_opaque(planes: Sequence[Plane], common: Array) -> bool:
    """Whether what is a frame's own hides what is common, as a passing car hides the street."""
    shared, through = _slopes(common, FINE), np.zeros(2)
    for plane in planes:
        rest = plane.values - common
        change, own = np.abs(ndimage.gaussian_filter(rest - np.median(rest), FINE)), _slopes(rest, FINE)
        change = ndimage.minimum_filter(change, INSIDE)
        busyness = ndimage.uniform_filter((own**2).sum(0), 7) + np.mean(shared**2) + 1e-20
        weights = (change >= np.percentile(change, 96)) / busyness
        through += np.sum(weights * shared * (shared + own)), np.sum(weights * shared**2)
    return bool(through[0] < TRANSPARENT * through[1])


def _is_all_there_is(planes: Sequence[Plane], common: Array) -> bool:
    """Whether the frames differ only by noise, focus and small shifts."""
    shared, own = _slopes(common, FINE), []
    contrasts = [np.vdot(_slopes(plane.values, FINE), shared) for plane in planes]
    for plane in planes:
        layer = followed(common, plane)
        rest = plane.values - (common if layer is None else layer)
        noise = (1.48 * np.median(np.abs(white_noise(rest)))) ** 2 / (8 * np.pi * FINE**4)
        own.append(np.mean(_slopes(rest, FINE) ** 2) - noise)
    return bool(max(contrasts) > REFOCUSED * min(contrasts) or np.median(own) < OWN * np.mean(shared**2))
