"""Dead and saturated lines of a sensor. They hold no picture, so they are filled in from their neighbours."""

import numpy as np
from scipy import ndimage

from frftool.arrays import Array

STUCK = 0.9  # share of a line that has one value
ALIVE = 0.5  # the most that its neighbours may have
WIDEST = 4  # lines
SAMPLED_ROWS = 64


def dead_lines(plane: Array) -> Array:
    """A mask of the columns. Those at the rim are left, since a drawn frame is no fault."""
    sample = plane[:: max(len(plane) // SAMPLED_ROWS, 1)]
    sameness = np.mean(sample == np.median(sample, 0), 0)
    dead = np.zeros(len(sameness), bool)
    for (run,) in ndimage.find_objects(ndimage.label(sameness > STUCK)[0]):
        is_inside = run.start > 0 and run.stop < len(dead) and run.stop - run.start <= WIDEST
        dead[run] = is_inside and max(sameness[run.start - 1], sameness[run.stop]) < ALIVE
    return dead


def filled(plane: Array, dead: Array) -> Array:
    """The values of the dead columns, on a straight line between the nearest live ones."""
    live, columns = np.flatnonzero(~dead), np.flatnonzero(dead)
    after = np.searchsorted(live, columns)
    left, right = live[after - 1], live[after]
    share = ((columns - left) / (right - left)).astype(np.float32)
    return np.asarray(plane[:, left] * (1 - share) + plane[:, right] * share)
