"""Raw frames from under a colour filter array such as Bayer's: recognising one, and splitting it into four planes."""

import numpy as np

from frftool.arrays import Array
from frftool.pixels.bad_pixels import value_range
from frftool.pixels.pyramid import pool

BLOCK = 8  # pixels a side over which the colour counts as constant
SAMPLED_BANDS = 48  # bands of rows, each two blocks high, that are examined
LEAST_CARRIER = 0.004  # amplitude over the picture's range; rounding and resampling leave weaker carriers
LEAST_AGREEMENT = 0.8  # share of neighbouring blocks in which a carrier has the same sign
LEAST_SIGN_SCORE = 5.0  # standard deviations by which that agreement must exceed chance
MOST_CARRIER_RATIO = 2.0  # between the carriers along x and along y, which differ only by the picture's own detail
SAMPLE_TAIL_PERCENT = 2  # of the sample, at either end, left out of its range; it still has its hot pixels


def is_mosaic(image: Array) -> bool:
    """Whether a grey picture is a raw frame from under a colour filter array.

    A mosaic modulates the colours onto carriers at the Nyquist frequency: along x, along y, and along both. Odd and
    even rows or columns that differ make only one of the first two, and count as stripes.
    """
    if np.atleast_3d(image).shape[2] > 1 or image.dtype.kind == "c" or min(image.shape[:2]) < 3 * BLOCK + 2:
        return False
    image = np.atleast_3d(image)[..., 0]
    tops = np.arange(0, len(image) - 2 * BLOCK - 1, 2 * BLOCK * max(1, len(image) // (2 * BLOCK * SAMPLED_BANDS)))
    bands = image[tops[:, None] + np.arange(2 * BLOCK + 2), : (image.shape[1] - 2) // BLOCK * BLOCK + 2].astype(float)
    if not (finite := bands[np.isfinite(bands)]).size:
        return False
    least = LEAST_CARRIER * np.ptp(value_range(finite[::3], SAMPLE_TAIL_PERCENT))
    with np.errstate(invalid="ignore", over="ignore"):
        along_x, along_y, both = (_carrier(bands, *signs) for signs in ((1, -1), (-1, 1), (-1, -1)))
        if _is_steady(both, least):
            return True
        if not (_is_steady(along_x, least) and _is_steady(along_y, least)):
            return False
    # Red less blue makes both of these, so they are equally strong. Rows and columns that are striped are not.
    weaker, stronger = sorted(np.nanmedian(np.abs(carrier)) for carrier in (along_x, along_y))
    return bool(stronger < MOST_CARRIER_RATIO * weaker)


def _carrier(bands: Array, down: int, across: int) -> Array:
    """Return the amplitude in each block, as (bands, 2, blocks), of the carrier down^y across^x."""
    waves = bands * (down ** np.arange(bands.shape[1]))[:, None] * across ** np.arange(bands.shape[2])
    # Triangular weights keep the picture's own slopes out of the amplitude.
    waves = waves[:, :-2] + 2 * waves[:, 1:-1] + waves[:, 2:]
    waves = waves[..., :-2] + 2 * waves[..., 1:-1] + waves[..., 2:]
    return pool(waves.reshape(-1, waves.shape[2]), BLOCK).reshape(len(bands), 2, -1) / (4 * BLOCK) ** 2


def _is_steady(carrier: Array, least: float) -> bool:
    """Whether a carrier keeps its sign between neighbouring blocks or, failing that, over the whole picture.

    Only amplitudes above `least` count, and only by their signs, so that a hot pixel cannot decide.
    """
    signs = np.sign(np.where(np.abs(carrier) > least, carrier, 0))
    pairs = signs[:, 0, :-1] * signs[:, 1, 1:]
    votes, voters = np.count_nonzero(signs), np.count_nonzero(pairs)
    if votes < np.isfinite(carrier).sum() / 4 or not voters:
        return False
    majority = 2 * LEAST_AGREEMENT - 1
    is_local = pairs.sum() > max(majority * voters, LEAST_SIGN_SCORE * np.sqrt(voters))
    return bool(is_local or abs(signs.sum()) > max(majority * votes / 2, LEAST_SIGN_SCORE * np.sqrt(votes)))


def planes_shape(shape: tuple[int, ...]) -> tuple[int, int, int]:
    return -(-shape[0] // 2), -(-shape[1] // 2), 4


def as_planes(image: Array) -> Array:
    """Split a mosaic into (H/2, W/2, 4) planes. An odd last row or column is padded with NaN."""
    planes = np.full(planes_shape(image.shape), np.nan, image.dtype)
    for index in range(4):
        plane = image.reshape(image.shape[:2])[index // 2 :: 2, index % 2 :: 2]
        planes[: len(plane), : plane.shape[1], index] = plane
    return planes
