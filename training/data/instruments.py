"""What instruments see, without any stripes: linear frames whose subjects are unlike a photograph's.

Each scene is a brightness of about 0 to 1. Many have a subject that runs along an axis, as stripes do. The ranges of
the random draws describe such scenes, and none is tuned to a result.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import ndimage, special

from frftool.arrays import Array
from frftool.degradations.fields import log_uniform, turned
from training.data.scenery import grid, texture, wander
from training.data.skies import sky


def night_sky(side: int, rng: Generator) -> Array:
    """Stars and galaxies, often with one that lies edge-on along an axis."""
    (x, y), frame = grid((side, side)), sky(side, rng)
    if rng.random() < 0.5:
        u, v = turned(x - rng.normal(0, side / 8), y - rng.normal(0, side / 6), rng.normal(0, 0.04))
        length = side * log_uniform(rng, 0.05, 0.3)
        frame += log_uniform(rng, 5, 200) * np.exp(-np.hypot(u, v * rng.uniform(3, 10)) / length)
    unit = log_uniform(rng, 0.0005, 0.02)
    return np.asarray(unit * (frame + log_uniform(rng, 5, 30)))


def spectrogram(side: int, rng: Generator) -> Array:
    """The traces of a few stars or of many fibres, and the sky's or a lamp's lines across them."""
    (x, y), frame = grid((side, side)), np.zeros((side, side))
    bent = y + rng.normal(0, 0.006) * x + rng.normal(0, 3) * (x / side) ** 2
    places = rng.uniform(-0.45, 0.45, rng.integers(1, 5)) * side
    if rng.random() < 0.25:
        places = np.arange(-0.45 * side, 0.45 * side, rng.uniform(8, 25))
    width = rng.uniform(1, 3.5)
    for place in places:
        light = np.exp(0.3 * wander(rng, (1, side), side / 2) - np.maximum(wander(rng, (1, side), 8) - 1, 0))
        frame += log_uniform(rng, 0.05, 0.8) * light * np.exp(-0.5 * ((bent - place) / width) ** 2)
    across, width = x + rng.normal(0, 4) * (y / side) ** 2 + rng.normal(0, 0.005) * y, rng.uniform(0.9, 2.5)
    for place in rng.uniform(-0.5, 0.5, rng.choice([0, 0, 3, 8, 20])) * side:
        frame += log_uniform(rng, 0.02, 0.6) * np.exp(-0.5 * ((across - place) / width) ** 2)
    return frame + log_uniform(rng, 0.02, 0.15)


def sinogram(side: int, rng: Generator) -> Array:
    """Elliptical grains in a body, often in a tube on the axis, as a transmission or as its logarithm."""
    place, angle = np.linspace(-1, 1, side), np.linspace(0, np.pi * rng.integers(1, 3), side)[:, None]

    def chord(distance: float, radius: float, oval: float = 1) -> Array:
        turn = angle + rng.uniform(0, 7)
        reach = radius**2 * (np.cos(turn) ** 2 + (oval * np.sin(turn)) ** 2)
        offset = place - distance * np.cos(angle + rng.uniform(0, 7))
        return np.asarray(oval * radius**2 / reach * np.sqrt((reach - offset**2).clip(0)))

    body = rng.uniform(0.35, 1.1)
    depth = chord(log_uniform(rng, 0.003, 0.2), body, rng.choice([1, rng.uniform(0.6, 1)])) * rng.uniform(0, 1)
    for _ in range(int(log_uniform(rng, 3, 50))):
        grain = chord(body * 0.8 * rng.random() ** 0.5, log_uniform(rng, 0.01, 0.2), rng.uniform(0.5, 1))
        depth += rng.uniform(-0.7, 3) * grain
    for _ in range(rng.choice([0, 0, 1, 1, 2])):
        wall, shift = body * rng.uniform(1, 1.4), rng.choice([0, 0.004])
        depth += rng.uniform(0.5, 3) * (chord(shift, wall) - chord(shift, wall * rng.uniform(0.85, 0.98)))
    depth = ndimage.gaussian_filter1d(depth / depth.max(), rng.uniform(0.4, 1.5), 1)
    return np.asarray(0.9 * np.exp(-log_uniform(rng, 0.3, 3) * depth) if rng.random() < 0.75 else 0.1 + 0.8 * depth)


def fluorescence(side: int, rng: Generator) -> Array:
    """Cells and filaments that glow on black."""
    shape = side, side
    cells = special.expit(5 * (wander(rng, shape, log_uniform(rng, 15, 120)) - rng.uniform(0, 1.5)))
    fibres = np.exp(-((wander(rng, shape, log_uniform(rng, 20, 80)) / 0.07) ** 2)) * rng.choice([0, 1])
    glow = cells * np.exp(rng.uniform(0.1, 0.6) * texture(rng, shape, 1.2)) * (1 + fibres)
    glow = ndimage.gaussian_filter(glow, rng.uniform(0.7, 2))
    return np.asarray(0.9 * glow / glow.max() + log_uniform(rng, 0.005, 0.08))


def height_map(side: int, rng: Generator) -> Array:
    """Islands and terraces on a tilted, bowed sample, sometimes with the ridges of a calibration grating."""
    shape, (x, y) = (side, side), grid((side, side))
    heights = special.expit(12 * (wander(rng, shape, log_uniform(rng, 15, 70)) - rng.uniform(0.5, 2)))
    heights += rng.uniform(0, 0.1) * texture(rng, shape, 1.5)
    if rng.random() < 0.4:
        steps = turned(x, y, rng.choice([0, rng.uniform(0, 7)]))[0] / log_uniform(rng, 25, 120)
        steps = steps + rng.uniform(0, 0.2) * wander(rng, shape, side / 3)
        heights += ndimage.gaussian_filter(np.floor(steps) if rng.random() < 0.6 else np.floor(2 * steps) % 2, 1)
    tilts = rng.normal(0, log_uniform(rng, 0.2, 5), 3)
    heights += (tilts[0] * x + tilts[1] * y + tilts[2] * x**2 / side) / side
    return np.asarray(0.1 + 0.8 * (heights - heights.min()) / np.ptp(heights))


def radiograph(side: int, rng: Generator) -> Array:
    """Soft tissue, and rods or bones that lie near an axis."""
    shape, (x, y) = (side, side), grid((side, side))
    depth = np.logaddexp(0, wander(rng, shape, side)) * (1 + 0.05 * texture(rng, shape, 1.4))
    for _ in range(rng.integers(5)):
        u = turned(x, y, rng.normal(0, rng.choice([0.01, 0.3])))[0] - rng.uniform(-0.4, 0.4) * side
        u = (u + rng.uniform(0, 4) * wander(rng, shape, side)) / log_uniform(rng, 3, 30)
        depth += rng.uniform(0.2, 1) * (np.sqrt((1 - u**2).clip(0)) - rng.random() * np.sqrt((0.6 - u**2).clip(0)))
    light = ndimage.gaussian_filter(np.exp(-depth), rng.uniform(0.6, 1.5))
    return np.asarray(0.9 * light / light.max())


def bright_disc(side: int, rng: Generator) -> Array:
    """The sun, the moon or a planet with its belts, on a dark sky."""
    shape, (x, y) = (side, side), grid((side, side))
    radius = np.hypot(x - rng.normal(0, side / 12), y - rng.normal(0, side / 12)) / (side * rng.uniform(0.25, 0.55))
    belts = rng.choice([0, 0.1]) * wander(rng, (side, 1), side / 8)
    surface = np.exp(log_uniform(rng, 0.01, 0.15) * texture(rng, shape, rng.uniform(0.5, 1.3)) + belts)
    disc = (radius < 1) * (1 - radius**2).clip(1e-3) ** rng.uniform(0, 0.4) * surface
    return np.asarray(
        0.9 * ndimage.gaussian_filter(disc / disc.max(), rng.uniform(0.7, 2)) + log_uniform(rng, 0.004, 0.05)
    )


INSTRUMENTS: dict[str, Callable[[int, Generator], Array]] = {
    each.__name__: each
    for each in (night_sky, spectrogram, sinogram, fluorescence, height_map, radiograph, bright_disc)
}


def as_negative(photograph: Array, rng: Generator) -> Array:
    """A linear scan of a negative, with the clear film around it, its sprocket holes, and perhaps the holder."""
    side, base = len(photograph), rng.uniform(0.1, 0.6)
    top, left = (int(side * rng.uniform(*widths)) for widths in ((0.06, 0.18), (0.03, 0.1)))
    film = np.full(photograph.shape, base)
    film[top:-top, left:-left] *= 0.8 * 10 ** (-rng.uniform(0.5, 1.4) * photograph[top:-top, left:-left].clip(0))
    holes = np.arange(side) / (side * rng.uniform(0.1, 0.15)) % 1 < 0.42
    film[top // 5 : 3 * top // 4, holes] = film[-3 * top // 4 : -top // 5, holes] = rng.choice([base, 0.97, 0.97])
    if rng.random() < 0.5:
        film[:, : left // 3] = film[:, -left // 3 :] = 0.003
    return ndimage.gaussian_filter(film, rng.uniform(0.4, 1), axes=(0, 1))


def noise_of(scene: Array, rng: Generator) -> Array:
    """Read noise and shot noise, of 0.3% to 15% at the scene's usual brightness."""
    usual, read = np.median(scene) + 1e-4, rng.random()
    size = usual * log_uniform(rng, 0.003, 0.05) * (3 if usual < 0.15 else 1)
    return np.asarray(size * np.sqrt(read + (1 - read) * scene.clip(0) / usual) * rng.standard_normal(scene.shape))
