"""A pyramid of a picture without its edges.

On a coarse level, a picture's edges are as broad as its fringes and far stronger. But an edge is narrow in the gradient
of a fine level, where broad fringes hardly show. So it is cut out there, and the gradient is integrated again.
"""

import numpy as np
from scipy import fft

from frftool.arrays import Array
from frftool.artefacts.fringes.edges import split_slopes
from frftool.pixels.pyramid import halve
from frftool.threads import parallel_map


def _integrated(down: Array, across: Array) -> Array:
    """The plane of mean zero whose differences are nearest to these, by the cosine transform of Poisson's equation."""
    down[-1], across[:, -1] = 0, 0
    divergence = np.diff(down, axis=0, prepend=np.float32(0)) + np.diff(across, axis=1, prepend=np.float32(0))
    rows, columns = (4 * np.sin(np.pi / 2 * np.arange(n, dtype=np.float32) / n) ** 2 for n in down.shape)
    response = rows[:, None] + columns
    response[0, 0] = np.inf
    return np.asarray(fft.idctn(fft.dctn(divergence) / -response))


def _halved(plane: Array) -> Array:
    if not plane.any():
        return plane[::2, ::2]
    down, across = (slope * (1 - share) for slope, share in zip(*split_slopes(plane), strict=True))
    # A step on the next level spans two of this level's.
    down[:-1] += down[1:].copy()
    across[:, :-1] += across[:, 1:].copy()
    return np.asarray(halve(plane) - _integrated(halve(down), halve(across)))


def halved_without_edges(planes: Array) -> Array:
    """The next level of these planes, less the edges that show on this one."""
    return np.stack(parallel_map(_halved, list(planes)))
