"""Frames from under a colour filter array, such as Bayer's. Its four planes are four pictures, and it is no pattern."""

import numpy as np

from frftool.arrays import Array
from frftool.pixels.pyramid import pool

BLOCK = 8  # pixels a side over which the colour counts as even
MOST_BANDS = 48  # of two blocks' height; they are sample enough
FAINTEST = 0.004  # of the picture's range; rounding and resampling leave carriers below this
AGREEING = 0.8  # share of neighbouring blocks in which a carrier has one sign
CERTAIN = 5.0  # standard deviations
OUTLIERS = 2  # percent at either end that do not count as range


def is_mosaic(image: Array) -> bool:
    """A mosaic puts the colours on carriers at the highest frequency: along x, along y, and along both.

    Odd and even rows, or columns, that differ have only one of the first two, and are stripes.
    """
    if np.atleast_3d(image).shape[2] > 1 or image.dtype.kind == "c" or min(image.shape[:2]) < 3 * BLOCK + 2:
        return False
    image = np.atleast_3d(image)[..., 0]
    tops = np.arange(0, len(image) - 2 * BLOCK - 1, 2 * BLOCK * max(1, len(image) // (2 * BLOCK * MOST_BANDS)))
    bands = image[tops[:, None] + np.arange(2 * BLOCK + 2), : (image.shape[1] - 2) // BLOCK * BLOCK + 2].astype(float)
    if not (finite := bands[np.isfinite(bands)]).size:
        return False
    faintest = FAINTEST * np.ptp(np.percentile(finite[::3], [OUTLIERS, 100 - OUTLIERS]))
    with np.errstate(invalid="ignore", over="ignore"):
        along_x, along_y, both = (
            _is_steady(_carrier(bands, *signs), faintest) for signs in ((1, -1), (-1, 1), (-1, -1))
        )
    return both or (along_x and along_y)


def _carrier(bands: Array, down: int, across: int) -> Array:
    """Its amplitude in each block, as (bands, 2, blocks). Triangular weights keep the picture's slopes out of it."""
    waves = bands * (down ** np.arange(bands.shape[1]))[:, None] * across ** np.arange(bands.shape[2])
    waves = waves[:, :-2] + 2 * waves[:, 1:-1] + waves[:, 2:]
    waves = waves[..., :-2] + 2 * waves[..., 1:-1] + waves[..., 2:]
    return pool(waves.reshape(-1, waves.shape[2]), BLOCK).reshape(len(bands), 2, -1) / (4 * BLOCK) ** 2


def _is_steady(carrier: Array, faintest: float) -> bool:
    """Whether it keeps its sign from block to block, or if it is weak, on the whole. Hot pixels have one vote each."""
    signs = np.sign(np.where(np.abs(carrier) > faintest, carrier, 0))
    pairs = signs[:, 0, :-1] * signs[:, 1, 1:]
    votes, voters = np.count_nonzero(signs), np.count_nonzero(pairs)
    if votes < np.isfinite(carrier).sum() / 4 or not voters:
        return False
    is_local = pairs.sum() > max((2 * AGREEING - 1) * voters, CERTAIN * np.sqrt(voters))
    return bool(is_local or abs(signs.sum()) > max((2 * AGREEING - 1) * votes / 2, CERTAIN * np.sqrt(votes)))


def planes_shape(shape: tuple[int, ...]) -> tuple[int, int, int]:
    return -(-shape[0] // 2), -(-shape[1] // 2), 4


def as_planes(image: Array) -> Array:
    """An odd last row or column is filled up with missing pixels."""
    planes = np.full(planes_shape(image.shape), np.nan, image.dtype)
    for index in range(4):
        plane = image.reshape(image.shape[:2])[index // 2 :: 2, index % 2 :: 2]
        planes[: len(plane), : plane.shape[1], index] = plane
    return planes
