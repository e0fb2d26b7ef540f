"""The fine levels of a large picture, which are filtered only if samples of them show fringes."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.artefacts.fringes.local.filtering import LocalFilter
from frftool.artefacts.fringes.local.survey import LIKELY, FilterSurvey
from frftool.artefacts.fringes.local.tint import tinted_layers
from frftool.pixels.boxes import Box

PROBE = 160  # samples a side
NOTICEABLE = 0.04  # signal-to-noise ratio on a probe's finest level, from which that level is worth filtering
BLOCK = 1100  # samples a side that are filtered at a time, which bounds the memory
OVERLAP = 48  # samples; the largest tile's reach
QUARTERS = np.array([[0.3, 0.3], [0.3, 0.7], [0.7, 0.3], [0.7, 0.7]])  # places that sample a whole frame
APART = 0.16  # of the picture's side, between the places that are sampled


def clearest_places(cells: Array) -> Array:
    """Four places that lie apart and where this map is highest, as shares of the height and width."""
    snr = ndimage.gaussian_filter(cells, 2)
    y, x = np.indices(snr.shape)
    places = []
    for _ in range(4):
        places.append(np.unravel_index(snr.argmax(), snr.shape))
        snr *= 1 - np.exp(-((y - places[-1][0]) ** 2 + (x - places[-1][1]) ** 2) / (APART**2 * snr.size))
    return np.asarray((np.array(places) + 0.5) / snr.shape)


def probe(planes: Sequence[Array], known: Array | None, places: Array) -> FilterSurvey:
    """The survey of a mosaic of the squares around four places, given as shares of the height and width."""
    side = min(PROBE, *planes[0].shape)
    corners = np.clip(places * planes[0].shape - side / 2, 0, np.subtract(planes[0].shape, side)).astype(int)

    def mosaic(plane: Array) -> Array:
        squares = [plane[top : top + side, left : left + side] for top, left in corners]
        return np.block([squares[:2], squares[2:]])

    return FilterSurvey.of(LocalFilter([*map(mosaic, planes)], None if known is None else mosaic(known), most_levels=2))


def shows_fringes(planes: Sequence[Array], known: Array | None, places: Array, likely_only: bool = False) -> bool:
    """Whether a probe of these places has fringes on its finest level. Cells count by their chance, or if likely."""
    survey = probe(planes, known, places)
    weights = survey.chance > LIKELY if likely_only else survey.chance
    return bool(np.mean(np.log1p(survey.snr[0]) * weights) > NOTICEABLE)


def fine_layers(planes: Sequence[Array], known: Array | None, wanted: Array, levels: int, iridescent: bool) -> Array:
    """The fringes on so many of the finest levels, block by block, wherever the mask `wanted` is set."""
    shape = planes[0].shape
    layers = np.zeros((len(planes), *shape), np.float32)
    rows, columns = (np.linspace(0, n, -(-n // BLOCK) + 1).astype(int) for n in shape)
    for row, column in product(range(len(rows) - 1), range(len(columns) - 1)):
        y, x = rows[row : row + 2], columns[column : column + 2]
        if (marked := wanted[Box(*y, *x).slices]).any():
            y, x = (ends[0] + np.flatnonzero(marked.any(axis))[[0, -1]] + [0, 1] for ends, axis in ((y, 1), (x, 0)))
            block = Box(*y, *x)
            around = Box.around(y, x, min(OVERLAP << (levels - 1), BLOCK // 4), shape)
            parts = [plane[around.slices] for plane in planes]
            local = LocalFilter(parts, None if known is None else known[around.slices], most_levels=levels)
            local.run()
            inner = Box(*(y - around.top), *(x - around.left))
            layers[:, *block.slices] = (tinted_layers(local) if iridescent else local.layers())[:, *inner.slices]
    return layers
