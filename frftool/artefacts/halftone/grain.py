"""Takes out what no table of dots predicts: ragged ink, the inks' beats, and the sidebands of fine detail.

It is a Wiener filter in overlapping windows, so that an edge keeps the frequencies that it is made of.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from frftool.arrays import Array
from frftool.artefacts.halftone.lattice import aliased
from frftool.threads import parallel_map

WINDOW = 11.5  # pixels a side, times the root of the period: a coarse screen has more of the picture in each period
SIDES = 12, 18, 24, 30, 36, 48, 60  # pixels: quick to transform, and whole in halves and thirds
BAND = 1 << 15  # pixels that are filtered at once, to stay in cache
SAMPLED = 1500  # windows that tell the grain's spectrum
PLAINEST = 0.02  # share of them in which the picture is taken to add nothing
AS_PLAIN = 4.0  # times their slow power, within which other windows differ from them by chance
FLAT_BELOW = 0.4, 0.55  # of the screen's frequency: the band whose grain bounds all slower grain
SLOW_GRAIN = 3.0  # times that band's power, which slower grain may reach, as the moiré of high harmonics does
DOUBT = 7  # times more power that a wave needs to count as picture, at a screen's own frequencies
SIDEBANDS = 0.25  # of the screen's frequency: how far that doubt reaches
SLOWEST = 0.4  # of the screen's frequency; doubting a harmonic that aliases to less would take the picture with it
FAST = 0.6  # of the screen's frequency; above it a window holds little but grain, which tells how much it has
FOLLOWS = 0.5  # the power of that measure that is believed, since edges raise it too
MOST_LEVEL = 1.8  # times the usual grain; a window with more holds type or lines
STANDS_OUT = 4.0  # power over the grain's from which a wave counts as picture, while there is no guide
CAUTION = 2.0  # the weight of the grain against the guide, which still holds some


class GrainFilter:
    def __init__(self, frequencies: Sequence[complex], hops: int) -> None:
        """`frequencies` are those of the inks' screens. A window moves its own side in so many `hops`."""
        period = 1 / abs(frequencies[0])
        self.side = min(SIDES, key=lambda side: abs(side - WINDOW * period**0.5))
        self.hops, self.hop = hops, self.side // hops
        taper = np.sin(np.pi * (np.arange(self.side) + 0.5) / self.side) / np.sqrt(hops / 2)
        self.taper = np.outer(taper, taper).astype(np.float32)
        grid = fft.rfftfreq(self.side) + 1j * fft.fftfreq(self.side)[:, None]
        self.radius = period * np.abs(grid)
        peaks = np.outer(frequencies, np.outer([1, 1 + 1j, 2], 1j ** np.arange(4))).ravel()
        peaks = peaks[period * np.abs(aliased(peaks)) > SLOWEST]
        distance = period * np.abs(aliased(grid[..., None] - peaks)).min(2)
        self.doubt = (1 + DOUBT * np.exp(-((distance / SIDEBANDS) ** 2))).astype(np.float32)
        self.fast = (self.radius > FAST) / np.float32(np.sum(self.radius > FAST) + 1e-9)

    def _spectra(self, windows: Array) -> tuple[Array, Array]:
        """Without the windows' means, which would leak into the slowest waves. They come second."""
        means = np.einsum("...ij,ij->...", windows, self.taper / self.taper.sum())[..., None, None]
        tapered = windows - means
        tapered *= self.taper
        return fft.rfft2(tapered), means

    def spectrum(self, plane: Array, screened: Array) -> Array:
        """The grain's power in a window, from the plainest ones that are screened."""
        margins = [(0, max(self.side - n, 0)) for n in plane.shape]
        plane, screened = (np.pad(one, margins, "reflect") for one in (plane, screened))
        step = max(self.hop, int(np.sqrt(plane.size / SAMPLED)))
        windows = sliding_window_view(plane, self.taper.shape)[::step, ::step]
        shares = sliding_window_view(screened, self.taper.shape)[::step, ::step].mean((2, 3))
        power = np.abs(self._spectra(windows[shares >= 0.9 * shares.max()])[0]) ** 2
        busy = power[:, self.radius < FLAT_BELOW[0]].sum(1)
        grain = power[busy <= AS_PLAIN * np.quantile(busy, PLAINEST)].mean(0)
        band = (self.radius >= FLAT_BELOW[0]) & (self.radius <= FLAT_BELOW[1])
        level = SLOW_GRAIN * np.median(grain[band]) if band.any() else 0
        return np.asarray(np.where(self.radius < FLAT_BELOW[0], np.minimum(grain, level), grain) + 1e-12, np.float32)

    def apply(self, plane: Array, grain: Array, guide: Array | None = None) -> Array:
        """`guide` is an earlier estimate, whose power is taken for the picture's."""
        hops, hop, margin = self.hops, self.hop, self.side - self.hop
        margins = [(margin, margin + -n % hop) for n in plane.shape]
        padded = [np.pad(one, margins, "reflect") for one in (plane, guide) if one is not None]
        windows = [sliding_window_view(one, self.taper.shape)[::hop, ::hop] for one in padded]
        count, across = windows[0].shape[:2]
        rows = max(BAND // (across * hop * hop), 1)

        def filtered(first: int) -> Array:
            spectra, means = self._spectra(windows[0][first : first + rows])
            power = spectra.real**2 + spectra.imag**2
            level = np.einsum("...ij,ij->...", power, self.fast / grain)[..., None, None] ** FOLLOWS
            if guide is not None:
                seen = self._spectra(windows[1][first : first + rows])[0]
                power = seen.real**2 + seen.imag**2
            power /= grain * self.doubt * (STANDS_OUT if guide is None else CAUTION)
            power /= level.clip(1 / MOST_LEVEL, MOST_LEVEL)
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
