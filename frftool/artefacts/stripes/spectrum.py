"""How strong stripes are beside the content, at each frequency along them and across them.

Slopes that change from band to band are content. What exceeds that at the slow frequencies along is stripes.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array

GAP = 16  # columns between the two ends of a row, which the transform would join
LEAST_BINS = 10  # in a band of frequencies across
PLATEAU = 0.05, 0.15  # cycles per pixel; below, content has slopes as strong as here, and short bands do not show it
DOUBT = 1.5  # scenes have upright lines too, so content is taken to be so much stronger along the stripes
SIGNIFICANT = 2.0  # standard deviations
RELIABLE = 2.0  # ratio from which a band's estimate is extended to the slower ones
RISE = 0.5  # power of the frequency by which stripes may grow stronger there
SPIKE = 12.0  # times a band's mean, from which one frequency is a period of its own


def padded_width(columns: int) -> int:
    return int(fft.next_fast_len(columns + GAP, real=True))


def transformed(slopes: Array) -> Array:
    """Cosines along the stripes, and waves across them."""
    return fft.rfft(fft.dct(slopes, axis=0, norm="ortho"), padded_width(slopes.shape[1]), norm="ortho")


@dataclass(frozen=True, eq=False)
class Spectrum:
    """`power` is that of slopes in bands, as `transformed` gives them."""

    power: Array

    @cached_property
    def frequencies(self) -> Array:
        return np.linspace(0, 0.5, self.power.shape[1])

    @cached_property
    def edges(self) -> Array:
        """Of the bands across, which are a third of an octave wide where that holds enough bins."""
        edges = [1]
        while (following := max(int(edges[-1] * 1.26), edges[-1] + LEAST_BINS)) < self.power.shape[1] - LEAST_BINS:
            edges.append(following)
        return np.array([*edges, self.power.shape[1]])

    @cached_property
    def centres(self) -> Array:
        return self._banded(self.frequencies)

    def _banded(self, values: Array) -> Array:
        return np.asarray(np.add.reduceat(values, self.edges[:-1], -1) / np.diff(self.edges))

    def _spread(self, bands: Array) -> Array:
        return np.asarray(np.exp(np.interp(self.frequencies, self.centres, np.log(bands + 1e-30))))

    @cached_property
    def content(self) -> Array:
        """Its power at each frequency across."""
        bands = self._banded(self.power[len(self.power) // 2 :].mean(0))
        plateau = np.interp(np.linspace(*PLATEAU, 5), self.centres, bands).mean()
        return self._spread(np.where(self.centres < PLATEAU[1], np.maximum(bands, plateau), bands)) + 1e-20

    def clarity(self, orders: slice, low: float, high: float) -> float:
        """The mean power over the content's, at these orders along and these frequencies across."""
        chosen = (self.frequencies >= low) & (self.frequencies <= high)
        return float(np.mean((self.power[orders] / self.content)[:, chosen]))

    @cached_property
    def ratios(self) -> Array:
        """The stripes' power over the content's, for as many orders along as have any."""
        excess, rows = self.power / self.content, list[Array]()
        firsts = np.unique(np.rint(np.r_[0, 1.5 ** np.arange(30)]).astype(int).clip(0, len(excess) // 2))
        for first, last in pairwise(firsts):
            own = excess[first:last].mean(0)
            bands = self._banded(own) / DOUBT - 1 - SIGNIFICANT / np.sqrt(np.diff(self.edges) * (last - first))
            if first > 2 and bands.max() <= 0:
                break
            usual = ndimage.median_filter(own, 2 * LEAST_BINS + 1) + 1
            ratios = np.maximum(self._extended(bands.clip(0)), own * (own > SPIKE * usual) * (self.frequencies > PLATEAU[0] / 2))
            rows += [ratios] * (last - first)
        return np.array(rows or [0 * self.frequencies], np.float32)

    def _extended(self, bands: Array) -> Array:
        """Slow stripes cannot be told from the content's shading, so they are taken to be like the finer ones."""
        ratios = np.interp(self.frequencies, self.centres, bands)
        reliable = np.flatnonzero((bands >= min(RELIABLE, bands.max())) & (self.centres > PLATEAU[0]))
        anchor = self.centres[reliable[0]] if reliable.size else PLATEAU[0]
        height = np.interp(anchor, self.frequencies, ratios * self.content)
        ceiling = height * (np.sin(np.pi * self.frequencies) / np.sin(np.pi * anchor)) ** (2 - RISE) / self.content
        return np.where(self.frequencies < anchor, ceiling, ratios)

    def length(self, rows: int) -> float:
        """In pixels: how far along them the stripes stay alike. Sensors' stripes have the whole height."""
        orders = (self.ratios * self.content).sum(1)
        return float(rows * min(orders[0] / orders.sum(), 1)) if orders.any() else 0.0
