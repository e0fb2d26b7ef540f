"""Fitting bands to the slopes down a sample of columns, each weighted by how plain the picture is there."""

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.artefacts.bands.carrier import limited_slopes
from frftool.artefacts.bands.model import BRIGHTNESSES, BandModel
from frftool.artefacts.bands.surface import DEGREE, CellGrid, solved
from frftool.pixels.content import TINY, detail_floor, neighbourhood_sum
from frftool.pixels.pyramid import pool_rows

SAMPLES_PER_BAND = 48  # rows of a wider band are averaged down to between this and twice as many
MOST_AVERAGED, MOST_SMEAR = 8, 0.03  # neighbouring columns that make one sample, and the turns that they may span
CELLS = 28  # each way, at least
LARGEST_CELL = 64  # pixels, or four bands; within it the carrier is exact enough
PHASE_BINS = 128
MOST_HARMONICS = 24
LEAST_HARMONIC_POWER = 4.0  # times its noise's; a subject's detail is not as independent as the weights assume
BENT_ADVANTAGE = 1.15  # by which a bent phase must gather more of the wave than a straight one, to be the start
START_DEGREES = 2, 3, 4  # of the phase, each fitted to what the one before has left
BANDS_PER_DEGREE = 3  # of the phase and the envelope; with fewer, those would follow the subject
MOST_SHIFT = 0.15  # turns by which a cell may ask to move the phase in one round
GAIN_RIDGE = np.array([0, 1e-4, 3e-4])  # keeps the gain level if the picture has one brightness


