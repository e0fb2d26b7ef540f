"""What the drawings are made of: surfaces in perspective, paint, light, things in the way, and a lens.

The ranges of random draws here and in `drawings` describe what such scenes look like. None is tuned to a result.
"""

import math

import numpy as np
from scipy import ndimage

from frftool.arrays import Array
from frftool.degradations.fields import Wander, log_uniform, turned

Shape = tuple[int, ...]

# Patterns are blurred by this sigma, in pixels, before they are sampled. A clean picture must hold no true moiré,
# and this leaves 1% of a wave at 0.7 cycles per pixel.
PREFILTER = 0.7
HARMONICS = 9  # of a bar pattern's Fourier series; wider bars are drawn by their edges
SERIES_PERIOD = 12  # pixels; below it, the series has converged
LENS_BLURS = (0.3, 1.3)  # sigma in pixels, from crisp to soft


def grid(shape: Shape) -> tuple[Array, Array]:
    """x as a row and y as a column, in pixels from the middle."""
    height, width = shape[:2]
    return np.arange(width, dtype=np.float32) - width / 2, np.arange(height, dtype=np.float32)[:, None] - height / 2


def somewhere(rng: np.random.Generator, shape: Shape, oval: float = 1.5) -> tuple[Array, Array]:
    """Coordinates about a random point, turned, and stretched by up to `oval`."""
    x, y = grid(shape)
    x, y = x - rng.uniform(-0.4, 0.4) * shape[1], y - rng.uniform(-0.4, 0.4) * shape[0]
    u, v = turned(x, y, rng.uniform(0, np.pi))
    return u * rng.uniform(1, oval), v


def plane(rng: np.random.Generator, shape: Shape, roll: float, toward: float | None = None) -> tuple[Array, Array]:
    """Coordinates on a flat surface in perspective, turned by up to `roll` radians, receding in a direction."""
    x, y = grid(shape)
    along, _ = turned(x, y, rng.uniform(0, 2 * np.pi) if toward is None else toward)
    nearness = 1 - rng.uniform(0, 0.85) * along / np.abs(along).max()
    return turned(x / nearness, y / nearness, rng.uniform(-roll, roll))


def wander(rng: np.random.Generator, shape: Shape, length: float) -> Array:
    return Wander.random(rng, length).at(*grid(shape))


def texture(rng: np.random.Generator, shape: Shape, slope: float = 1.0) -> Array:
    """Noise of variance 1 whose amplitude falls as frequency to the power `slope`, as in natural scenes."""
    height, width = shape[:2]
    frequency = np.hypot(np.fft.fftfreq(height)[:, None], np.fft.rfftfreq(width)).astype(np.float32)
    frequency[0, 0] = np.inf
    field = np.fft.irfft2(np.fft.rfft2(rng.standard_normal((height, width), np.float32)) / frequency**slope, shape[:2])
    return np.asarray(field / field.std())


def steepness(field: Array) -> Array:
    return np.asarray(np.hypot(*np.gradient(field)) + 1e-6)


def wave(cycles: Array) -> Array:
    """A cosine that fades where it is too fine to be sampled."""
    return np.asarray(np.cos(2 * np.pi * cycles) * np.exp(-2 * (np.pi * PREFILTER * steepness(cycles)) ** 2))


def edge(distance: Array, softness: float | Array = 1.0) -> Array:
    """Coverage of the region where a distance in pixels is positive."""
    return np.asarray(0.5 + 0.5 * np.tanh(distance / softness))


def bars(cycles: Array, duty: float) -> Array:
    """Coverage of bars centred on whole numbers, `duty` wide. Bars too fine to be sampled merge into their mean."""
    rate = steepness(cycles)
    offset = np.abs(cycles - np.round(cycles))
    coverage = edge((duty / 2 - offset) / rate) - edge((-duty / 2 - offset) / rate)
    coverage += edge((duty / 2 - 1 + offset) / rate)
    fine = rate > 1 / SERIES_PERIOD
    phase, loss = 2 * np.pi * offset[fine], 2 * (np.pi * PREFILTER * rate[fine]) ** 2
    terms = (float(np.sinc(k * duty)) * np.cos(k * phase) * np.exp(-k * k * loss) for k in range(1, HARMONICS + 1))
    coverage[fine] = duty * (1 + 2 * sum(terms))
    return coverage


def per_cell(rng: np.random.Generator, u: Array, v: Array) -> Array:
    """A normal random number for each unit cell, fading where cells are too small to be sampled."""
    table = rng.standard_normal((64, 64), np.float32)
    resolved = np.exp(-2 * (np.pi * PREFILTER * np.maximum(steepness(u), steepness(v))) ** 2)
    return np.asarray(table[np.floor(u).astype(int) % 64, np.floor(v).astype(int) % 64] * resolved)


def colour(rng: np.random.Generator, darkest: float = 0.1, lightest: float = 0.9) -> Array:
    """Mostly muted, as real things are."""
    tint = np.exp(log_uniform(rng, 0.03, 0.5) * rng.standard_normal(3))
    return np.asarray(rng.uniform(darkest, lightest) * tint / tint.max(), np.float32)


def paint(under: Array, over: Array, coverage: Array) -> Array:
    return np.asarray(under + (over - under) * coverage[..., None])


def shade(albedo: Array, change: Array) -> Array:
    return np.asarray(albedo * np.exp(change)[..., None])


def backdrop(rng: np.random.Generator, shape: Shape) -> Array:
    """Sky above rough ground, with patches like foliage."""
    _, y = grid(shape)
    sky = paint(colour(rng, 0.5, 1), colour(rng, 0.7, 1), edge(texture(rng, shape, 1.7)))
    ground = paint(colour(rng), colour(rng, 0.05, 0.5), edge(texture(rng, shape, 1.4), 0.3))
    skyline = y + shape[0] * (rng.uniform(-0.4, 0.4) + rng.uniform(0.01, 0.15) * texture(rng, shape, 1.6))
    return paint(sky, shade(ground, rng.uniform(0.03, 0.3) * texture(rng, shape)), edge(skyline))


def photographed(rng: np.random.Generator, scene: Array, things: int = 3) -> Array:
    """The scene in uneven light, behind up to `things` objects that cast shadows, through a lens."""
    shape, side = scene.shape, min(scene.shape[:2])
    scene = shade(scene, rng.uniform(0.02, 0.2) * wander(rng, shape, 2 * side))
    if things and rng.random() < 0.3:
        shadow = edge(texture(rng, shape, 2) - 0.5, rng.uniform(0.03, 0.4))
        scene = shade(scene, -rng.uniform(0.2, 0.7) * shadow)
    for _ in range(rng.integers(things + 1)):
        u, v = somewhere(rng, shape, oval=4)
        size, power = side * log_uniform(rng, 0.06, 0.35), rng.uniform(1.5, 6)
        radius = (np.abs(u / size) ** power + np.abs(v / size) ** power) ** (1 / power)
        depth = 1 - radius + rng.uniform(0, 0.2) * texture(rng, shape, 1.7)
        body = shade(colour(rng), 0.3 * np.tanh(u / size) + rng.uniform(0, 0.15) * texture(rng, shape))
        scene = paint(shade(scene, -0.3 * edge(depth, 0.2)), body, edge(depth * size, log_uniform(rng, 1, 5)))
    x, y = grid(shape)
    scene = shade(scene, -rng.uniform(0, 0.3) * (x**2 + y**2) / (math.hypot(*shape[:2]) / 2) ** 2)
    return np.asarray(ndimage.gaussian_filter(scene, log_uniform(rng, *LENS_BLURS), axes=(0, 1)).clip(0, 1), np.float32)
