"""Pixels that hit black or white. They cannot tell a fringe's height, and they only bound the picture beneath it."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.pixels.boxes import Box
from frftool.pixels.pyramid import interpolate, pool

PILE_UP = 0.003  # share of the pixels at an extreme value from which it is a limit and no accident
SHOULDER = 2.5  # steps of the pixel values; JPEG scatters clipped pixels about this far
WIDEST_SHOULDER = 0.02  # of the range, for pictures with few levels
COARSE_STEP = 1 / 512  # of the range; files with finer steps have not been through JPEG
RINGING, RINGING_REACH = 0.05, 3  # JPEG's colours ring by this share of the range, so many pixels into a clipped area
EMPTY = 0.5  # share at one limit from which a channel is simply blank, and too little is left to anchor a fit
SWEEPS = 4
SURROUND = 32  # pixels around the clipped ones, from which they are filled


def _fill(values: Array, known: Array) -> Array:
    """A smooth surface through the known values, built from coarse to fine."""
    if known.all() or not known.any():
        return values
    counts = pool(known.astype(np.float32), 2)
    coarse = _fill(pool(values * known, 2) / np.maximum(counts, 1), counts > 0)
    smooth = interpolate(coarse, *((np.arange(n) - 0.5) / 2 for n in values.shape))
    for _ in range(SWEEPS):
        smooth = ndimage.uniform_filter(np.where(known, values, smooth), 3)
    return np.where(known, values, smooth)


class Clipping:
    """The clipped pixels of one channel, what they read, and what inpainting has `added` to them."""

    def __init__(self, where: Array, observed: Array) -> None:
        self.where, self.observed = where, observed
        self.side = np.where(observed > 0.5, np.int8(1), np.int8(-1))
        self.added = np.zeros_like(observed)
        beside = np.pad(where, ((1, 1), (0, 0)))
        self.is_speck = ~(beside[:-2][where] | beside[2:][where])

    @classmethod
    def find(
        cls, channel: Array, limits: tuple[float, float], quantum: float, ends: Sequence[float] = ()
    ) -> "Clipping | None":
        """`limits` are the extremes of the whole picture, and `ends` the values of a file's black and white."""
        where = np.zeros(channel.shape, bool)
        for limit in limits:
            if np.mean(channel[::3, ::3] == limit) > PILE_UP:
                near = np.abs(channel - limit) <= min(SHOULDER * quantum, WIDEST_SHOULDER)
                if near.mean() < EMPTY:
                    where |= near
                    if quantum > COARSE_STEP and any(abs(limit - end) < quantum / 2 for end in ends):
                        close = np.abs(channel - limit) <= RINGING
                        where |= ndimage.binary_dilation(near, iterations=RINGING_REACH, mask=close)
        return cls(where, channel[where]) if where.any() else None

    def inpaint(self, channel: Array) -> None:
        """Fill in the clipped pixels of a channel whose fringes have been subtracted, from their neighbours.

        Each lies between what it read and that less the fringe. A pixel that the fringe pulled away from the limit,
        yet is still clipped, shows the picture itself to be at the limit, unless it is a speck that its neighbours
        would then overtake.
        """
        bound = channel[self.where] - self.added
        pushed = (self.observed - bound) * self.side > 0
        channel[self.where] = np.where(self.is_speck, bound, self.observed)
        if pushed.any():
            known = np.ones_like(self.where)
            known[self.where] = ~pushed
            ends = bound[pushed], self.observed[pushed]
            rows, columns = (np.flatnonzero(~known.all(axis)) for axis in (1, 0))
            near = Box.around(rows, columns, SURROUND, known.shape).slices
            part, known = channel[near], known[near]
            part[~known] = np.clip(_fill(part, known)[~known], np.minimum(*ends), np.maximum(*ends))
        self.added = channel[self.where] - bound
