"""The noise level to assume, from the degraded picture alone."""

from itertools import pairwise

import numpy as np

from frftool.arrays import Array
from frftool.deblurring.planes import Planes
from frftool.deblurring.shrinkage import blocks, cosines
from frftool.deblurring.solvers import edge_preserving
from frftool.degradations.blur import Blur
from frftool.progress import silent

BLOCK = 8
MOST_BLOCKS = 20_000
RANK = np.add.outer(np.arange(BLOCK), np.arange(BLOCK)).ravel()
FINE = 10  # rank from which a coefficient holds mostly noise
QUIET_SHARE = 0.3  # of the blocks: those with the least coarse detail
LEAST_NOISE = 0.001  # of the picture's spread: what the solvers can resolve in single precision
LEAST_ESTIMATE = 0.006  # about the rounding to 8 bits
ABOVE_ROUNDING = 0.015
WHITE = 1.25  # deviation of middling over that of the finest coefficients; JPEG and demosaicing mostly give more
TRIAL_SIDE = 128
TRIAL_LEVELS = 1.6 ** np.arange(7)
STEADY = 1.5  # change between trials, over the usual one, below which no amplified noise is left


def fine_noise(planes: Planes, noise: float | None) -> float:
    """In the planes' units: as given, or else as the finest detail shows it."""
    if noise is not None:
        return max(noise / planes.noise_unit, LEAST_NOISE)
    return max(*(_quiet_level(_block_power(plane, planes.known)) for plane in planes.planes), LEAST_ESTIMATE)


def working_noise(planes: Planes, blur: Blur, noise: float | None, index: int = 0) -> float:
    """The level to deblur a plane with. JPEG and demosaicing erase fine noise but leave coarser errors.

    Unless the noise is plainly white, a patch is restored at rising levels until its result stops changing fast:
    the quasi-optimality rule of Tikhonov and Glasko.
    """
    sigma, plane = fine_noise(planes, noise), planes.planes[index]
    if noise is not None or blur.is_identity or min(plane.shape) < 4 * BLOCK:
        return sigma
    typical = np.median(_block_power(plane, planes.known), axis=0)
    middling, finest = (np.percentile(typical[(first <= RANK) & (first + 3 > RANK)], 25) for first in (8, 11))
    if sigma > ABOVE_ROUNDING and middling < WHITE**2 * finest:
        return sigma
    side = min(max(TRIAL_SIDE, 2 * max(map(sum, blur.margins))), *plane.shape)
    detail = blocks(plane, side)[..., ::4, ::4].std((2, 3))
    top, left = (int(index) * side for index in np.unravel_index(detail.argmax(), detail.shape))
    patch, part = np.s_[top : top + side, left : left + side], blur.part(top, left, (side, side))
    known = None if planes.known is None else planes.known[patch]
    trials = (edge_preserving(plane[patch], known, part, sigma * level, 1, silent) for level in TRIAL_LEVELS.tolist())
    changes = np.array([np.std(first - second) for first, second in pairwise(trials)])
    restless = changes[: changes.argmin()] > STEADY * np.sqrt(np.sort(changes)[:2].prod())
    return float(sigma * TRIAL_LEVELS[np.flatnonzero(restless).max(initial=-1) + 1])


def _block_power(plane: Array, known: Array | None) -> Array:
    """A row of squared cosine coefficients for each block that is whole and not flat."""
    # Half a block off JPEG's grid, its errors show at every frequency.
    offset = np.s_[BLOCK // 2 :, BLOCK // 2 :]
    stride = max(1, int(np.sqrt(plane.size / BLOCK**2 / MOST_BLOCKS)))
    samples = blocks(plane[offset], BLOCK)[::stride, ::stride].reshape(-1, BLOCK**2)
    usable = np.ptp(samples, axis=1) > 0
    if known is not None:
        usable &= blocks(known[offset], BLOCK)[::stride, ::stride].all((2, 3)).ravel()
    return np.asarray((samples[usable] @ cosines(BLOCK).T) ** 2 if usable.any() else np.zeros((1, BLOCK**2)))


def _quiet_level(power: Array) -> float:
    """From the fine coefficients of blocks that are chosen by their other ones, so that the choice adds no bias."""
    detail = power[:, (RANK > 1) & (RANK < FINE)].sum(1)
    quiet = power[detail <= np.quantile(detail, QUIET_SHARE)]
    return float(np.sqrt(np.median(quiet[:, RANK >= FINE].mean(0))))
