"""A telescope's linear frames. Their noise is as strong as their fringes, and their stars dwarf both."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from frftool.arrays import Array
from frftool.degradations.fields import Wander, log_uniform, turned
from training.data.examples import Pair, Recipe, contours

FRINGED_SKY, CLEAN_SKY = "fringed sky", "clean sky"
FULL_WELL = 3000  # in standard deviations of the sky's noise
STRETCHED = 0.3  # share of the frames that were cut to a screen's range, as for a figure


def _galaxy(x: Array, y: Array, rng: Generator) -> Array:
    """A disc with a bulge, and often two arms, which wind as fringes do."""
    u, v = turned(x - rng.uniform(0, len(x)), y - rng.uniform(0, len(y)), rng.uniform(0, 7))
    size, v = len(x) * log_uniform(rng, 0.008, 0.15), v * rng.uniform(1, 3.5)
    radius = np.hypot(u, v) / size + 0.05
    arms = np.cos(2 * np.arctan2(v, u) + rng.uniform(3, 9) * np.log(radius)) * np.tanh(radius)
    disc = np.exp(-radius) * (1 + max(rng.uniform(-0.3, 0.8), 0) * arms) + rng.uniform(0, 3) * np.exp(-4 * radius**0.5)
    return np.asarray(log_uniform(rng, 1, 100) * disc)


def sky(side: int, rng: Generator) -> Array:
    """Stars, galaxies and nebulosity, in standard deviations of the sky's noise."""
    x, y = np.arange(side, dtype=np.float32), np.arange(side, dtype=np.float32)[:, None]
    count, seeing = round(side * side * log_uniform(rng, 5e-5, 4e-3)), rng.uniform(0.8, 2.5)
    points = np.zeros((side, side), np.float32)
    points[tuple(rng.integers(side, size=(2, count)))] = 12 * seeing**2 * (1 + rng.pareto(0.8, count)).clip(0, 1e4)
    frame = ndimage.gaussian_filter(points, seeing) + 0.1 * ndimage.gaussian_filter(points, 3 * seeing)
    frame += sum(_galaxy(x, y, rng) for _ in range(rng.integers(5)))
    if rng.random() < 0.3:
        clouds = sum(Wander.random(rng, side / 2**octave).at(x, y) / 1.7**octave for octave in range(6))
        frame += log_uniform(rng, 0.2, 3) * np.exp(0.6 * clouds)
    return frame


@dataclass(frozen=True)
class SkyRecipe(Recipe):
    """`fringes` is `FRINGED_SKY` or `CLEAN_SKY`."""

    def make(self) -> Pair:
        rng = np.random.default_rng(self.seed)
        truth = sky(self.side, rng)
        truth += rng.standard_normal(truth.shape) * np.sqrt(1 + truth / log_uniform(rng, 10, 100))
        pattern = np.subtract(*contours(np.ones_like(truth), rng))
        pattern *= (self.fringes == FRINGED_SKY) * log_uniform(rng, 0.2, 3) / (pattern.std() + 1e-9)
        white = log_uniform(rng, 4, 20) if rng.random() < STRETCHED else FULL_WELL
        return np.minimum(truth + pattern, white), np.minimum(truth, white)
