"""The slopes across upright stripes, weighted by how plain the picture is and summed over short bands of rows.

A slope is the difference between two neighbouring pixels of a row.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from frftool.arrays import Array
from frftool.pixels.boxes import strips, with_halo
from frftool.pixels.content import detail_floor, neighbourhood_sum
from frftool.pixels.pyramid import pool_rows
from frftool.threads import parallel_map

ALONG_WEIGHT = 0.5  # of the differences along the stripes in the measure of detail; stripes add nothing to those
WIDEST_BORDER = 3  # lines
BORDER_STEP = 6.0  # times the usual step between lines, from which a line at the rim is a border
PROFILE_ROWS = 96  # enough for the median slope of a column


def band_height(rows: int) -> int:
    """Return the rows over which stripes count as constant. The bands must be many, to show the content's slopes."""
    return 2 if rows < 96 else 4 if rows < 800 else 8


def median_profile(plane: Array, known: Array | None) -> Array:
    """Return the median slope at each column, which is a first estimate of stripes that run the whole height."""
    rows = slice(None, None, max(len(plane) // PROFILE_ROWS, 1))
    slopes = np.diff(plane[rows], axis=1)
    if known is None:
        return np.asarray(np.median(slopes, 0))
    valid = known[rows, 1:] & known[rows, :-1]
    counts, ordered = valid.sum(0), np.sort(np.where(valid, slopes, np.inf), 0)
    return np.where(counts > len(slopes) / 8, np.take_along_axis(ordered, counts[None] // 2 % len(slopes), 0)[0], 0)


def inside_frame(plane: Array, known: Array | None) -> Array | None:
    """Return `known` without any border: lines at the rim that step far more than the others, and are content."""
    steps = np.abs(median_profile(plane, known))
    is_border = steps > BORDER_STEP * np.percentile(steps, 68)
    left, right = (np.max(np.flatnonzero(end[:WIDEST_BORDER]) + 1, initial=0) for end in (is_border, is_border[::-1]))
    if not left + right:
        return known
    inside = np.ones(plane.shape, bool) if known is None else known.copy()
    inside[:, :left], inside[:, plane.shape[1] - right :] = False, False
    return inside


def slope_weights(clean: Array, known: Array | None, floor: float) -> Array:
    """Return the inverse variance of each slope, from the detail around it in `clean`, which has no stripes."""
    across, along = np.diff(clean, axis=1), np.diff(clean, axis=0, append=clean[-2:-1])
    along *= along
    weights = neighbourhood_sum(across * across + ALONG_WEIGHT / 2 * (along[:, 1:] + along[:, :-1])) + 9 * floor**2
    np.divide(9 * (1 + ALONG_WEIGHT), weights, out=weights)
    return weights if known is None else weights * (known[:, 1:] & known[:, :-1])


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """For each band and column, the sum over j of `weights[i, j]` times the slope of field j is `gradients[i]`."""

    weights: Array
    gradients: Array

    @classmethod
    def of(cls, plane: Array, known: Array | None, clean: Array, factors: Callable[[Array], list[Array]]) -> Self:
        """Sum the equations for `plane`, with weights from `clean`, the current estimate without stripes.

        `factors` maps the brightness to the factor by which each field of stripes shows.
        """
        band, floor = band_height(len(plane)), detail_floor(clean)

        def sums(rows: slice) -> tuple[Array, Array]:
            around, inner = with_halo(rows)
            weights = slope_weights(clean[around], None if known is None else known[around], floor)[inner]
            shown, slopes = factors((clean[rows, 1:] + clean[rows, :-1]) / 2), np.diff(plane[rows], axis=1)
            weighted = [weights * factor for factor in shown]
            products = [[pool_rows(one * factor, band) for factor in shown] for one in weighted]
            return np.array(products), np.array([pool_rows(one * slopes, band) for one in weighted])

        weights, gradients = zip(*parallel_map(sums, strips(plane.shape, band)), strict=True)
        return cls(np.concatenate(weights, 2), np.concatenate(gradients, 1))
