"""Fits the illumination of a shot as a linear combination of the flats' mean and principal components.

Where the field is empty, the combination must match the shot. Over the subject it must only leave no fringes. The fit
alternates with a segmentation that finds the subject in its residual. This is a variant of Van Nieuwenhove et al.
(2015), "Dynamic intensity normalization using eigen flat fields in X-ray imaging".
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.calibration.components import sampled
from frftool.calibration.screening import DIM_SHARE
from frftool.pixels.pyramid import interpolate, pool

FIT_STEPS = 4  # of Gauss-Newton; the subject is sought again between them
FRINGE_SIGMA = 3.0  # samples; over the subject, detail that is finer than this counts as fringes
CORRELATED_SAMPLES = 30.0  # count as one against the prior, since what the flats cannot fit is smooth
LEAST_DRIFT = 0.02  # share of the light by which an empty field may vary, though the flats did not
UNLIT_SHARE = 1e-3  # of the usual light, below which there is none to divide by
INVERTED_MASK_RATIO = 2.0  # a mask marks the empty field if the residual varies this many times more outside it
LEAST_DIVISOR = 1e-12  # keeps the weights finite for a blank or noiseless shot

SEGMENTATION_CELLS = 128  # along the frame's shorter side
SUBJECT_SIGMAS = 1.0, 4.0  # cells of smoothing; the second shows the faint wings of a cloud
# Hysteresis thresholds for the subject, in the empty field's standard deviations.
SEED_DEVIATIONS, GROW_DEVIATIONS = 4.0, 1.0
SUBJECT_RIM = 0.05  # value of the blurred subject mask above which a cell still belongs to the subject
COMMON_LEVEL_SHARE = 0.3  # of the commonest level's count, from which another level may be the empty field's
LEAST_EMPTY_SHARE = 0.03  # of the lit frame; with less, the subject is taken to fill the frame


def _high_pass(samples: Array) -> Array:
    return np.asarray(samples - ndimage.gaussian_filter(samples, FRINGE_SIGMA, axes=(-2, -1), truncate=2.5))


@dataclass(frozen=True, eq=False)
class FittedBeam:
    """A shot's `light`, of shape (H, W), which is `level` times as bright as the flats.

    The mask of the `empty` field, the fit's `residual` and its `weights` are on the subsampled grid. An empty field
    varies by no more than `drift`.
    """

    light: Array
    level: float
    empty: Array
    residual: Array
    weights: Array
    drift: float


@dataclass(frozen=True, eq=False)
class Beam:
    """One channel of the illumination, as the flats show it.

    `planes`, of shape (K, H, W), holds the flats' mean and then their components, each divided by `unit`. `unit`, of
    shape (H, W), is 0 at pixels that no flat has a value for.
    """

    unit: Array
    planes: Array

    @property
    def mean(self) -> Array:
        return np.asarray(self.planes[0] * self.unit)

    @cached_property
    def samples(self) -> tuple[Array, Array]:
        """The basis of the fit, with a row for each subsampled plane and for a constant, and its high-passed copy."""
        samples = np.array([*map(sampled, self.planes), np.ones_like(sampled(self.unit))])
        return samples.reshape(len(samples), -1), _high_pass(samples).reshape(len(samples), -1)

    def fitted(self, shot: Array, known: Array, mask: Array | None, is_gain: bool, *, seeks_field: bool) -> FittedBeam:
        """Fit the shot's illumination. Unless it `seeks_field`, the subject fills the frame and the level stays.

        Only `known` pixels steer the fit. `mask` marks the subject, which is otherwise sought. `is_gain` says that the
        illumination multiplies the subject and is not added to it.
        """
        fit = _BeamFit(self, shot, known & (self.unit > 0), is_gain)
        fit.step()
        for _ in range(FIT_STEPS - 1):
            if seeks_field:
                fit.find_subject(mask)
            fit.step()
        light = np.tensordot(fit.coefficients[:-1].astype(np.float32), self.planes, 1) * self.unit
        return FittedBeam(light, float(fit.coefficients[0]), fit.empty, fit.residual()[0], fit.weights, fit.drift)


class _BeamFit:
    """The state of one shot's fit. The `coefficients` are those of the mean, each component and a constant."""

    def __init__(self, beam: Beam, shot: Array, known: Array, is_gain: bool) -> None:
        (self.values, self.details), self.is_gain = beam.samples, is_gain
        self.observed = sampled(np.divide(shot, beam.unit, out=np.zeros(shot.shape, np.float32), where=known))
        self.weights = np.ones_like(self.observed)
        if not known.all():
            self.weights -= np.ceil(sampled((~known).astype(np.float32)).clip(0, 1))
        if is_gain:
            # Shot noise is a smaller share of brighter light.
            self.weights *= sampled(beam.unit) * self.values[0].reshape(self.weights.shape).clip(0, 1) ** 2
        self.weights /= self.weights.mean() + LEAST_DIVISOR
        self.coefficients, self.empty = np.eye(len(self.values))[0], np.zeros(self.weights.shape, bool)
        variance = np.einsum("ki,ki,i->", self.values[1:-1], self.values[1:-1], self.weights.ravel())
        self.drift = max(float(np.sqrt(variance / self.weights.size)), LEAST_DRIFT if is_gain else 1)

    def residual(self) -> tuple[Array, Array]:
        """Return the residual at each sample, and minus its derivative by the fitted illumination."""
        light = (self.coefficients.astype(np.float32) @ self.values).reshape(self.weights.shape)
        if not self.is_gain:
            return (self.observed - light) * (self.weights > 0), np.ones_like(light)
        light = np.maximum(light, np.float32(DIM_SHARE * self.coefficients[0]))
        transmission = np.where(self.weights > 0, self.observed / light, 1)
        return transmission - 1, transmission.clip(0) / light

    def find_subject(self, mask: Array | None) -> None:
        """Update the mask of the empty field, and shift or scale the fit so that its median residual there is 0."""
        (residual, _), used = self.residual(), self.weights > 0
        # The shot's exposure may differ from the flats', so the residual is measured against its own bright parts.
        bright = max(float(np.percentile(residual[used] + 1, 90)), UNLIT_SHARE) if self.is_gain and used.any() else 1
        if mask is None:
            self.empty = used & empty_field(residual / bright, self.weights, self.drift, -1 if self.is_gain else 1)
        else:
            white = sampled(mask) > 0.5
            inside, outside = residual[white & used], residual[~white & used]
            is_inverted = bool(inside.size and outside.size) and outside.std() > INVERTED_MASK_RATIO * inside.std()
            self.empty = used & (white == is_inverted)
        level = float(np.median(residual[self.empty])) if self.empty.any() else 0
        if not self.is_gain:
            self.coefficients[-1] += level
        elif 1 + level > UNLIT_SHARE * bright:
            self.coefficients *= 1 + level
        else:
            self.empty[...] = False

    def step(self) -> None:
        """Take a Gauss-Newton step on the residual of the empty field and the high-passed residual of the subject."""
        (residual, slope), empty_weights = self.residual(), self.weights * self.empty
        empty_weights /= np.sum(empty_weights * residual**2) / (empty_weights.sum() + LEAST_DIVISOR) + LEAST_DIVISOR
        detail = _high_pass(residual)
        variance = ndimage.uniform_filter(detail**2, 5).clip(0)
        subject_weights = ((self.weights > 0) & ~self.empty) / (variance + np.median(variance) / 2 + LEAST_DIVISOR)
        # The drift is about as strong as in the flats. The level is free only where an empty field shows it.
        precision = CORRELATED_SAMPLES / max(self.coefficients[0] ** 2, LEAST_DIVISOR if self.is_gain else 1)
        prior = np.r_[0, np.full(len(self.values) - 2, precision), 0]
        has_level = bool(self.empty.any())
        free = np.r_[has_level or not self.is_gain, prior[1:-1] > 0, has_level and not self.is_gain]
        normal, gradient = np.diag(prior), -prior * self.coefficients
        for basis, left, weights in (self.values, residual, empty_weights), (self.details, detail, subject_weights):
            used = np.flatnonzero(weights)
            roots = np.sqrt(weights.ravel()[used], dtype=np.float32)
            scaled = basis.take(used, 1) * (roots * slope.ravel()[used])
            normal += scaled @ scaled.T
            gradient += scaled @ (roots * left.ravel()[used])
        if free.any():
            self.coefficients[free] += np.linalg.lstsq(normal[np.ix_(free, free)], gradient[free])[0]


