"""A pyramid of a picture without its edges.

On a coarse level, a picture's edges are as broad as its fringes and far stronger. But an edge is narrow in the gradient
of a fine level, where broad fringes hardly show. So it is cut out there, and the gradient is integrated again.
"""

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.pixels.content import detail_floor, neighbourhood_sum
from frftool.pixels.pyramid import halve, pool
from frftool.threads import parallel_map

EDGE = 4.0  # squared slope over that of the surroundings, from which it is an edge; a sinusoid's reaches 2
SURROUNDINGS_BLOCK, SURROUNDINGS = 4, 1.5  # samples a side, and so many of those blocks as a sigma: about two fringes
ACROSS = 0.25  # share of the slope across an edge that counts against the slope along it


def _edge_slopes(plane: Array) -> list[Array]:
    """The parts of the differences down and across that belong to edges."""
    slopes = [np.diff(plane, axis=0, append=plane[-1:]), np.diff(plane, axis=1, append=plane[:, -1:])]
    energies = [neighbourhood_sum(slope * slope) for slope in slopes]
    total = energies[0] + energies[1]
    counts = np.outer(*(np.bincount(np.arange(n) // SURROUNDINGS_BLOCK) for n in plane.shape)).astype(np.float32)
    means = pool(np.log(total + np.float32(9 * detail_floor(plane) ** 2)), SURROUNDINGS_BLOCK) / counts
    limit = EDGE * np.exp(ndimage.gaussian_filter(means, SURROUNDINGS, truncate=2.5))
    limit = limit.repeat(SURROUNDINGS_BLOCK, 0).repeat(SURROUNDINGS_BLOCK, 1)[: len(plane), : plane.shape[1]]
    for slope, energy in zip(slopes, energies, strict=True):
        slope *= 1 - (limit / np.maximum(energy + ACROSS * total, limit)) ** 2
    return slopes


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
    down, across = _edge_slopes(plane)
    # A step on the next level spans two of this level's.
    down[:-1] += down[1:].copy()
    across[:, :-1] += across[:, 1:].copy()
    return np.asarray(halve(plane) - _integrated(halve(down), halve(across)))


def halved_without_edges(planes: Array) -> Array:
    """The next level of these planes, less the edges that show on this one."""
    return np.stack(parallel_map(_halved, list(planes)))
