"""Fringes in laser light: stray reflections and waves scattered by dust interfere with the main beam."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from frftool.arrays import Array, as_picture
from frftool.degradations.fields import Wander, coordinate_strips, log_uniform, turned
from frftool.degradations.spec import Spec

StrayWave = Callable[[Array, Array], tuple[Array, Array]]  # from x and y to amplitude and phase

LASER_KEYS = ("count", "dust", "contrast", "finest", "widest", "wander")
REFLECTION_STRENGTHS = (0.25, 1.0)  # relative amplitudes, as coatings differ
CURVED_SHARE = 0.5  # lenses reflect curved waves, and windows plane ones
CURVATURE_RADII = (0.4, 3.0)  # in diagonals: from rings centred in the frame to gentle arcs
WANDER_LENGTHS = (0.3, 1.0)  # in diagonals: polished glass is uneven only on a large scale
UNEVENNESS = 0.35  # standard deviation of a reflection's log amplitude, since it overlaps the beam only in part
DUST_RINGS = (3, 14)  # rings round a grain before they fade
DUST_STRENGTHS = (0.6, 2.0)  # amplitudes over that of all reflections; near a grain its own rings dominate


@dataclass(frozen=True)
class Laser:
    """Simulates fringes in a laser beam. Its cameras are linear, so the intensity multiplies every channel alike."""

    count: int = 8  # reflections
    dust: int = 3  # grains
    contrast: float = 0.08  # that of one fringe with the power of all reflections
    finest: float = 6  # periods in pixels, in the middle of the frame
    widest: float = 60
    wander: float = 1.5  # radians by which a reflection's phase strays

    @classmethod
    def parse(cls, text: str) -> Self:
        spec = Spec("laser", text, LASER_KEYS)
        widest = spec.within("widest", max(cls.widest, spec.number("finest", 0)), 2, 1e6)
        finest = spec.within("finest", min(cls.finest, widest), 2, 1e6)
        if finest > widest:
            spec.refuse("finest must not exceed widest")
        given = spec.given(count=range(101), dust=range(101), contrast=(0, 1), wander=(0, 100))
        return cls(finest=finest, widest=widest, **given)

    @classmethod
    def random(cls, rng: np.random.Generator, shape: tuple[int, ...]) -> Self:
        finest = log_uniform(rng, 3, 24)
        return cls(
            count=round(log_uniform(rng, 2, 20)),
            dust=int(rng.integers(0, 9)),
            contrast=log_uniform(rng, 0.02, 0.3),
            finest=finest,
            widest=max(finest, min(finest * log_uniform(rng, 1.5, 15), min(shape[:2]) / 4)),
            wander=log_uniform(rng, 0.2, 4),
        )

    def apply(self, picture: Array, rng: np.random.Generator) -> Array:
        result = as_picture(picture).copy()
        strengths = [log_uniform(rng, *REFLECTION_STRENGTHS) for _ in range(self.count)]
        waves = [self._reflection(rng, result.shape, each / math.hypot(*strengths)) for each in strengths]
        waves += [self._grain(rng, result.shape) for _ in range(self.dust)]
        for rows, x, y in coordinate_strips(result.shape):
            real, imaginary, power = np.zeros((3, len(y), len(x)), np.float32)
            for wave in waves:
                amplitude, phase = wave(x, y)
                amplitude *= self.contrast / 2
                real += amplitude * np.cos(phase)
                imaginary += amplitude * np.sin(phase)
                power += amplitude**2
            # Stray light is taken from the beam, so the mean brightness stays.
            np.atleast_3d(result)[rows] *= (((1 + real) ** 2 + imaginary**2) / (1 + power))[..., None]
        return result

    def _reflection(self, rng: np.random.Generator, shape: tuple[int, ...], strength: float) -> StrayWave:
        height, width = shape[:2]
        diagonal = math.hypot(height, width)
        period = log_uniform(rng, self.finest, self.widest)
        angle, start = rng.uniform(0, 2 * np.pi), rng.uniform(0, 2 * np.pi)
        curvature = (rng.random() < CURVED_SHARE) / (diagonal * log_uniform(rng, *CURVATURE_RADII))
        figure, overlap = (Wander.random(rng, diagonal * rng.uniform(*WANDER_LENGTHS)) for _ in range(2))

        def wave(x: Array, y: Array) -> tuple[Array, Array]:
            along, across = turned(x - width // 2, y - height // 2, angle)
            path = along + curvature / 2 * (along**2 + across**2)
            amplitude = strength * np.exp(UNEVENNESS * overlap.at(x, y) - UNEVENNESS**2)
            return amplitude, 2 * np.pi / period * path + self.wander * figure.at(x, y) + start

        return wave

    def _grain(self, rng: np.random.Generator, shape: tuple[int, ...]) -> StrayWave:
        """Return a dust grain's spherical wave, within its lobe of forward scattering and a quarter cycle late."""
        middle_y, middle_x = rng.uniform(0, shape[0]), rng.uniform(0, shape[1])
        rings, strength = log_uniform(rng, *DUST_RINGS), log_uniform(rng, *DUST_STRENGTHS)
        # The outer rings, which are the finest, take their period from the finer half of the range.
        reach = 2 * rings * log_uniform(rng, self.finest, math.sqrt(self.finest * self.widest))

        def wave(x: Array, y: Array) -> tuple[Array, Array]:
            squared = ((x - middle_x) / reach) ** 2 + ((y - middle_y) / reach) ** 2
            return strength * np.exp(-2 * squared), 2 * np.pi * rings * squared + np.pi / 2

        return wave
