"""How an artefact's amplitude depends on the brightness beneath it."""

from dataclasses import dataclass

import numpy as np

from frftool.arrays import Array

LARGEST_GAIN = 4.0  # times the amplitude at the pivot, which bounds the parabola far from the fitted brightnesses
LEAST_GAIN = 0.1  # under it a layer is too faint for its relative slope to be known
LEAST_TRANSMISSION = 0.6  # dividing by a darker fringe would mostly amplify its noise


@dataclass(frozen=True)
class Gain:
    """A parabola in the brightness that multiplies an artefact's amplitude. It is 1 at the brightness `pivot`.

    It is constant for added light, has a `slope` for an etalon, and an `arch` for a halftone or where highlights clip.
    """

    pivot: float = 0.5
    slope: float = 0.0
    arch: float = 0.0

    @property
    def constant(self) -> bool:
        return not (self.slope or self.arch)

    def __call__(self, brightness: Array) -> Array:
        offset = brightness - self.pivot
        return np.asarray(np.clip(1 + offset * (self.slope + self.arch * offset), 0, LARGEST_GAIN))

    def relative_slope(self, brightness: Array) -> Array:
        """Return the share by which the amplitude grows for a unit of brightness."""
        gain, slope = self(brightness), self.slope + 2 * self.arch * (brightness - self.pivot)
        return np.asarray(slope / np.maximum(gain, LEAST_GAIN) * (gain < LARGEST_GAIN))

    def in_units(self, zero: float, unit: float) -> "Gain":
        """Return the same gain for a brightness that is measured from this zero, in this unit."""
        return Gain((self.pivot - zero) / unit, self.slope * unit, self.arch * unit**2)

    def layer(self, observed: Array, waves: Array) -> Array:
        """Solve observed = picture + gain(picture) * waves for the last term, by one Newton step."""
        if self.constant:
            return waves
        transmission = 1 + waves * (self.slope + 2 * self.arch * (observed - self.pivot))
        return np.asarray(waves * self(observed) / np.maximum(transmission, LEAST_TRANSMISSION))
