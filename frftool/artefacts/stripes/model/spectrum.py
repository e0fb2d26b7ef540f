"""The stripes' power over the content's, at each frequency along them and across them.

The stripes' spectrum is modelled as a falloff along them times a profile across them. The content's power is read just
past that falloff. An order is the index of a cosine along the stripes: order 0 runs the whole height.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array

WRAP_PADDING = 16  # columns that keep a row's two ends apart, which an FFT would join
BAND_BINS = 10  # the fewest in a band of frequencies across
# Frequencies across, in cycles per pixel.
WIDE_FREQUENCY = 0.05  # below it, stripes cannot be told from shading
FINE_FREQUENCY = 0.1  # above it, content is weakest and the falloff shows best
MEASURED_FREQUENCY = 0.15  # above it, the profile is taken as it is measured
SHADING_FREQUENCY = 0.05  # about where the allowance for shading adds 1 to UPRIGHT_EXCESS
# Scenes have upright lines too, so content is taken to be stronger along the stripes than just beside them.
UPRIGHT_EXCESS = 1.5  # ratio of the two powers
MOST_CONTENT_EXCESS = 2.0  # times the content's power, past which the neighbouring orders are stripes as well
CONTENT_ORDERS = 6  # the fewest that are averaged for the content's power
LEAST_ORDER_SCORE = 2.0  # standard deviations by which an order must exceed the content to hold stripes
LEAST_ORDER_SHARE = 0.001  # of the first order's power, under which the falloff ends
STEEPEST_RISE = 2.0  # exponent of the frequency by which the power may grow toward wide stripes
HALF_RISE_SNR = 8.0  # ratio of stripes to content at which half of that rise is allowed
PERIODIC_PEAK = 12.0  # times the neighbours' power, from which one frequency is a periodic pattern


def padded_width(columns: int) -> int:
    """Return a fast FFT length that leaves room between a row's two ends."""
    return int(fft.next_fast_len(columns + WRAP_PADDING, real=True))


def transformed(slopes: Array) -> Array:
    """Apply a cosine transform along the stripes, and a Fourier transform across them."""
    return fft.rfft(fft.dct(slopes, axis=0, norm="ortho"), padded_width(slopes.shape[1]), norm="ortho")


