"""One ink's dots: where each pixel lies in the screen's cell, and what the scan shows there at each tone."""

from functools import cache

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.pixels.cells import smooth
from frftool.pixels.pyramid import pool, unpool

BINS = 64  # of tone, and each way across a cell; a finer table removes no more of the dots
PHASE_REACH = 5.0  # periods over which the sheet counts as undistorted
PHASE_WIDTH, TONE_WIDTH = 2.6, 5.0  # bins over which the table is smoothed
PRIOR_COUNT = 0.02  # share of the table's mean count; entries with fewer pixels shrink toward zero
SHARPENINGS = 2  # passes over the table's residual, each of which undoes some of its smoothing
TABLE_PIXELS = 600_000  # enough to fill the table


class ScreenWave:
    """One of a lattice's two waves, demodulated across the sheet.

    `cells` holds its complex amplitude in blocks of `size` pixels, and `smoothed` the same without the local noise.
    """

    def __init__(self, detail: Array, frequency: complex) -> None:
        self.shape, self.size = detail.shape, max(round(2 / abs(frequency)), 4)
        self.frequency = frequency
        for _ in range(2):
            self.frequency += self._drift(detail)
        self.cells = self._demodulated(detail)
        reach = PHASE_REACH / abs(frequency) / self.size
        # Smoothing lags behind a bend and at the rim. A second pass, on the first one's residual, corrects that.
        rough = np.exp(1j * np.angle(smooth(self.cells, reach)))
        self.smoothed = rough * smooth(self.cells / rough, reach)

    def _demodulated(self, detail: Array) -> Array:
        down, across = (np.exp(-2j * np.pi * turns).astype(np.complex64) for turns in self._ramps())
        return pool(detail * down * across, self.size) / self.size**2

    def _ramps(self) -> tuple[Array, Array]:
        """Return the carrier's phase in turns, as a column for y and a row for x."""
        y, x = np.arange(self.shape[0])[:, None], np.arange(self.shape[1])
        return (y * self.frequency.imag % 1).astype(np.float32), (x * self.frequency.real % 1).astype(np.float32)

    def _drift(self, detail: Array) -> complex:
        """Return the error of `frequency`, from the mean step in phase between neighbouring blocks."""
        cells = smooth(self._demodulated(detail), 1.5)
        across, down = (np.angle(np.vdot(one[:-1], one[1:])) for one in (cells.T, cells))
        return complex(across, down) / (2 * np.pi * self.size)

    def bins(self) -> Array:
        """Return each pixel's phase in the wave, as a bin from 0 to BINS - 1."""
        down, across = self._ramps()
        turns = np.angle(unpool(self.smoothed, self.size, self.shape)) / np.float32(2 * np.pi) + down + across
        return np.asarray(((turns + 1) * BINS).astype(np.int16) % BINS)


class Dots:
    """One ink's screen, found in `detail`: the scan less its tone, in the mix of channels that shows the ink.

    `places` numbers each pixel's position within the screen's cell.
    """

    def __init__(self, detail: Array, frequency: complex) -> None:
        self.waves = ScreenWave(detail, frequency), ScreenWave(detail, 1j * frequency)
        self.places = self.waves[0].bins() * BINS + self.waves[1].bins()

    @property
    def frequency(self) -> complex:
        return (self.waves[0].frequency - 1j * self.waves[1].frequency) / 2

    def entries(self, tone: Array) -> Array:
        """Return each pixel's index in a flat table of tones and places."""
        return np.asarray((tone * BINS).clip(0, BINS - 1).astype(np.int32) * BINS**2 + self.places)

    def fitted(self, detail: Array, tone: Array, weights: Array | None = None) -> Array:
        """Return the predicted dots: the mean of `detail` over the pixels of the same tone and place.

        At each tone the mean over a cell is taken off, so that subtracting the dots leaves the tone unchanged.
        """
        entries = self.entries(tone)
        some = np.s_[:: 1 + detail.size // TABLE_PIXELS]
        weights = np.ones_like(detail[some]) if weights is None else weights[some]
        sums, counts = (
            np.bincount(entries[some].ravel(), values.ravel(), BINS**3).astype(np.float32).reshape((BINS,) * 3)
            for values in (detail[some] * weights, weights)
        )
        support = _smoothed(counts) + np.float32(PRIOR_COUNT * counts.mean() + 1e-9)
        table = _smoothed(sums) / support
        for _ in range(SHARPENINGS):
            table += _smoothed(sums - counts * table) / support
        table -= ((table * support).sum((1, 2)) / support.sum((1, 2)))[:, None, None]
        return np.asarray(table.take(entries))


@cache
def _kernels() -> tuple[Array, Array]:
    """Return the matrices that smooth the table along its tones and along a phase."""
    identity = np.eye(BINS, dtype=np.float32)
    tone = ndimage.gaussian_filter1d(identity, TONE_WIDTH)
    phase = ndimage.gaussian_filter1d(identity, PHASE_WIDTH, mode="wrap")
    # The floor keeps the products out of the slow subnormal numbers.
    return tone + np.float32(1e-9), phase + np.float32(1e-9)


def _smoothed(table: Array) -> Array:
    tone, phase = _kernels()
    return np.asarray((tone @ (phase @ table @ phase).reshape(BINS, -1)).reshape(table.shape))
