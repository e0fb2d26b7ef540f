"""A picture's channels as real planes, and as opponent colours: brightness, green against magenta, red against blue.

Content lies mostly in the first opponent colour and least in the second.
"""

import numpy as np

from frftool.arrays import Array

OPPONENTS = (np.array([[1, 1, 1], [-1, 2, -1], [1, 0, -1]]) / np.sqrt([[3], [6], [2]])).astype(np.float32)


def real_planes(image: Array) -> list[Array]:
    """Return a view of each channel. A complex channel gives two: its real and its imaginary part."""
    channels = np.moveaxis(np.atleast_3d(image), 2, 0)
    return [part for c in channels for part in ((c.real, c.imag) if np.iscomplexobj(c) else (c,))]


def to_opponents(planes: Array) -> Array:
    """Convert (3, H, W) planes of red, green and blue. Any other number of planes is returned unchanged."""
    return np.tensordot(OPPONENTS, planes, 1) if len(planes) == 3 else planes


def from_opponents(planes: Array) -> Array:
    """Invert `to_opponents`."""
    return np.tensordot(OPPONENTS.T, planes, 1) if len(planes) == 3 else planes
