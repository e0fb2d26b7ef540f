"""The subject's own circles, such as a tube's wall or the rim of a round sample.

A detector's rings are many, of like height, and thin. A step in the radial profile, or a ridge that is several pixels
wide, belongs to the subject if it stands far out of them.
"""

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.artefacts.rings.sectors import KNOT, SECTORS, Fold, running_height

MEDIAN_WIDTHS = 5.5, 13.5  # pixels; the first passes a wall of three pixels, and the second shows fainter steps
STEP_REACH = 3  # knots on either side between which a step is measured
OUTSTANDING = 6.0  # times the upper quartile of the steps nearby
NEARBY = 96  # pixels
SLOPE_REACH = 21  # pixels over which the subject's shading is taken
ARCS = 1, 8  # parts of the circle that are examined, since a tube is seldom quite centred


def subject_edges(fold: Fold) -> Array:
    """Return the mask of the cells that hold an edge of the subject."""
    edges = np.zeros(fold.slopes.shape, bool)
    for count in ARCS:
        arcs = fold.merged(count)
        found = [_edges(slopes, weights > 0) for slopes, weights in zip(arcs.smoothed(0.2), arcs.weights, strict=True)]
        edges |= np.repeat(found, SECTORS // count, 0)
    return np.asarray(ndimage.maximum_filter1d(edges, 3))


def _edges(slopes: Array, counted: Array) -> Array:
    profile, found = np.cumsum(slopes), np.zeros(len(slopes), bool)
    # On a slope a running median would pass the rings too.
    span = round(SLOPE_REACH / KNOT)
    rise = ndimage.gaussian_filter1d(slopes, span / 8)
    profile -= np.cumsum(ndimage.median_filter(rise, 2 * span + 1))
    for width in MEDIAN_WIDTHS:
        level = np.pad(ndimage.median_filter(profile, round(width / KNOT), mode="nearest"), STEP_REACH, "edge")
        steps = np.abs(level[2 * STEP_REACH :] - level[: -2 * STEP_REACH])
        found |= steps > OUTSTANDING * running_height(steps, NEARBY, 0.75, counted)
    return found
