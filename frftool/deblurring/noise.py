"""Estimates the noise level from the degraded picture alone."""

from itertools import pairwise

import numpy as np

from frftool.arrays import Array
from frftool.deblurring.planes import Planes
from frftool.deblurring.shrinkage import blocks, cosines
from frftool.deblurring.solvers import edge_preserving
from frftool.degradations.blur import Blur
from frftool.errors import FrftoolError
from frftool.progress import silent

DCT_SIDE = 8  # pixels a side of the blocks, as in JPEG
MOST_BLOCKS = 20_000  # that are examined in a large picture
# The sum of each coefficient's two frequency indices.
DCT_RANK = np.add.outer(np.arange(DCT_SIDE), np.arange(DCT_SIDE)).ravel()
NOISE_RANK = 10  # rank from which a coefficient holds mostly noise
QUIET_SHARE = 0.3  # of the blocks: those with the least coarse detail
SOLVER_NOISE = 0.001  # of the picture's standard deviation: what the solvers can resolve in single precision
ROUNDING_NOISE = 0.006  # in the same unit: about that of rounding to 8 bits, and the least that is estimated
CLEAR_NOISE = 0.015  # in the same unit: well above rounding, so that it can be trusted if it is white
WHITE_RATIO = 1.25  # of middling coefficients' deviation to the finest ones'; JPEG and demosaicing mostly give more
NOISE_TRIAL_SIDE = 128  # pixels of the patch that is restored on trial
TRIAL_LEVELS = 1.6 ** np.arange(7)  # multiples of the fine noise that are tried
STEADY_RATIO = 1.5  # change between trials, over the usual one, below which no amplified noise is left
MOST_NOISE, LEAST_NOISE = 2, 1 / 3  # a given level over the picture's deviation, and over the level that is measured


def noise_warnings(planes: Planes, blur: Blur, noise: float | None) -> list[str]:
    """Return a warning if the given noise level cannot be the picture's. Refuse one that was meant as grey levels."""
    if noise is None or not planes.scale:
        return []
    said = f"a noise of {noise:g}"
    if noise >= 1 >= np.abs(planes.picture[np.isfinite(planes.picture)]).max():
        levels = f"{noise / 255:.2g} for 8 bits or {noise / 65535:.2g} for 16"
        raise FrftoolError(f"{said} is beyond its values, which run from 0 to 1; for grey levels, --noise is {levels}")
    if noise > MOST_NOISE * planes.noise_unit:
        return [f"{said} is more than all its contrast, so it was smoothed flat; --noise is in the picture's own units"]
    measured = _white_level(planes) * planes.noise_unit
    if noise < LEAST_NOISE * measured and measured > ROUNDING_NOISE * planes.noise_unit and not blur.is_identity:
        return [f"{said} is far below the {measured:.2g} that it shows, so grain is amplified; raise or omit --noise"]
    return []


def _white_level(planes: Planes) -> float:
    return max(_quiet_level(_block_power(plane, planes.known)) for plane in planes.planes)


def fine_noise(planes: Planes, noise: float | None) -> float:
    """Return the noise's standard deviation in the planes' units: as given, or else from the finest detail."""
    if noise is not None:
        return max(noise / planes.noise_unit, SOLVER_NOISE)
    return max(_white_level(planes), ROUNDING_NOISE)


def working_noise(planes: Planes, blur: Blur, noise: float | None, index: int = 0) -> float:
    """Return the noise level to deblur a plane with.

    JPEG and demosaicing erase fine noise but leave coarser errors. So unless the noise is plainly white, a patch is
    restored at rising levels until its result stops changing fast: the quasi-optimality rule of Tikhonov and Glasko.
    """
    sigma, plane = fine_noise(planes, noise), planes.planes[index]
    if noise is not None or blur.is_identity or min(plane.shape) < 4 * DCT_SIDE:
        return sigma
    typical = np.median(_block_power(plane, planes.known), axis=0)
    middling, finest = (np.percentile(typical[(first <= DCT_RANK) & (first + 3 > DCT_RANK)], 25) for first in (8, 11))
    if sigma > CLEAR_NOISE and middling < WHITE_RATIO**2 * finest:
        return sigma
    side = min(max(NOISE_TRIAL_SIDE, 2 * max(map(sum, blur.margins))), *plane.shape)
    detail = blocks(plane, side)[..., ::4, ::4].std((2, 3))
    top, left = (int(index) * side for index in np.unravel_index(detail.argmax(), detail.shape))
    patch, part = np.s_[top : top + side, left : left + side], blur.part(top, left, (side, side))
    known = None if planes.known is None else planes.known[patch]
    trials = (edge_preserving(plane[patch], known, part, sigma * level, 1, silent) for level in TRIAL_LEVELS.tolist())
    changes = np.array([np.std(first - second) for first, second in pairwise(trials)])
    restless = changes[: changes.argmin()] > STEADY_RATIO * np.sqrt(np.sort(changes)[:2].prod())
    return float(sigma * TRIAL_LEVELS[np.flatnonzero(restless).max(initial=-1) + 1])


def _block_power(plane: Array, known: Array | None) -> Array:
    """A row of squared cosine coefficients for each block that is whole and not flat."""
    # Half a block off JPEG's grid, its errors show at every frequency.
    offset = np.s_[DCT_SIDE // 2 :, DCT_SIDE // 2 :]
    stride = max(1, int(np.sqrt(plane.size / DCT_SIDE**2 / MOST_BLOCKS)))
    samples = blocks(plane[offset], DCT_SIDE)[::stride, ::stride].reshape(-1, DCT_SIDE**2)
    usable = np.ptp(samples, axis=1) > 0
    if known is not None:
        usable &= blocks(known[offset], DCT_SIDE)[::stride, ::stride].all((2, 3)).ravel()
    return np.asarray((samples[usable] @ cosines(DCT_SIDE).T) ** 2 if usable.any() else np.zeros((1, DCT_SIDE**2)))


def _quiet_level(power: Array) -> float:
    """Return the deviation of the fine coefficients in the plainest blocks, chosen by the others to avoid bias."""
    detail = power[:, (DCT_RANK > 1) & (DCT_RANK < NOISE_RANK)].sum(1)
    quiet = power[detail <= np.quantile(detail, QUIET_SHARE)]
    return float(np.sqrt(np.median(quiet[:, DCT_RANK >= NOISE_RANK].mean(0))))
