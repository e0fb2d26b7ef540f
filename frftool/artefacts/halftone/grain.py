"""A filter for the grain that no table of dots predicts: ragged ink, the inks' beats, and fine detail's sidebands.

It is a Wiener filter in overlapping windows, so that an edge keeps the frequencies that it is made of.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from frftool.arrays import Array
from frftool.artefacts.halftone.lattice import aliased
from frftool.pixels.content import TINY
from frftool.threads import parallel_map

WINDOW_SCALE = 11.5  # a window's side over the root of the period: a coarse screen has more detail in each period
WINDOW_SIDES = 12, 18, 24, 30, 36, 48, 60  # pixels: quick to transform, and divisible by 2 and 3
BATCH_PIXELS = 1 << 15  # few enough to be filtered in cache
SAMPLED_WINDOWS = 1500  # enough to estimate the grain's spectrum
PLAINEST_SHARE = 0.02  # of those windows, in which the picture is taken to add nothing
PLAIN_TOLERANCE = 4.0  # times their low-frequency power, up to which other windows count as plain too
REFERENCE_BAND = 0.4, 0.55  # of the screen's frequency; the grain there bounds that at all lower frequencies
MOST_SLOW_GRAIN = 3.0  # times that band's power, which the moiré of high harmonics can reach
PEAK_PENALTY = 7  # times more power that a wave needs to count as picture, at a screen's own frequencies
PEAK_WIDTH = 0.25  # of the screen's frequency: how far that penalty reaches
SLOWEST_PEAK = 0.4  # of the screen's frequency; a penalty on a slower alias would remove the picture with it
PURE_GRAIN_ABOVE = 0.6  # of the screen's frequency; a window's power there measures its own level of grain
LEVEL_EXPONENT = 0.5  # that measure is damped by this power, since edges raise it too
MOST_GRAIN_LEVEL = 1.8  # times the usual grain; a window with more holds type or lines
UNGUIDED_SNR = 4.0  # power over the grain's from which a wave counts as picture, while there is no guide
GUIDED_SNR = 2.0  # the same for the guide's power, which still includes some grain


class GrainFilter:
    def __init__(self, frequencies: Sequence[complex], hops: int) -> None:
        """`frequencies` are those of the inks' screens. Windows are a `hops`-th of their side apart."""
        period = 1 / abs(frequencies[0])
        self.side = min(WINDOW_SIDES, key=lambda side: abs(side - WINDOW_SCALE * period**0.5))
        self.hops, self.hop = hops, self.side // hops
        taper = np.sin(np.pi * (np.arange(self.side) + 0.5) / self.side) / np.sqrt(hops / 2)
        self.taper = np.outer(taper, taper).astype(np.float32)
        grid = fft.rfftfreq(self.side) + 1j * fft.fftfreq(self.side)[:, None]
        self.radius = period * np.abs(grid)
        peaks = np.outer(frequencies, np.outer([1, 1 + 1j, 2], 1j ** np.arange(4))).ravel()
        peaks = peaks[period * np.abs(aliased(peaks)) > SLOWEST_PEAK]
        distance = period * np.abs(aliased(grid[..., None] - peaks)).min(2)
        self.penalty = (1 + PEAK_PENALTY * np.exp(-((distance / PEAK_WIDTH) ** 2))).astype(np.float32)
        self.fast = (self.radius > PURE_GRAIN_ABOVE) / np.float32(np.sum(self.radius > PURE_GRAIN_ABOVE) + 1e-9)

    def _spectra(self, windows: Array) -> tuple[Array, Array]:
        """Return the windows' spectra and means. The means are taken off, or they would leak into low frequencies."""
        means = np.einsum("...ij,ij->...", windows, self.taper / self.taper.sum())[..., None, None]
        tapered = windows - means
        tapered *= self.taper
        return fft.rfft2(tapered), means

    def spectrum(self, plane: Array, screened: Array) -> Array:
        """Return the grain's power spectrum in one window, estimated from the plainest screened windows."""
        margins = [(0, max(self.side - n, 0)) for n in plane.shape]
        plane, screened = (np.pad(one, margins, "reflect") for one in (plane, screened))
        step = max(self.hop, int(np.sqrt(plane.size / SAMPLED_WINDOWS)))
        windows = sliding_window_view(plane, self.taper.shape)[::step, ::step]
        shares = sliding_window_view(screened, self.taper.shape)[::step, ::step].mean((2, 3))
        power = np.abs(self._spectra(windows[shares >= 0.9 * shares.max()])[0]) ** 2
        is_slow = self.radius < REFERENCE_BAND[0]
        busy = power[:, is_slow].sum(1)
        grain = power[busy <= PLAIN_TOLERANCE * np.quantile(busy, PLAINEST_SHARE)].mean(0)
        band = ~is_slow & (self.radius <= REFERENCE_BAND[1])
        level = MOST_SLOW_GRAIN * np.median(grain[band]) if band.any() else 0
        return np.asarray(np.where(is_slow, np.minimum(grain, level), grain) + TINY, np.float32)

    def apply(self, plane: Array, grain: Array, guide: Array | None = None) -> Array:
        """Return the plane without grain of this spectrum.

        `guide` is an earlier estimate of the result, whose power is taken for the picture's.
        """
        hops, hop, margin = self.hops, self.hop, self.side - self.hop
        margins = [(margin, margin + -n % hop) for n in plane.shape]
        padded = [np.pad(one, margins, "reflect") for one in (plane, guide) if one is not None]
        windows = [sliding_window_view(one, self.taper.shape)[::hop, ::hop] for one in padded]
        count, across = windows[0].shape[:2]
        rows = max(BATCH_PIXELS // (across * hop * hop), 1)

        def filtered(first: int) -> Array:
            spectra, means = self._spectra(windows[0][first : first + rows])
            power = spectra.real**2 + spectra.imag**2
            level = np.einsum("...ij,ij->...", power, self.fast / grain)[..., None, None] ** LEVEL_EXPONENT
            if guide is not None:
                seen = self._spectra(windows[1][first : first + rows])[0]
                power = seen.real**2 + seen.imag**2
            power /= grain * self.penalty * (UNGUIDED_SNR if guide is None else GUIDED_SNR)
            power /= level.clip(1 / MOST_GRAIN_LEVEL, MOST_GRAIN_LEVEL)
            if guide is None:
                power *= power
            spectra *= power / (power + 1)
            parts = (fft.irfft2(spectra, self.taper.shape) + means * self.taper) * self.taper
            parts = parts.reshape(len(parts), across, hops, hop, hops, hop)
            total = np.zeros((len(parts) + hops - 1, across + hops - 1, hop, hop), np.float32)
            for down, right in np.ndindex(hops, hops):
                total[down : down + len(parts), right : right + across] += parts[:, :, down, :, right]
            return total.swapaxes(1, 2).reshape(-1, padded[0].shape[1])

        result, firsts = np.zeros_like(padded[0]), range(0, count, rows)
        for first, band in zip(firsts, parallel_map(filtered, firsts), strict=True):
            result[first * hop : first * hop + len(band)] += band
        return result[margin : margin + plane.shape[0], margin : margin + plane.shape[1]]
