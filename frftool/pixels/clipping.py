"""Pixels that are clipped at black or white. They hide a fringe's amplitude, and only bound the picture beneath."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.pixels.boxes import Box
from frftool.pixels.pyramid import pool, unpool

LEAST_CLIPPED_SHARE = 0.003  # of the pixels at an extreme value, from which that value is a limit
JPEG_SCATTER = 2.5  # quantisation steps by which JPEG moves clipped pixels off the limit
MOST_SCATTER = 0.02  # of the range; it bounds that scatter in pictures with few levels
FINEST_JPEG_QUANTUM = 1 / 512  # of the range; files with finer steps have not been through JPEG
RINGING, RINGING_REACH = 0.05, 3  # JPEG's colours ring by this share of the range, so many pixels into a clipped area
BLANK_SHARE = 0.5  # of the pixels at one limit, from which a channel is blank: too few are left to anchor a fit
FILL_SWEEPS = 4  # of smoothing at each level of the inpainting
FILL_MARGIN = 32  # pixels around the clipped ones, from which those are inpainted


def _fill(values: Array, known: Array) -> Array:
    """Return a smooth surface through the known values, built from coarse to fine."""
    if known.all() or not known.any():
        return values
    counts = pool(known.astype(np.float32), 2)
    coarse = _fill(pool(values * known, 2) / np.maximum(counts, 1), counts > 0)
    smooth = unpool(coarse, 2, values.shape)
    for _ in range(FILL_SWEEPS):
        smooth = ndimage.uniform_filter(np.where(known, values, smooth), 3)
    return np.where(known, values, smooth)


class Clipping:
    """The clipped pixels of one channel: their mask `where`, their `observed` values, and what inpainting `added`.

    `side` is 1 at white and -1 at black. A speck is a clipped pixel with none directly above or below it.
    """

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
        """Return a channel's clipping, or None if it has none.

        `limits` are the extremes of the whole picture, `quantum` is the step between its values, and `ends` are the
        values of a file's black and white.
        """
        where = np.zeros(channel.shape, bool)
        for limit in limits:
            if np.mean(channel[::3, ::3] == limit) > LEAST_CLIPPED_SHARE:
                near = np.abs(channel - limit) <= min(JPEG_SCATTER * quantum, MOST_SCATTER)
                if near.mean() < BLANK_SHARE:
                    where |= near
                    if quantum > FINEST_JPEG_QUANTUM and any(abs(limit - end) < quantum / 2 for end in ends):
                        close = np.abs(channel - limit) <= RINGING
                        where |= ndimage.binary_dilation(near, iterations=RINGING_REACH, mask=close)
        return cls(where, channel[where]) if where.any() else None

    def inpaint(self, channel: Array) -> None:
        """Fill in the clipped pixels from their neighbours, in a channel whose fringes have been subtracted.

        The true value lies between the observed one and the observed one less the fringe. Where the fringe points away
        from the limit and the pixel is clipped all the same, the picture itself is at the limit, so the pixel keeps its
        observed value. A speck loses the fringe even then, since its neighbours would otherwise overtake it.
        """
        bound = channel[self.where] - self.added
        pushed = (self.observed - bound) * self.side > 0
        channel[self.where] = np.where(self.is_speck, bound, self.observed)
        if pushed.any():
            known = np.ones_like(self.where)
            known[self.where] = ~pushed
            ends = bound[pushed], self.observed[pushed]
            rows, columns = (np.flatnonzero(~known.all(axis)) for axis in (1, 0))
            near = Box.around(rows, columns, FILL_MARGIN, known.shape).slices
            part, known = channel[near], known[near]
            part[~known] = np.clip(_fill(part, known)[~known], np.minimum(*ends), np.maximum(*ends))
        self.added = channel[self.where] - bound
