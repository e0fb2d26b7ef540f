"""A shot as its subject and a combination of the flats.

Where the field is empty, the combination must match the shot. Over the subject it must only leave no fringes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.calibration.components import sampled
from frftool.calibration.screening import DIM
from frftool.calibration.subject import empty_field

ROUNDS = 4
DETAIL = 3.0  # samples; what is finer than this over the subject counts as fringes
ALIKE = 30.0  # samples whose errors go together, since what the flats lack is smooth
LEAST_DRIFT = 0.02  # share of the light by which an empty field may vary, though the flats did not
UNLIT = 1e-3  # of the usual light, under which there is none to divide by
INVERTED = 2.0  # times more uneven outside a mask than inside, from which it marks the empty field
TINY = 1e-12


def _detail(samples: Array) -> Array:
    return np.asarray(samples - ndimage.gaussian_filter(samples, DETAIL, axes=(-2, -1), truncate=2.5))


@dataclass(frozen=True, eq=False)
class Beam:
    """One channel of the flats. `planes` are their mean and their components, over `unit`. It is 0 where none saw."""

    unit: Array
    planes: Array

    @cached_property
    def samples(self) -> tuple[Array, Array]:
        """The planes and a constant, and the detail of each."""
        samples = np.array([*map(sampled, self.planes), np.ones_like(sampled(self.unit))])
        return samples.reshape(len(samples), -1), _detail(samples).reshape(len(samples), -1)

    def fitted(self, shot: Array, known: Array, mask: Array | None, is_gain: bool) -> tuple[Array, Array]:
        """The combination that fits the shot, and which of the samples are empty."""
        fit = _Fit(self, shot, known & (self.unit > 0), is_gain)
        fit.step()
        for _ in range(ROUNDS - 1):
            fit.find_subject(mask)
            fit.step()
        return np.tensordot(fit.amounts[:-1].astype(np.float32), self.planes, 1) * self.unit, fit.empty


class _Fit:
    """The `amounts` are of the mean, of each component, and of a constant."""

    def __init__(self, beam: Beam, shot: Array, known: Array, is_gain: bool) -> None:
        (self.values, self.details), self.is_gain = beam.samples, is_gain
        self.observed = sampled(np.divide(shot, beam.unit, out=np.zeros(shot.shape, np.float32), where=known))
        self.trust = (
            np.ones_like(self.observed) if known.all() else 1 - np.ceil(sampled((~known).astype(np.float32)).clip(0, 1))
        )
        if is_gain:
            # Shot noise is a smaller share of brighter light.
            self.trust *= sampled(beam.unit) * self.values[0].reshape(self.trust.shape).clip(0, 1) ** 2
        self.trust /= self.trust.mean() + TINY
        self.amounts, self.empty = np.eye(len(self.values))[0], np.zeros(self.trust.shape, bool)
        drift = np.sqrt(
            np.einsum("ki,ki,i->", self.values[1:-1], self.values[1:-1], self.trust.ravel()) / self.trust.size
        )
        self.drift = max(float(drift), LEAST_DRIFT if is_gain else 1)

    def _residual(self) -> tuple[Array, Array]:
        """And how it falls as the combination rises."""
        light = (self.amounts.astype(np.float32) @ self.values).reshape(self.trust.shape)
        if not self.is_gain:
            return (self.observed - light) * (self.trust > 0), np.ones_like(light)
        light = np.maximum(light, np.float32(DIM * self.amounts[0]))
        transmission = np.where(self.trust > 0, self.observed / light, 1)
        return transmission - 1, transmission.clip(0) / light

    def find_subject(self, mask: Array | None) -> None:
        """And bring the empty field to its level."""
        (residual, _), used = self._residual(), self.trust > 0
        # The exposure may be another than the flats', and the drift is a share of the shot's own light.
        bright = max(float(np.percentile(residual[used] + 1, 90)), UNLIT) if self.is_gain and used.any() else 1
        if mask is None:
            self.empty = used & empty_field(residual / bright, self.trust, self.drift, -1 if self.is_gain else 1)
        else:
            white = sampled(mask) > 0.5
            inside, outside = residual[white & used], residual[~white & used]
            is_inverted = bool(inside.size and outside.size) and outside.std() > INVERTED * inside.std()
            self.empty = used & (white == is_inverted)
        level = float(np.median(residual[self.empty])) if self.empty.any() else 0
        if not self.is_gain:
            self.amounts[-1] += level
        elif 1 + level > UNLIT * bright:
            self.amounts *= 1 + level
        else:
            self.empty[...] = False

    def step(self) -> None:
        (residual, slope), plain = self._residual(), self.trust * self.empty
        plain /= np.sum(plain * residual**2) / (plain.sum() + TINY) + TINY
        detail = _detail(residual)
        variance = ndimage.uniform_filter(detail**2, 5).clip(0)
        busy = ((self.trust > 0) & ~self.empty) / (variance + np.median(variance) / 2 + TINY)
        # The drift is about as strong as in the flats. The level is free only where an empty field shows it.
        prior = np.r_[
            0, np.full(len(self.values) - 2, ALIKE / max(self.amounts[0] ** 2, TINY if self.is_gain else 1)), 0
        ]
        has_level = bool(self.empty.any())
        free = np.r_[has_level or not self.is_gain, prior[1:-1] > 0, has_level and not self.is_gain]
        normal, gradient = np.diag(prior), -prior * self.amounts
        for basis, left, weights in (self.values, residual, plain), (self.details, detail, busy):
            used = np.flatnonzero(weights)
            roots = np.sqrt(weights.ravel()[used], dtype=np.float32)
            scaled = basis.take(used, 1) * (roots * slope.ravel()[used])
            normal += scaled @ scaled.T
            gradient += scaled @ (roots * left.ravel()[used])
        if free.any():
            self.amounts[free] += np.linalg.lstsq(normal[np.ix_(free, free)], gradient[free])[0]
