"""Opponent colours: brightness, green against magenta, and red against blue.

Content lies mostly in the first and least in the second. Any other number of planes than three stays as it is.
"""

import numpy as np

from frftool.arrays import Array

OPPONENTS = (np.array([[1, 1, 1], [-1, 2, -1], [1, 0, -1]]) / np.sqrt([[3], [6], [2]])).astype(np.float32)


def to_opponents(planes: Array) -> Array:
    return np.tensordot(OPPONENTS, planes, 1) if len(planes) == 3 else planes


def from_opponents(planes: Array) -> Array:
    return np.tensordot(OPPONENTS.T, planes, 1) if len(planes) == 3 else planes
