"""Patches of the frame in which stripes are far stronger than elsewhere, as curtains are behind a pore or a hard grain.

The fit of the whole frame takes them for content, since they are unlike its population. Each gets a fit of its own.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.artefacts.stripes.model.fitting import STREAK_COLUMNS
from frftool.artefacts.stripes.shear import Shear
from frftool.pixels.boxes import Box
from frftool.pixels.pyramid import interpolate, pool_rows

BAND_ROWS, CELL_BANDS, CELL_COLUMNS = 4, 8, 32  # a cell is so many bands of rows high, and so many columns wide
LEAST_GRAIN = 1.5  # ratio of the third differences across to those along; noise has 1, and smooth shapes little more
LEAST_RIPPLE = 0.002  # of the picture's range, under which those differences leave nothing to see
MOST_THROUGH = 0.6  # share of a patch's ripple that runs through its whole length; walls and spectra have more
LEAST_CELLS = 3, 2  # along the stripes and across them
MOST_PATCHES = 3
MOST_TILT = 0.1  # beyond it, a band of rows blurs the stripes


@dataclass(frozen=True, eq=False)
class StripedPatch:
    """A part of the working copy. `share` is 1 over the stripes, and fades to 0 around them."""

    box: Box
    share: Array


def striped_patches(plane: Array, shear: Shear) -> list[StripedPatch]:
    """Return the largest patches that still have stripes in this direction."""
    turned, height = shear.turned(plane), BAND_ROWS * CELL_BANDS
    cells = (len(turned) // BAND_ROWS - 3) // CELL_BANDS, (turned.shape[1] - 3) // CELL_COLUMNS
    if abs(shear.tilt) > MOST_TILT or np.less(cells, LEAST_CELLS).any():
        return []
    bands = pool_rows(np.ascontiguousarray(turned), BAND_ROWS) / BAND_ROWS

    def usual(ripple: Array) -> Array:
        part = np.abs(ripple[: cells[0] * CELL_BANDS, : cells[1] * CELL_COLUMNS])
        return np.asarray(np.median(part.reshape(cells[0], CELL_BANDS, cells[1], CELL_COLUMNS), (1, 3)))

    across, along = usual(np.diff(bands[1:], 3, 1)), usual(np.diff(bands[:, 1:], 3, 0))
    is_striped = ndimage.binary_opening(
        across > np.maximum(LEAST_GRAIN * along, LEAST_RIPPLE), np.ones(LEAST_CELLS, bool)
    )
    labels, count = ndimage.label(is_striped)
    patches = []
    for label in 1 + np.argsort(-np.bincount(labels.ravel(), minlength=count + 1)[1:])[:MOST_PATCHES]:
        share = ndimage.maximum_filter(labels == label, 3).astype(np.float32)
        y, x = np.nonzero(share)
        box = Box.around((y + 0.5) * height, (x + 0.5) * CELL_COLUMNS, CELL_COLUMNS, turned.shape)
        rows, columns = np.arange(box.top, box.bottom) / height, np.arange(box.left, box.right) / CELL_COLUMNS
        ripple = np.diff(bands[box.top // BAND_ROWS : box.bottom // BAND_ROWS, box.left : box.right], 2, 1)
        ripple = ndimage.uniform_filter1d(ripple, CELL_BANDS, 0)
        if np.mean(ripple.mean(0) ** 2) > MOST_THROUGH * np.mean(ripple**2):
            continue
        share = shear.turned(interpolate(share, rows - 0.5, columns - 0.5).clip(0, 1))
        patches.append(StripedPatch(Box(box.left, box.right, box.top, box.bottom) if shear.across else box, share))
    return patches


def without_blotches(layer: Array) -> Array:
    """Return a patch's upright streaks with no broad part. Their slopes are so steep that the sum of them drifts."""
    return np.asarray(layer - ndimage.gaussian_filter1d(layer, STREAK_COLUMNS, 1))