@dataclass(frozen=True, eq=False)
class StripeSpectrum:
    """The model fitted to `power`, the squared magnitude of `transformed` slopes in bands of `band` rows."""

    power: Array
    band: int

    @cached_property
    def frequencies(self) -> Array:
        return np.linspace(0, 0.5, self.power.shape[1])

    @cached_property
    def edges(self) -> Array:
        """The bins that bound the bands across. A band is a third of an octave, if that holds enough bins."""
        edges = [1]
        while (following := max(int(edges[-1] * 1.26), edges[-1] + BAND_BINS)) < self.power.shape[1] - BAND_BINS:
            edges.append(following)
        return np.array([*edges, self.power.shape[1]])

    @cached_property
    def centres(self) -> Array:
        return self._banded(self.frequencies)

    def _banded(self, values: Array) -> Array:
        """Return the mean over each band of frequencies across."""
        return np.asarray(np.add.reduceat(values, self.edges[:-1], -1) / np.diff(self.edges))

    def _spread(self, bands: Array) -> Array:
        """Interpolate the bands' values at every frequency, on a logarithmic scale."""
        return np.asarray(np.exp(np.interp(self.frequencies, self.centres, np.log(bands + 1e-30))))

    @cached_property
    def content(self) -> Array:
        """The content's power at each frequency across, from the high orders, which hold no stripes.

        Short bands of rows hide the content's low frequencies, so those are raised to the level of the middle ones.
        """
        bands = self._banded(self.power[len(self.power) // 2 :].mean(0))
        plateau = np.interp(np.linspace(WIDE_FREQUENCY, MEASURED_FREQUENCY, 5), self.centres, bands).mean()
        return self._spread(np.where(self.centres < MEASURED_FREQUENCY, np.maximum(bands, plateau), bands)) + 1e-20

    def snr(self, orders: slice, low: float, high: float) -> float:
        """Return the mean power over the content's, at these orders and between these frequencies across."""
        chosen = (self.frequencies >= low) & (self.frequencies <= high)
        return float(np.mean((self.power[orders] / self.content)[:, chosen]))

    @cached_property
    def falloff(self) -> Array:
        """The stripes' power at each order along that has any, as a share of the first."""
        fine = self.frequencies > FINE_FREQUENCY
        excess = np.mean((self.power / self.content)[:, fine], 1)
        firsts = np.unique(np.rint(np.r_[0, 1.5 ** np.arange(30)]).astype(int).clip(0, max(len(excess) // 2, 1)))
        shares: list[float] = []
        for first, last in pairwise(firsts):
            beyond = excess[2 * last : 4 * last + 2].mean() if 2 * last < len(excess) else 1
            own = excess[first:last].mean() - UPRIGHT_EXCESS * min(beyond, MOST_CONTENT_EXCESS)
            chance = LEAST_ORDER_SCORE / np.sqrt(fine.sum() * (last - first))
            if first and own <= max(chance, LEAST_ORDER_SHARE * shares[0]):
                break
            shares += [max(min([own, *shares[-1:]]), 1e-9)] * (last - first)
        return np.asarray(np.array(shares) / shares[0])

    def _content_among_stripes(self) -> Array:
        """Estimate the content's power at the stripes' own orders, from the orders just past the falloff."""
        first = min(len(self.falloff) + 1, len(self.power) // 2)
        last = min(2 * first + CONTENT_ORDERS, len(self.power))
        # Slopes across miss content that varies faster along the stripes than across them, so it is scaled up.
        along = (first + last) / (4 * len(self.power) * self.band)
        bands = self._banded(self.power[first:last].mean(0)) * (1 + (along / self.centres) ** 2)
        bands = np.where(self.centres < WIDE_FREQUENCY, np.maximum.accumulate(bands[::-1])[::-1], bands)
        allowance = UPRIGHT_EXCESS + SHADING_FREQUENCY / (self.frequencies + 0.02)
        return np.asarray(np.maximum(self._spread(bands), self.content) * allowance)

    @cached_property
    def ratios(self) -> Array:
        """The stripes' power over the content's, for each order of the falloff."""
        content, total = self._content_among_stripes(), self.falloff.sum()
        own = self.falloff @ self.power[: len(self.falloff)] / (content * total)
        chance = 1 + 1 / np.sqrt(np.diff(self.edges) * total)
        bands = (self._banded(own) / chance - 1).clip(0) * total / (self.falloff @ self.falloff)
        background = ndimage.median_filter(own, 2 * BAND_BINS + 1) + 1
        is_period = (own > PERIODIC_PEAK * background) & (self.frequencies > WIDE_FREQUENCY / 2)
        profile = np.maximum(self._with_limited_rise(bands, content), own * is_period)
        return np.outer(self.falloff, profile).astype(np.float32)

    def _with_limited_rise(self, bands: Array, content: Array) -> Array:
        """Return the profile, with wide stripes as strong as finer ones, or stronger as far as they stand out."""
        response = np.sin(np.pi * self.frequencies) ** 2 / content
        heights = bands / self._banded(response)
        for index in np.flatnonzero(self.centres[:-1] < MEASURED_FREQUENCY)[::-1]:
            finer, step = heights[index + 1], self.centres[index + 1] / self.centres[index]
            limit = finer * step ** (STEEPEST_RISE * bands[index] / (bands[index] + HALF_RISE_SNR))
            heights[index] = limit if self.centres[index] < WIDE_FREQUENCY else np.clip(heights[index], finer, limit)
        return np.asarray(np.interp(self.frequencies, self.centres, heights) * response)

    def length(self, rows: int) -> float:
        """Return the distance in pixels over which the stripes stay alike. A sensor's have the whole height."""
        return float(rows / self.falloff.sum())