def empty_field(residual: Array, weights: Array, drift: float, side: int) -> Array:
    """Return a mask of the samples that show no subject. It is all False where a subject fills the frame.

    `residual` is what a fit of the flats leaves of the shot. An empty field varies by no more than `drift`. `side` is
    -1 if the subject absorbs light, and 1 if it adds light.
    """
    cell = max(min(residual.shape) // SEGMENTATION_CELLS, 1)
    sums, counts = pool(residual * weights, cell), pool(weights, cell)
    lit, subject = counts > counts.mean() / 10, np.zeros(sums.shape, bool)
    for scale in SUBJECT_SIGMAS if lit.any() else ():
        # What the finer scale has found must not be smeared over its surroundings.
        share = np.where(subject, np.float32(1e-3), np.float32(1)) if scale != SUBJECT_SIGMAS[0] else 1
        total, weight = (ndimage.gaussian_filter(one * share, scale) for one in (sums, counts))
        smoothed = total / (weight + 1e-20)
        if scale == SUBJECT_SIGMAS[0]:
            level = _empty_level(smoothed[lit], drift, side)
        deviation = smoothed - level
        near = np.abs(deviation[lit & (np.abs(deviation) < SEED_DEVIATIONS * drift)])
        sigma = min(1.5 * float(np.median(near)), drift) if near.size else drift
        seed, grow = SEED_DEVIATIONS * sigma + 1e-6, GROW_DEVIATIONS * sigma + 1e-6
        for signed in deviation, -deviation:
            subject |= ndimage.binary_propagation(signed > seed, mask=signed > grow)
    empty = lit & (ndimage.gaussian_filter(subject.astype(np.float32), SUBJECT_SIGMAS[-1] / 2) < SUBJECT_RIM)
    if empty.sum() < LEAST_EMPTY_SHARE * lit.sum():
        return np.zeros(residual.shape, bool)
    return interpolate(empty, *((np.arange(n) + 0.5) / cell - 0.5 for n in residual.shape)) > 0.5


def _empty_level(values: Array, drift: float, side: int) -> float:
    """Return the empty field's level: of the common values, the one furthest from the subject's side."""
    values = np.sort(side * values)
    counts = np.searchsorted(values, values + drift) - np.searchsorted(values, values - drift)
    level = values[np.argmax(counts >= COMMON_LEVEL_SHARE * counts.max())]
    for _ in range(8):
        level = np.median(values[np.abs(values - level) <= 2 * drift])
    return float(side * level)
