"""Fitting a pattern to one channel, by least squares that are reweighted as the picture beneath it emerges."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from frftool.arrays import Array
from frftool.artefacts.fringes.model.envelope import demodulate, envelope_detail, fit_gain, resolved
from frftool.artefacts.fringes.model.geometry import ring_centre
from frftool.artefacts.fringes.model.pattern import Pattern
from frftool.artefacts.fringes.model.profile import Profile, refit_profile
from frftool.artefacts.fringes.model.surface import ENVELOPE, PHASE, Prior, Surface, fit_surface
from frftool.pixels.boxes import Box, sample_rows, strips, with_halo
from frftool.pixels.cells import Patch
from frftool.pixels.content import Content, detail_floor, middle, radial_power, roughness, wave_response
from frftool.pixels.pyramid import coarsest_step, pool, shrink
from frftool.threads import parallel_map

HIGHEST_FITTED = 0.12  # cycles per sample, which leaves room for harmonics on a coarser level
MOST_CELLS = 384  # along the mean side
SURFACE_CELLS = 64
CORRELATION = 2.0  # content is not quite independent from cell to cell, so its variance counts this many times
PENALTY = 12.0  # log likelihood that a bent phase or an uneven envelope must earn
HIGHEST_HARMONIC = 8
HARMONIC_SCORE = 6.0
LEAST_NOISE = 1e-7  # whitened power; a perfectly flat channel would otherwise give infinite precision
EVEN = 2e-4  # prior variance of the phase and the envelope up to which they vary by about 1%
LEAST_CEILING = 0.1  # prior variance that a phase may take even if it was tracked as an exact chirp


def fitting_patch(box: Box, frequency: float) -> Patch:
    step = coarsest_step(frequency, HIGHEST_FITTED, box.shape)
    return Patch(box, step, max(4, int(np.ceil(np.sqrt(np.prod(box.shape)) / step / MOST_CELLS))))


def as_phase(function: Callable[[Array, Array], Array], box: Box) -> Surface:
    """The phase over a box that follows a function of rows and columns to a few hundredths of a radian."""
    y, x = np.linspace(box.top, box.bottom, 40), np.linspace(box.left, box.right, 40)
    return fit_surface(box, y, x, function(y, x), np.full((40, 40), 1e3), prior=PHASE, penalty=PENALTY, start=1)


class Fit:
    """Improves `pattern` on the part of a channel that its box covers."""

    def __init__(self, pattern: Pattern, channel: Array, known: Array | None, base: Surface | None = None) -> None:
        """The phase is free unless given a `base`, from which it departs only on evidence."""
        self.pattern, self.patch, self.base = pattern, pattern.patch, base
        step, slices = self.patch.step, self.patch.box.slices
        self.source = channel[slices]
        self.observed = shrink(self.source, step)
        self.known = None if known is None else known[slices][::step, ::step]
        self.amplitude = np.abs(pattern.envelopes.get(1, np.zeros_like(pattern.support)))
        self.prior_variances = [pattern.phase.prior_variance if base is None else 0.0, 0.0]
        self.ceiling = max(10 * pattern.phase.prior_variance, LEAST_CEILING)
        self.weighed: Pattern | None = None
        self.residual = self.observed
        self._subtract()

    def _subtract(self) -> None:
        if self.pattern.envelopes:
            self.residual = self.observed - self.pattern.layer(self.observed, self.patch.step)

    @property
    def height(self) -> float:
        """The fringes' amplitude where they are nearly at their strongest."""
        return float(np.percentile(self.amplitude * self.pattern.support, 99))

    def layer(self) -> Array:
        """The fringes at full size."""
        return self.observed - self.residual if self.patch.step == 1 else self.pattern.layer(self.source)

    def _weigh(self) -> None:
        """Weight the residual's differences by their local variance, and sum the weights over each cell."""
        patch = self.patch
        if self.weighed is self.pattern:
            return
        self.weighed = self.pattern
        floor, total = detail_floor(self.residual), np.empty_like(self.residual)
        self.gradient = np.empty_like(total)

        def weigh(rows: slice) -> Array:
            around, inner = with_halo(rows)
            content = Content(self.residual[around], None if self.known is None else self.known[around], floor)
            weights = content.shared_weights()[:, inner]
            self.gradient[rows], total[rows] = content.gradient[inner], weights.sum(0)
            return np.stack([*map(patch.pool, weights), patch.pool(total[rows] * self.residual[rows])])

        sums = np.concatenate(parallel_map(weigh, strips(total.shape, patch.cell)), axis=1)
        self.weights = sums[:-1]
        self.total = self.weights.sum(0) + 1e-20
        self.brightness = sums[-1] / self.total
        self.spectrum = radial_power(middle(self.gradient) / np.sqrt(middle(total) + 1e-20))
        self.fx, self.fy = (
            (f * patch.step).astype(np.float32) for f in self.pattern.phase.frequencies(patch.cell_y, patch.cell_x)
        )
        # Half the distance to the mirror image, which an aliased fringe also meets at the Nyquist frequency.
        self.frequency = self._folded(2) / 2 * patch.cell

    def _folded(self, harmonic: int) -> Array:
        return np.asarray(np.hypot(*(harmonic * f - np.round(harmonic * f) for f in (self.fx, self.fy))))

    def measure(self, harmonic: int) -> tuple[Array, Array]:
        """Each cell's estimate of a harmonic's envelope, and one over its variance."""
        response = wave_response(self.weights, harmonic * self.fx, harmonic * self.fy)
        # An envelope has slopes of its own, which matter where the fringes stand still.
        response += self.total * (4 * np.pi / max(self.observed.shape)) ** 2
        response *= self.pattern.gain(self.brightness) * self.pattern.support + 1e-3
        noise = (
            np.interp(self._folded(harmonic), *self.spectrum).astype(np.float32).clip(LEAST_NOISE) * self.total + 1e-20
        )
        change = 2 * demodulate(self.gradient, self.pattern.phase.scaled(harmonic), self.patch) / response
        return self.pattern.envelopes.get(harmonic, 0) + change, response * (response / (4 * noise))

    def _surface(self, values: Array, weights: Array, prior: Prior) -> Surface:
        size = max(1, round(np.sqrt(values.size) / SURFACE_CELLS))
        patch = Patch(self.patch.box, self.patch.step, self.patch.cell * size)
        pooled = pool(weights.astype(float), size) + 1e-20
        means = pool(values * weights, size) / pooled
        if prior is PHASE and self.base is None:
            means += self.pattern.phase(patch.cell_y, patch.cell_x)
        elif prior is PHASE and self.base is not None:
            means += (self.pattern.phase + self.base.scaled(-1))(patch.cell_y, patch.cell_x)
        slot = 0 if prior is PHASE else 1
        start = self.prior_variances[slot]
        ceiling = self.ceiling if prior is PHASE else np.inf
        surface = fit_surface(
            patch.box,
            patch.cell_y,
            patch.cell_x,
            means,
            pooled,
            prior=prior,
            penalty=PENALTY,
            start=start,
            ceiling=ceiling,
        )
        self.prior_variances[slot] = surface.prior_variance
        return surface

    def _smooth_parts(self, measured: Array, precision: Array) -> Array:
        """Refit the phase and the real envelope. Returns the measurements as seen from the new phase."""
        y, x = self.patch.cell_y, self.patch.cell_x
        weights = precision * resolved(self.frequency * max(measured.shape) / 24) * (2 / CORRELATION)
        # A flat dark surround has vast weights and no fringes, and must not set the scale.
        even = np.minimum(weights, np.percentile(weights[::2, ::2], 60)) + 1e-3 * weights
        unit = float(abs(np.sum(measured.real * even) / (np.sum(even) + 1e-20))) + 1e-9
        envelope = self._surface(measured.real / unit, weights * unit**2, ENVELOPE)
        self.amplitude = np.maximum(envelope(y, x, np.float32) * unit, 0)
        guard = self.amplitude**2 + (0.2 * unit) ** 2
        phase = self._surface(measured.imag * self.amplitude / guard, weights * self.amplitude**2, PHASE)
        if self.base is not None:
            phase += self.base
        turn = (phase + self.pattern.phase.scaled(-1))(y, x, np.float32)
        envelopes = {k: e * np.exp(-1j * k * turn) for k, e in self.pattern.envelopes.items() if k > 1}
        self.pattern = replace(self.pattern, phase=phase, envelopes={1: self.amplitude, **envelopes})
        return np.asarray(measured - 1j * turn * self.amplitude)

    def _regain(self, measured: Array, precision: Array) -> tuple[Array, Array]:
        """Refit the gain. Returns the measurements and their precision under the new one."""
        old = self.pattern.gain(self.brightness) + 1e-3
        pivot = self.pattern.gain.pivot
        if self.pattern.gain.constant:
            presence = (self.amplitude * self.pattern.support) ** 2 + 1e-20
            pivot = float(np.average(self.brightness, weights=presence))
        weights = precision / old**2 * resolved(self.frequency)
        gain = fit_gain(measured.real * old, weights, self.amplitude, self.brightness, pivot)
        self.pattern = replace(self.pattern, gain=gain)
        ratio = (gain(self.brightness) + 1e-3) / old
        return measured / ratio, precision * ratio**2

    def align(self) -> complex:
        """Turn the phase to match this channel. Returns the fringes' score before the turn."""
        self._weigh()
        measured, precision = self.measure(1)
        score = complex(np.sum(measured * precision) / np.sqrt(np.sum(precision) / 2 + 1e-20))
        self.pattern = replace(self.pattern, phase=self.pattern.phase.scaled(1, float(np.angle(score))))
        return score

    def step(self, harmonics: bool = False, detail: bool = False) -> float:
        """One round of reweighting. Returns how far the layer moved, as a share of its size."""
        self._weigh()
        higher = self._find_harmonics() if harmonics else {k: self.measure(k) for k in self.pattern.envelopes if k > 1}
        measured, precision = self.measure(1)
        if self.pattern.envelopes:
            measured, precision = self._regain(measured, precision)
        measured = self._smooth_parts(measured, precision)
        envelopes = {1: self.amplitude}
        for harmonic, pair in higher.items():
            envelopes[harmonic] = self._multiple(*pair)[0] * self.amplitude
        # Fringes that are even at large scales are even at small ones, where only content could suggest otherwise.
        detail &= max(*self.prior_variances, self.pattern.phase.prior_variance) > EVEN
        detailed = {1: (measured, precision), **higher} if detail else {}
        for harmonic, (measured, precision) in detailed.items():
            excess = (measured - envelopes[harmonic]).astype(np.complex64)
            if harmonic > 1:
                # Once aliased, a harmonic meets the others, and each would take up the same detail.
                precision = precision * (np.maximum(np.abs(self.fx), np.abs(self.fy)) * harmonic < 0.45)
            extra = envelope_detail(excess, precision, self.frequency, self.amplitude / harmonic)
            if extra.any():
                envelopes[harmonic] = envelopes[harmonic] + extra
        self.pattern = replace(self.pattern, envelopes=envelopes)
        before = self.residual
        self._subtract()
        moved, size = (np.linalg.norm((other - self.residual)[::3, ::3]) for other in (before, self.observed))
        return float(moved / (size + 1e-20))

    def _find_harmonics(self) -> dict[int, tuple[Array, Array]]:
        """The measurements of the harmonics that are present, up to the first two in a row that are not."""
        found: dict[int, tuple[Array, Array]] = {}
        for harmonic in range(2, HIGHEST_HARMONIC + 1):
            if harmonic > max(found, default=1) + 2:
                break
            measured, precision = self.measure(harmonic)
            if self._multiple(measured, precision)[1] > HARMONIC_SCORE:
                found[harmonic] = measured, precision
        return found

    def _multiple(self, measured: Array, precision: Array) -> tuple[complex, float]:
        """A harmonic's envelope as a multiple of the first's, and that multiple's score."""
        weights = precision * resolved(self.frequency * max(measured.shape) / 48) * self.amplitude
        information = float(np.sum(weights * self.amplitude)) + 1e-20
        multiple = complex(np.sum(weights * measured)) / information
        return multiple, abs(multiple) * np.sqrt(2 * information / CORRELATION)

    def step_profile(self) -> bool:
        """Refit the free profile. Returns whether there is one."""
        pattern, patch = self.pattern, self.patch
        if np.percentile(np.maximum(np.abs(self.fx), np.abs(self.fy))[pattern.support > 0], 90) > 0.5:
            return False
        profile = pattern.profile or Profile.flat(pattern.phase, patch, ring_centre(pattern.phase, patch.box))
        gain = pattern.support * pattern.gain(self.brightness)
        size = float(np.percentile(self.amplitude * pattern.support, 98)) + 1e-9
        floor = detail_floor(self.residual)
        profile = refit_profile(profile, pattern.phase, patch, self.residual, self.known, floor, gain, size)
        if pattern.profile is None and not profile.values.any():
            return False
        self.pattern = replace(pattern, profile=profile if profile.values.any() else None)
        self._subtract()
        return self.pattern.profile is not None

    def sketch(self, rounds: int = 5, settled: float = 0.03) -> None:
        """Fit only the phase, a smooth envelope and the gain."""
        for _ in range(rounds):
            if self.step() < settled:
                break

    def finish(self) -> None:
        """Fit the harmonics, the envelopes' fine detail and the free profile, as far as the evidence supports them."""
        self._weigh()
        profiled = self.step_profile() and self.step_profile()
        floor = detail_floor(self.residual)
        cost = self._cost(floor)
        for index in range(4):
            before = self.pattern, self.residual
            moved = self.step(harmonics=index in (0, 2), detail=True)
            if profiled and index in (1, 3):
                self.step_profile()
            previous, cost = cost, self._cost(floor)
            if cost > previous:
                self.pattern, self.residual = before
            if cost > previous or moved < 0.005:
                break

    def _cost(self, floor: float) -> float:
        rows = sample_rows(self.residual.shape)
        return float(roughness(self.residual[rows], None if self.known is None else self.known[rows], floor).mean())
