"""The slopes across upright stripes, summed over short bands of rows, and trusted where the picture is plain."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from frftool.arrays import Array
from frftool.pixels.boxes import strips, with_halo
from frftool.pixels.content import detail_floor, neighbourhood_sum
from frftool.threads import parallel_map

ALONG = 0.5  # weight of the slopes along the stripes in the measure of detail; stripes leave those alone
BORDER, BORDER_STEP = 3, 6.0  # lines, and times the usual step between lines
SAMPLED_ROWS = 96  # for a median

Factors = Callable[[Array], Sequence[Array]]
"""From the brightness beneath, the factors by which each field of stripes shows."""


def band_height(rows: int) -> int:
    """Stripes are even over so many rows. The bands must be many, to show what slopes the content has."""
    return 2 if rows < 96 else 4 if rows < 800 else 8


def band_sums(values: Array, band: int) -> Array:
    whole = len(values) // band * band
    sums = values[:whole].reshape(-1, band, values.shape[1]).sum(1)
    return np.asarray(np.vstack([sums, values[whole:].sum(0)]) if whole < len(values) else sums)


def median_profile(plane: Array, known: Array | None) -> Array:
    """The median slope at each column, which is a first estimate of stripes that run the whole height."""
    rows = slice(None, None, max(len(plane) // SAMPLED_ROWS, 1))
    slopes = np.diff(plane[rows], axis=1)
    if known is None:
        return np.asarray(np.median(slopes, 0))
    valid = known[rows, 1:] & known[rows, :-1]
    counts, ordered = valid.sum(0), np.sort(np.where(valid, slopes, np.inf), 0)
    return np.where(counts > len(slopes) / 8, np.take_along_axis(ordered, counts[None] // 2 % len(slopes), 0)[0], 0)


def inside_frame(plane: Array, known: Array | None) -> Array | None:
    """Lines at the rim that step far more than the others are a border, which is the picture's own."""
    steps = np.abs(median_profile(plane, known))
    is_border = steps > BORDER_STEP * np.percentile(steps, 68)
    left, right = (np.max(np.flatnonzero(end[:BORDER]) + 1, initial=0) for end in (is_border, is_border[::-1]))
    if not left + right:
        return known
    inside = np.ones(plane.shape, bool) if known is None else known.copy()
    inside[:, :left], inside[:, plane.shape[1] - right :] = False, False
    return inside


def trust(clean: Array, known: Array | None, floor: float) -> Array:
    """The precision of each slope along x, from the detail around it in the picture without stripes."""
    across, along = np.diff(clean, axis=1), np.diff(clean, axis=0, append=clean[-2:-1])
    along *= along
    weights = neighbourhood_sum(across * across + ALONG / 2 * (along[:, 1:] + along[:, :-1])) + 9 * floor**2
    np.divide(9 * (1 + ALONG), weights, out=weights)
    return weights if known is None else weights * (known[:, 1:] & known[:, :-1])


@dataclass(frozen=True, eq=False)
class Slopes:
    """The normal equations of each band and column: `weights[i, j]` times the fields' slopes j is `pulls[i]`."""

    weights: Array
    gradients: Array

    @classmethod
    def of(cls, plane: Array, known: Array | None, clean: Array, factors: Factors) -> "Slopes":
        band, floor = band_height(len(plane)), detail_floor(clean)

        def sums(rows: slice) -> tuple[Array, Array]:
            around, inner = with_halo(rows)
            weights = trust(clean[around], None if known is None else known[around], floor)[inner]
            shown, slopes = factors((clean[rows, 1:] + clean[rows, :-1]) / 2), np.diff(plane[rows], axis=1)
            weighted = [weights * factor for factor in shown]
            products = [[band_sums(one * factor, band) for factor in shown] for one in weighted]
            return np.array(products), np.array([band_sums(one * slopes, band) for one in weighted])

        weights, gradients = zip(*parallel_map(sums, strips(plane.shape, band)), strict=True)
        return cls(np.concatenate(weights, 2), np.concatenate(gradients, 1))
