"""What the simulators share: smooth random fields, and the pixel coordinates of a frame in strips."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from frftool.arrays import Array

GAMMA = 2.2  # stored values are light to the power 1 / GAMMA, close to sRGB
STRIP_PIXELS = 1 << 18  # a strip's temporaries take tens of megabytes, whatever the frame's size
WANDER_WAVES = 12  # enough that no single wave shows
WANDER_BAND = (0.3, 1.3)  # frequencies, in cycles per length: two octaves, so that nothing repeats


@dataclass(frozen=True)
class Wander:
    """A smooth random field of variance 1. As a sum of plane waves, it can be evaluated strip by strip."""

    frequencies: Array
    phases: Array

    @classmethod
    def random(cls, rng: np.random.Generator, length: float) -> Self:
        """Draw a field whose peaks lie about `length` pixels apart."""
        directions = np.exp(2j * np.pi * rng.random(WANDER_WAVES))
        frequencies = 2 * np.pi / length * rng.uniform(*WANDER_BAND, WANDER_WAVES) * directions
        return cls(frequencies, rng.uniform(0, 2 * np.pi, WANDER_WAVES))

    def at(self, x: Array, y: Array) -> Array:
        """Evaluate the field on the grid of a row x and a column y. Plane waves make that one matrix product."""
        down = y * self.frequencies.imag + self.phases
        across = self.frequencies.real[:, None] * x
        left = np.hstack([np.cos(down), -np.sin(down)]) * math.sqrt(2 / WANDER_WAVES)
        right = np.vstack([np.cos(across), np.sin(across)])
        return np.asarray(left.astype(np.float32) @ right.astype(np.float32))


def coordinate_strips(shape: tuple[int, ...], margin: int = 0) -> Iterator[tuple[slice, Array, Array]]:
    """Yield each strip's rows, its x as a row and its y as a column. Both reach `margin` beyond the strip."""
    height, width = shape[:2]
    x = np.arange(-margin, width + margin, dtype=np.float32)
    step = max(STRIP_PIXELS // width, 4 * margin, 1)
    for top in range(0, height, step):
        bottom = min(top + step, height)
        yield slice(top, bottom), x, np.arange(top - margin, bottom + margin, dtype=np.float32)[:, None]


def turned(x: Array, y: Array, angle: float) -> tuple[Array, Array]:
    """Return the distances along and across the direction `angle`, in radians from +x toward +y."""
    cos, sin = math.cos(angle), math.sin(angle)
    return x * cos + y * sin, y * cos - x * sin


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def stored_gain(swing: Array) -> Array:
    """Return the factor on gamma-encoded values when light is modulated to change them by about the share `swing`."""
    return np.asarray(np.maximum(1 + GAMMA * swing, 0) ** (1 / GAMMA))


def is_colour(picture: Array) -> bool:
    return picture.shape[2:] == (3,)