class BandFit:
    """Improves `model` on about `count` columns of a plane.

    After each step, `rest` holds the slopes of the restored samples, `weights` their weights, `pattern` the slopes that
    the bands account for, and `brightness` the restored picture, all between one sample and the next below it.
    """

    def __init__(self, plane: Array, known: Array | None, model: BandModel, count: int) -> None:
        self.model, (height, width) = model, plane.shape
        period = 1 / model.frequency.imag
        self.step = step = max(int(period / SAMPLES_PER_BAND), 1)
        count = min(max(count, width // (LARGEST_CELL // 2)), width)
        group = int(np.clip(min(MOST_SMEAR / (abs(model.frequency.real) + TINY), period / 4), 1, MOST_AVERAGED))
        group = min(group, width // count)
        columns = np.linspace(0, width - group, count).astype(int)[:, None] + np.arange(group)

        def sampled(values: Array) -> Array:
            return pool_rows(values[: height // step * step, columns].mean(2, dtype=np.float32), step) / step

        self.samples, self.known = sampled(plane), None if known is None else sampled(known) == 1
        self.rows, self.columns = (np.arange(len(self.samples)) + 0.5) * step - 0.5, columns.mean(1)
        self.between = (self.rows[1:] + self.rows[:-1]) / 2
        sizes = len(self.between), count
        cells = (
            min(max(CELLS, int(n / max(LARGEST_CELL, 4 * period))), m // 2)
            for n, m in zip(plane.shape, sizes, strict=True)
        )
        down, across = (np.arange(some) * n // some for some, n in zip(cells, sizes, strict=True))
        self.cells = CellGrid((down, across), model.places(self.between, self.columns))
        self.cycles = step / period  # of the fundamental, from one sample to the next
        self.most_degree = int(np.clip(height / period / BANDS_PER_DEGREE, 1, DEGREE))
        self.brightness = ndimage.uniform_filter1d(self.samples, round(1 / self.cycles), 0)[1:]
        self._weigh(self.samples)

    def start(self, is_level: bool) -> float:
        """Find the fundamental's phase, unless it `is_level`. Returns how evenly the cells hold it, from 0 to 1."""
        model, cells = self.model, self.cells
        turns = (model.turns(self.between, self.columns) % 1).astype(np.float32)
        wave = cells.sums(limited_slopes(self.samples, self.known) * np.exp(np.complex64(-2j * np.pi) * turns))
        widths = max(0.7, 0.5 * len(wave) / (self.cycles * len(turns))), 0.7

        def rest(terms: Array) -> Array:
            smooth = ndimage.gaussian_filter(wave * np.exp(-2j * np.pi * (cells.basis @ terms)), widths)
            sizes = np.abs(smooth) + TINY
            # No small area may decide, however strong its own pattern is.
            return np.asarray(smooth / np.maximum(sizes, np.sort(sizes, None)[sizes.size * 2 // 3]))

        if is_level:
            return float(abs(rest(model.bend).mean()))
        straight, bent = self._tilt(rest(model.bend)), model.bend
        for degree in START_DEGREES:
            bent = bent + self._bend(rest(bent), degree)
        straight = straight + self._offset(rest(straight), 1)
        for _ in range(2):
            bent = bent + self._offset(rest(bent), START_DEGREES[-1])
        evenness = abs(rest(straight).mean()) * BENT_ADVANTAGE, abs(rest(bent).mean()) * (self.most_degree > 2)
        model.bend = (straight, bent)[int(np.argmax(evenness))]
        return float(max(evenness))

    def _tilt(self, wave: Array) -> Array:
        spectrum = np.abs(fft.fft2(wave, [4 * n for n in wave.shape]))
        peak = np.unravel_index(spectrum.argmax(), spectrum.shape)
        down, across = (fft.fftfreq(4 * n)[at] * np.arange(n) for n, at in zip(wave.shape, peak, strict=True))
        basis = self.cells.basis.reshape(wave.size, -1)
        return solved(basis, (down[:, None] + across).ravel(), np.ones(wave.size), 1)

    def _bend(self, wave: Array, degree: int) -> Array:
        """Fit the phase's steps from cell to cell, which need no unwrapping."""
        steps = np.concatenate([(one[1:] * one[:-1].conj()).ravel() for one in (wave, wave.T)])
        turns, weights = np.angle(steps) / (2 * np.pi), np.abs(steps) ** 2
        return solved(self.cells.step_basis, turns, weights, degree)

    def _offset(self, wave: Array, degree: int) -> Array:
        """Fit the phase itself, once it is within half a turn everywhere."""
        angles = np.angle(wave * wave.sum().conj()).ravel()
        weights = np.abs(wave).ravel() ** 2 * (1 + np.cos(angles))
        return solved(self.cells.basis.reshape(wave.size, -1), angles / (2 * np.pi), weights, degree)

    def _weigh(self, restored: Array) -> None:
        self.restored, self.rest = restored, np.diff(restored, axis=0)
        floor = detail_floor(restored.T)
        self.weights = 9 / (neighbourhood_sum(self.rest**2) + 36 * floor**2)
        if self.known is not None:
            self.weights *= self.known[1:] & self.known[:-1]

    def advance(self, harmonics: int = MOST_HARMONICS, *, reshape: bool = True) -> None:
        """Refit the waveform and the gain, and with `reshape` the phase and the envelope."""
        model = self.model
        turns, heights = model.turns(self.rows, self.columns), model.heights(self.rows, self.columns)
        level = heights[1:] * model.gains(self.brightness)
        slopes = self.rest + level * np.diff(model.waveform(turns, self._blur()), axis=0)
        self._fit_waveform(slopes, level, turns, harmonics)
        wave = np.diff(model.waveform(turns, self._blur()), axis=0)
        self._fit_gain(slopes, heights[1:] * wave)
        if reshape:
            self._fit_fields(slopes, wave, heights[1:], turns)
            turns, heights = model.turns(self.rows, self.columns), model.heights(self.rows, self.columns)
        waves = model.waveform(turns, self._blur())
        self._weigh(self.samples - model.layer(self.samples, heights * waves))
        self.brightness = (self.restored[1:] + self.restored[:-1]) / 2
        self.pattern = heights[1:] * model.gains(self.brightness) * np.diff(waves, axis=0)
        self.phases = (turns[1:] + turns[:-1]) / 2

    def _blur(self) -> Array:
        """Return what averaging the rows leaves of each harmonic."""
        cycles = self.cycles * np.arange(1, len(self.model.harmonics) + 1)
        return np.asarray(np.sinc(cycles) / np.sinc(cycles / self.step))

    def _fit_waveform(self, slopes: Array, level: Array, turns: Array, most: int) -> None:
        """Fold the slopes at the phase, and keep each harmonic as far as it stands out of its noise."""
        orders = np.arange(1, min(most, max(int(0.5 / self.cycles + 0.25), 1)) + 1)
        level = level * (np.diff(turns, axis=0) / self.cycles).astype(np.float32)
        bins = (np.rint((turns[1:] + turns[:-1]) * (PHASE_BINS / 2)).astype(np.int32) & (PHASE_BINS - 1)).ravel()
        weighted = self.weights * level
        sums, counts = (np.bincount(bins, (weighted * one).ravel(), PHASE_BINS) for one in (slopes, level))
        angles = 2 * np.pi * np.arange(PHASE_BINS)[:, None] / PHASE_BINS * orders
        basis = np.hstack([np.cos(angles), -np.sin(angles), np.ones((PHASE_BINS, 1))])
        normal = basis.T * counts @ basis
        covariance = np.linalg.inv(normal + (1e-3 * counts.sum() + TINY) * np.eye(len(normal)))
        amounts, variances = ((one[:-1].reshape(2, -1)) for one in (covariance @ basis.T @ sums, np.diag(covariance)))
        trust = (1 - LEAST_HARMONIC_POWER * variances.sum(0) / (np.sum(amounts**2, 0) + TINY)).clip(0)
        trust[0] = 1
        self.model.harmonics = trust * (amounts[0] + 1j * amounts[1]) / (2j * np.sin(np.pi * self.cycles * orders))
        self.model.harmonics /= self._blur()

    def _fit_gain(self, slopes: Array, wave: Array) -> None:
        weights, brightness = (self.weights * wave).ravel(), self.brightness.clip(*BRIGHTNESSES).ravel()
        total = float(weights @ wave.ravel()) + TINY
        pivot = float((weights * wave.ravel()) @ brightness) / total
        offsets = brightness - np.float32(pivot)
        powers = np.array([np.ones_like(offsets), offsets, offsets**2])
        normal = (powers * (weights * wave.ravel())) @ powers.T + np.diag(total * GAIN_RIDGE + TINY)
        level, slope, arch = np.linalg.solve(normal, powers @ (weights * slopes.ravel()))
        self.model.gain = np.array([level - slope * pivot + arch * pivot**2, slope - 2 * arch * pivot, arch])

    def _fit_fields(self, slopes: Array, wave: Array, heights: Array, turns: Array) -> None:
        model, cells, gains = self.model, self.cells, self.model.gains(self.brightness)
        rest = slopes - heights * gains * wave
        derivative = 2j * np.pi * np.arange(1, len(model.harmonics) + 1) * self._blur()
        moving = heights * gains * np.diff(model.waveform(turns, derivative), axis=0)
        shifts, weights = self.regressed(rest, moving)
        model.bend = cells.fitted(
            cells.basis @ model.bend + shifts.clip(-MOST_SHIFT, MOST_SHIFT), weights, 1, self.most_degree
        )
        model.envelope = cells.fitted(*self.regressed(slopes, gains * wave), 0, min(self.most_degree, 5))

    def regressed(self, slopes: Array, on: Array) -> tuple[Array, Array]:
        """Return how much of a pattern the slopes hold in each cell, and the precision of that."""
        weighted = self.weights * on
        precisions = self.cells.sums(weighted * on)
        return self.cells.sums(weighted * slopes) / (precisions + TINY), precisions
