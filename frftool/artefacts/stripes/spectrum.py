"""How strong stripes are beside the content, at each frequency along them and across them.

Their spectrum is a falloff along them times a profile across. Content is what lies just past that falloff.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array

GAP = 16  # columns between the two ends of a row, which the transform would join
LEAST_BINS = 10  # in a band of frequencies across
# Frequencies across, in cycles per pixel.
WIDE = 0.05  # below, stripes cannot be told from shading
FINE = 0.1  # above, content is weakest, and the falloff shows best
FREE = 0.15  # above, the profile is taken as it is measured
SHADING = 0.05  # where the doubt about content has grown by 1
# Scenes have upright lines too, so content is taken to be stronger along the stripes than just beside them.
DOUBT = 1.5
MOST_UPRIGHT = 2.0  # times the content, past which the neighbouring orders are stripes as well
NEARBY = 6  # orders that are averaged at the least
SIGNIFICANT = 2.0  # standard deviations
NEGLIGIBLE = 0.001  # share of the first order's power
RISE = 2.0  # power of the frequency by which stripes may grow toward the wide ones
RELIABLE = 8.0  # ratio at which half of that rise is granted
SPIKE = 12.0  # times the neighbours' power, from which one frequency is a period of its own


def padded_width(columns: int) -> int:
    return int(fft.next_fast_len(columns + GAP, real=True))


def transformed(slopes: Array) -> Array:
    """Cosines along the stripes, and waves across them."""
    return fft.rfft(fft.dct(slopes, axis=0, norm="ortho"), padded_width(slopes.shape[1]), norm="ortho")


@dataclass(frozen=True, eq=False)
class Spectrum:
    """`power` is that of slopes in bands of `band` rows, as `transformed` gives them."""

    power: Array
    band: int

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
        """Its power far from the stripes. Short bands hide its wide slopes, which are no weaker than the others."""
        bands = self._banded(self.power[len(self.power) // 2 :].mean(0))
        plateau = np.interp(np.linspace(WIDE, FREE, 5), self.centres, bands).mean()
        return self._spread(np.where(self.centres < FREE, np.maximum(bands, plateau), bands)) + 1e-20

    def snr(self, orders: slice, low: float, high: float) -> float:
        """The mean power over the content's, at these orders along and these frequencies across."""
        chosen = (self.frequencies >= low) & (self.frequencies <= high)
        return float(np.mean((self.power[orders] / self.content)[:, chosen]))

    @cached_property
    def falloff(self) -> Array:
        """The stripes' power at each order along that has any, as a share of the first."""
        fine = self.frequencies > FINE
        excess = np.mean((self.power / self.content)[:, fine], 1)
        firsts = np.unique(np.rint(np.r_[0, 1.5 ** np.arange(30)]).astype(int).clip(0, max(len(excess) // 2, 1)))
        shares: list[float] = []
        for first, last in pairwise(firsts):
            beyond = excess[2 * last : 4 * last + 2].mean() if 2 * last < len(excess) else 1
            own = excess[first:last].mean() - DOUBT * min(beyond, MOST_UPRIGHT)
            if first and own <= max(SIGNIFICANT / np.sqrt(fine.sum() * (last - first)), NEGLIGIBLE * shares[0]):
                break
            shares += [max(min([own, *shares[-1:]]), 1e-9)] * (last - first)
        return np.asarray(np.array(shares) / shares[0])

    def _content_among_stripes(self) -> Array:
        first = min(len(self.falloff) + 1, len(self.power) // 2)
        last = min(2 * first + NEARBY, len(self.power))
        # Slopes across say little of what varies faster along, so there the sample is too low.
        along = (first + last) / (4 * len(self.power) * self.band)
        bands = self._banded(self.power[first:last].mean(0)) * (1 + (along / self.centres) ** 2)
        bands = np.where(self.centres < WIDE, np.maximum.accumulate(bands[::-1])[::-1], bands)
        return np.asarray(np.maximum(self._spread(bands), self.content) * (DOUBT + SHADING / (self.frequencies + 0.02)))

    @cached_property
    def ratios(self) -> Array:
        """The stripes' power over the content's, for each order of the falloff."""
        content, total = self._content_among_stripes(), self.falloff.sum()
        own = self.falloff @ self.power[: len(self.falloff)] / (content * total)
        chance = 1 + 1 / np.sqrt(np.diff(self.edges) * total)
        bands = (self._banded(own) / chance - 1).clip(0) * total / (self.falloff @ self.falloff)
        is_period = (own > SPIKE * (ndimage.median_filter(own, 2 * LEAST_BINS + 1) + 1)) & (self.frequencies > WIDE / 2)
        profile = np.maximum(self._with_limited_rise(bands, content), own * is_period)
        return np.outer(self.falloff, profile).astype(np.float32)

    def _with_limited_rise(self, bands: Array, content: Array) -> Array:
        """Wide stripes are at least as strong as finer ones, and stronger only as far as they stand out."""
        response = np.sin(np.pi * self.frequencies) ** 2 / content
        heights = bands / self._banded(response)
        for index in np.flatnonzero(self.centres[:-1] < FREE)[::-1]:
            finer, step = heights[index + 1], self.centres[index + 1] / self.centres[index]
            limit = finer * step ** (RISE * bands[index] / (bands[index] + RELIABLE))
            heights[index] = limit if self.centres[index] < WIDE else np.clip(heights[index], finer, limit)
        return np.asarray(np.interp(self.frequencies, self.centres, heights) * response)

    def length(self, rows: int) -> float:
        """In pixels: how far along them the stripes stay alike. Sensors' stripes have the whole height."""
        return float(rows / self.falloff.sum())
