"""Polar cells around a centre. A point is x + iy, in pixels."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.pixels.content import TINY, detail_floor, neighbourhood_sum

SECTORS = 48  # narrow enough to follow the ends of the half rings that a scan over 180 degrees leaves
KNOT = 0.5  # pixels between radii; a ring can be as thin as one pixel


class Fold(NamedTuple):
    """The mean radial slope in each cell, as (sector, radius), and the weight of the pixels that it rests on."""

    slopes: Array
    weights: Array

    def merged(self, count: int) -> "Fold":
        """Return the fold with neighbouring sectors joined, so that `count` are left."""
        pair = self.slopes * self.weights, self.weights
        sums, weights = (one.reshape(count, -1, one.shape[1]).sum(1) for one in pair)
        return Fold(sums / (weights + TINY), weights)

    def smoothed(self, pixels: float) -> Array:
        """Return the slopes' weighted mean along the radius, under a Gaussian of this width."""
        pair = self.slopes * self.weights, self.weights
        sums, weights = (ndimage.gaussian_filter1d(one, pixels / KNOT) for one in pair)
        return np.asarray(sums / (weights + TINY))


class Sectors:
    """The cells of a plane of this shape. Cell i of a sector lies between the knots i and i + 1."""

    def __init__(self, shape: tuple[int, ...], centre: complex) -> None:
        x = np.arange(shape[1], dtype=np.float32) - np.float32(centre.real)
        y = np.arange(shape[0], dtype=np.float32)[:, None] - np.float32(centre.imag)
        radii = np.sqrt(x * x + y * y)
        nearest = max(np.floor(radii.min()) - 1, 0)
        self.count = int((radii.max() - nearest) / KNOT) + 2
        self.knots = (radii - nearest) / KNOT
        self.turns = np.arctan2(-y, -x) * np.float32(SECTORS / (2 * np.pi)) + SECTORS / 2
        starts = np.minimum(self.turns.astype(np.int32), SECTORS - 1) * self.count
        self._ends = (np.s_[:, 1:], np.s_[:, :-1]), (np.s_[1:, :], np.s_[:-1, :])
        self._rises = [radii[head] - radii[tail] for head, tail in self._ends]
        self._cells = [
            (starts[tail] + ((self.knots[head] + self.knots[tail]) / 2).astype(np.int32)).ravel()
            for head, tail in self._ends
        ]

    def fold(self, plane: Array, known: Array | None) -> Fold:
        """Each difference between neighbours counts by how plain the picture is around it."""
        sums, weights = np.zeros((2, SECTORS * self.count))
        floor = detail_floor(plane)
        for (head, tail), rise, cells in zip(self._ends, self._rises, self._cells, strict=True):
            difference = plane[head] - plane[tail]
            weight = 9 * rise / (neighbourhood_sum(difference * difference) + 36 * floor**2)
            if known is not None:
                weight *= known[head] & known[tail]
            sums += np.bincount(cells, (weight * difference).ravel(), len(sums))
            weights += np.bincount(cells, (weight * rise).ravel(), len(sums))
        return Fold((sums / (weights + TINY)).reshape(SECTORS, -1), weights.reshape(SECTORS, -1))

    def drawn(self, grid: Array) -> Array:
        """Return the plane that has these values in the middle of each sector, at each knot."""
        wrapped = np.concatenate([grid[-1:], grid, grid[:1]])
        places = np.stack([self.turns + 0.5, self.knots])
        return np.asarray(ndimage.map_coordinates(wrapped, places, np.float32, order=1, mode="nearest"))


def running_height(heights: Array, pixels: int, quantile: float, counted: Array) -> Array:
    """Return a quantile of a radial profile's `counted` cells, over a window of about so many pixels.

    Rings grow toward the centre as one over the root of the radius, too quickly for the window to follow.
    """
    root = np.sqrt(np.arange(1, len(heights) + 1).clip(max=pixels / KNOT))
    values = heights * root
    places = np.flatnonzero(counted)
    if not len(places):
        return np.zeros(len(values))
    size = min(round(pixels / KNOT), len(places))
    starts = np.unique(np.linspace(0, len(places) - size, 4 * len(places) // size).astype(int))
    windows = places[starts[:, None] + np.arange(size)]
    levels = np.sort(values[windows], 1)[:, int(quantile * size)]
    return np.asarray(np.interp(np.arange(len(values)), windows.mean(1), levels) / root)
