"""Tells the slopes of a picture's edges from those of its fringes. An edge is far steeper than its surroundings."""

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.pixels.content import detail_floor, neighbourhood_sum
from frftool.pixels.pyramid import pool

EDGE = 4.0  # squared slope over that of the surroundings, from which it is an edge; a sinusoid's reaches 2
BLOCK, SURROUNDINGS = 4, 1.5  # samples a side, and so many of those blocks as a sigma: about two fringes
ACROSS = 0.25  # share of the slope across an edge that counts against the slope along it


def split_slopes(plane: Array, known: Array | None = None) -> tuple[list[Array], list[Array]]:
    """The differences down and across, which end in zeros, and the share of each that belongs to no edge."""
    slopes = [np.diff(plane, axis=0, append=plane[-1:]), np.diff(plane, axis=1, append=plane[:, -1:])]
    if known is not None:
        slopes[0][:-1] *= known[1:] & known[:-1]
        slopes[1][:, :-1] *= known[:, 1:] & known[:, :-1]
    energies = [neighbourhood_sum(slope * slope) for slope in slopes]
    total = energies[0] + energies[1]
    counts = np.outer(*(np.bincount(np.arange(n) // BLOCK) for n in plane.shape)).astype(np.float32)
    means = pool(np.log(total + np.float32(9 * detail_floor(plane) ** 2)), BLOCK) / counts
    limit = EDGE * np.exp(ndimage.gaussian_filter(means, SURROUNDINGS, truncate=2.5))
    limit = limit.repeat(BLOCK, 0).repeat(BLOCK, 1)[: len(plane), : plane.shape[1]]
    return slopes, [(limit / np.maximum(energy + ACROSS * total, limit)) ** 2 for energy in energies]
