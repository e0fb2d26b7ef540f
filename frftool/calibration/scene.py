"""Tells frames of one scene, as in a time lapse or a focus stack, from different scenes under one pattern."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.calibration.drift import adapted_pattern
from frftool.calibration.shared import Plane, slopes
from frftool.pixels.noise import white_noise
from frftool.pixels.pyramid import pool

DETAIL_SIGMA, DEFOCUS_SIGMA = 1.5, 4.0  # pixels of smoothing before slopes are taken
EXAMINED_FRAMES = 4  # spread evenly over the series
KURTOSIS_CELL = 32  # pixels a side
# Correlations between the frames' slopes. Above the first, shared content is a scene if it has edges or is hidden by
# other things. Above the second, it is a scene too if the frames hold nothing else.
WEAK_CORRELATION, STRONG_CORRELATION = 0.2, 0.55
EDGE_KURTOSIS = 4.0  # local kurtosis of the slopes; a wave has 1.5, a sum of many 3, and photographs 5 to 15
REFOCUSED_RATIO = 2.5  # between two frames' contrasts of the shared content, from which the focus has changed
OCCLUDER_SIDE = 9  # pixels a side that must all have changed, so that an object's outline does not count
LEAST_OWN_POWER = 0.1  # of a frame's own content over the shared content's; with less, the frames do not differ
LEAST_SHOW_THROUGH = 0.5  # share of a pattern's slopes that must continue across a frame's own content


def _slopes(plane: Array, sigma: float) -> Array:
    both = slopes(ndimage.gaussian_filter(plane, sigma))
    return np.asarray(both - both.mean((1, 2), keepdims=True))


def _correlation(one: Array, other: Array) -> float:
    return float(np.vdot(one, other) / (np.linalg.norm(one) * np.linalg.norm(other) + 1e-20))


def _kurtosis(plane: Array) -> float:
    """Return the kurtosis of the slopes within cells, averaged with each cell's power as its weight."""
    squares = _slopes(plane, DETAIL_SIGMA).astype(float) ** 2
    moments = squares.sum(0), (squares**2).sum(0), np.ones(plane.shape)
    power, fourth, area = (pool(values, KURTOSIS_CELL) for values in moments)
    return float(np.sum(2 * area * fourth / (power + 1e-30)) / (power.sum() + 1e-30))


def is_one_scene(planes: Sequence[Plane], pattern: Array) -> bool:
    """Whether the frames show one scene. Doubtful cases count as one, since removing a scene would leave nothing."""
    few = [planes[index] for index in np.unique(np.linspace(0, len(planes) - 1, EXAMINED_FRAMES).astype(int))]
    likeness = 0.0
    for sigma in DETAIL_SIGMA, DEFOCUS_SIGMA:
        each = [_slopes(plane.values, sigma) for plane in few]
        likeness = max(likeness, float(np.median(list(map(_correlation, each, each[1:])))))
    if likeness < STRONG_CORRELATION:
        return likeness > WEAK_CORRELATION and (_kurtosis(pattern) > EDGE_KURTOSIS or _is_opaque(few, pattern))
    usual = np.median([plane.values for plane in planes[:: max(len(planes) // 7, 1)]], 0)
    return _kurtosis(usual) > EDGE_KURTOSIS or _is_opaque(few, usual) or _is_all_there_is(few, usual)


def _is_opaque(planes: Sequence[Plane], common: Array) -> bool:
    """Whether a frame's own content hides the `common` content, as a passing car hides the street."""
    shared, through = _slopes(common, DETAIL_SIGMA), np.zeros(2)
    for plane in planes:
        rest = plane.values - common
        change, own = np.abs(ndimage.gaussian_filter(rest - np.median(rest), DETAIL_SIGMA)), _slopes(rest, DETAIL_SIGMA)
        change = ndimage.minimum_filter(change, OCCLUDER_SIDE)
        busyness = ndimage.uniform_filter((own**2).sum(0), 7) + np.mean(shared**2) + 1e-20
        weights = (change >= np.percentile(change, 96)) / busyness
        through += np.sum(weights * shared * (shared + own)), np.sum(weights * shared**2)
    return bool(through[0] < LEAST_SHOW_THROUGH * through[1])


def _is_all_there_is(planes: Sequence[Plane], common: Array) -> bool:
    """Whether the frames differ only by noise, focus and small shifts."""
    shared, own = _slopes(common, DETAIL_SIGMA), []
    contrasts = [np.vdot(_slopes(plane.values, DETAIL_SIGMA), shared) for plane in planes]
    for plane in planes:
        layer = adapted_pattern(common, plane)
        rest = plane.values - (common if layer is None else layer)
        noise = (1.48 * np.median(np.abs(white_noise(rest)))) ** 2 / (8 * np.pi * DETAIL_SIGMA**4)
        own.append(np.mean(_slopes(rest, DETAIL_SIGMA) ** 2) - noise)
    is_refocused = max(contrasts) > REFOCUSED_RATIO * min(contrasts)
    return bool(is_refocused or np.median(own) < LEAST_OWN_POWER * np.mean(shared**2))
