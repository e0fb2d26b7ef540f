"""Bands that run nearly along the rows: picture + gain(picture) * envelope(x, y) * waveform(phase(x, y))."""

from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import polynomial
from scipy import fft

from frftool.arrays import Array
from frftool.artefacts.bands.surface import ORDERS, surface

TABLE = 1024  # steps of phase at which the waveform is drawn; a power of two
LEAST_TRANSMISSION = 0.2  # dividing by a darker band would mostly amplify its noise
BRIGHTNESSES = -0.5, 1.5  # in the picture's range; the gain is constant beyond them


@dataclass(eq=False)
class BandModel:
    """The phase, in turns, is that of `frequency` plus the series `bend`. `envelope` is a series too.

    `harmonics` holds the waveform's complex amplitudes from the fundamental up, so its mean is zero and the picture
    keeps its flux. `gain` is a parabola in the brightness: level for added light, and rising for a lamp's or a grid's.
    """

    shape: tuple[int, ...]
    frequency: complex
    bend: Array = field(default_factory=lambda: np.zeros(len(ORDERS)))
    envelope: Array = field(default_factory=lambda: 1.0 * (ORDERS == 0))
    harmonics: Array = field(default_factory=lambda: np.zeros(1, complex))
    gain: Array = field(default_factory=lambda: np.array([1.0, 0, 0]))

    def places(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """Return the rows and columns on a scale from -1 to 1."""
        return (2 * rows + 1) / self.shape[0] - 1, (2 * columns + 1) / self.shape[1] - 1

    def turns(self, rows: Array, columns: Array) -> Array:
        straight = self.frequency.imag * rows[:, None] + self.frequency.real * columns
        return np.asarray(straight + surface(self.bend, *self.places(rows, columns)))

    def heights(self, rows: Array, columns: Array) -> Array:
        return np.asarray(surface(self.envelope, *self.places(rows, columns)).clip(0).astype(np.float32))

    def waveform(self, turns: Array, weights: Array | float = 1.0) -> Array:
        """Return the waveform at these phases, with each harmonic times its weight."""
        table = fft.irfft(np.append(0, self.harmonics * weights), TABLE) * TABLE / 2
        return np.asarray(table.astype(np.float32)[np.rint(turns * TABLE).astype(np.int32) & (TABLE - 1)])

    def gains(self, brightness: Array) -> Array:
        return np.asarray(polynomial.polyval(brightness.clip(*BRIGHTNESSES), self.gain.astype(np.float32)).clip(0))

    def layer(self, observed: Array, waves: Array) -> Array:
        """Solve observed = picture + gain(picture) * waves for the last term, by Newton's method."""
        layer, (_, slope, arch) = np.zeros_like(observed), self.gain.astype(np.float32)
        for _ in range(2):
            picture = observed - layer
            gains = self.gains(picture)
            transmission = 1 + waves * (slope + 2 * arch * picture.clip(*BRIGHTNESSES)) * (gains > 0)
            layer += (gains * waves - layer) / np.maximum(transmission, LEAST_TRANSMISSION)
        return layer
