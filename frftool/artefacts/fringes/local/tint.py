"""Where a picture's fringes are coloured, a colourless pattern beside them is content, such as a ruled page."""

import numpy as np

from frftool.arrays import Array
from frftool.artefacts.fringes.local.bands import from_cosines, to_cosines
from frftool.artefacts.fringes.local.filtering import LocalFilter
from frftool.artefacts.fringes.local.survey import resampled
from frftool.transforms.tiles import TileDomains, Tiling

TILE = 32  # samples
COLOURED = 0.3  # share of the estimate's power in colour, from which the fringes count as iridescent
COLOURLESS, TINTED = 0.06, 0.2  # the same in one coefficient, between which brightness is kept or taken


def is_iridescent(local: LocalFilter, weights: Array) -> bool:
    """Whether the estimate is mostly colour, in the cells that have these weights."""
    if len(local.cosines) != 3:
        return False
    planes = from_cosines(local.cosines)
    powers = np.sum(planes**2 * resampled(weights, planes.shape[1:]).clip(0), (1, 2))
    return bool(powers[1:].sum() > COLOURED * powers.sum())


def tinted_layers(local: LocalFilter) -> Array:
    """The estimate in each channel, less the brightness that has no colour at the same place and frequency."""
    cosines = local.cosines.copy()
    for level in local.levels:
        band = from_cosines(level.crop(local.cosines) * level.synthesis * level.slope)
        tiling, domains = Tiling(level.shape, TILE, TILE // 2), TileDomains(TILE)
        rows, spared = slice(0, tiling.counts[0]), np.zeros_like(band[:1])
        coefficients = domains.forward(tiling.cut(band, rows))
        powers = np.abs(coefficients) ** 2
        share = (powers[1] + powers[2]) / (powers.sum(0) + 1e-20)
        gain = ((TINTED - share) / (TINTED - COLOURLESS)).clip(0, 1)
        tiling.add(domains.inverse(coefficients[:1] * gain), rows, spared)
        cosines[:1, : level.shape[0], : level.shape[1]] -= to_cosines(spared)
    return local.as_channels(cosines)
