"""Dead and saturated lines of a sensor. They hold no picture, so they are filled in from their neighbours."""

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.artefacts.stripes.shear import Shear
from frftool.pixels.markers import WIDEST_DEAD_RUN
from frftool.pixels.working_copy import WorkingCopy

LEAST_STUCK_SHARE = 0.9  # of a dead line's pixels that have one value
MOST_LIVE_SHARE = 0.5  # of the pixels that have one value in the lines beside it
STUCK_TEST_ROWS = 64  # enough to tell whether a column is stuck


def dead_lines(working: WorkingCopy, channel: int, shear: Shear) -> Array:
    """Return a mask of the dead lines that run in the direction of `shear`. A slanted direction has none.

    Those at the rim are left, since a drawn frame is no fault.
    """
    # The working copy may have replaced a dead line's values, as hot pixels or as missing data.
    plane = shear.turned(working.original(channel))
    sample = plane[:: max(len(plane) // STUCK_TEST_ROWS, 1)]
    sameness = np.mean(sample == np.median(sample, 0), 0)
    dead = np.zeros(len(sameness), bool)
    for (run,) in ndimage.find_objects(ndimage.label(sameness > LEAST_STUCK_SHARE)[0]):
        is_inside = run.start > 0 and run.stop < len(dead) and run.stop - run.start <= WIDEST_DEAD_RUN
        dead[run] = is_inside and max(sameness[run.start - 1], sameness[run.stop]) < MOST_LIVE_SHARE
    return dead & (not shear.tilt)


def filled(plane: Array, dead: Array) -> Array:
    """Return values for the dead columns, interpolated linearly between the nearest live ones."""
    live, columns = np.flatnonzero(~dead), np.flatnonzero(dead)
    after = np.searchsorted(live, columns)
    left, right = live[after - 1], live[after]
    share = ((columns - left) / (right - left)).astype(np.float32)
    return np.asarray(plane[:, left] * (1 - share) + plane[:, right] * share)
