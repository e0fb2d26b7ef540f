"""Harmonics of a screen that a coarse scan folds down among the picture's own slow waves.

No filter can part the two. But such a wave keeps step with the dots, and its height depends only on the tone.
"""

import numpy as np

from frftool.arrays import Array
from frftool.artefacts.halftone.dots import BINS, Dots
from frftool.artefacts.halftone.lattice import aliased

# One of each opposite pair, as far as a scanner's lens passes them.
ORDERS = [(m, n) for m in range(4) for n in range(-3, 4) if (m, n) > (0, 0) and m * m + n * n <= 9]
PASSED = 1.6  # cycles per pixel; a photosite averages away what is finer
SLOW = 0.5  # of the screen's frequency; faster waves are in the table of dots
LEAST_CYCLES = 3  # across the picture; fewer cannot be told from shading
KNOTS = 5  # tones between which a wave's height is interpolated
SAMPLES = 60_000  # slopes that are fitted
BLOCK = 64  # pixels a side of the chequers that split the slopes into two independent halves
DOUBT = 2.0  # how much the halves' disagreement counts against a wave


def slow_orders(dots: Dots) -> list[tuple[int, int]]:
    frequency, least = dots.frequency, LEAST_CYCLES / min(dots.places.shape)
    harmonics = {order: complex(*order) * frequency for order in ORDERS}
    return [
        order
        for order, harmonic in harmonics.items()
        if abs(harmonic) < PASSED and least < abs(aliased(np.array(harmonic))) < SLOW * abs(frequency)
    ]


def moire(plane: Array, tone: Array, dots: Dots, screened: Array) -> Array:
    """The slow waves in `plane`, fitted to its slopes, of which the picture's edges count least."""
    entries, orders = dots.entries(tone), slow_orders(dots)
    step = max(1, int(np.sqrt(2 * plane.size / SAMPLES)))
    y, x = (each.ravel() for each in np.mgrid[: len(plane) - 2 : step, : plane.shape[1] - 2 : step])
    start, end = (np.r_[y, y], np.r_[x, x]), (np.r_[y + 2, y], np.r_[x, x + 2])
    slopes, half = plane[end] - plane[start], (start[0] // BLOCK + start[1] // BLOCK) % 2 == 0
    weights = screened[start] / (slopes**2 + 4 * np.median(slopes**2) + 1e-8)
    hats = np.maximum(1 - np.abs(np.linspace(0, KNOTS - 1, BINS)[:, None] - np.arange(KNOTS)), 0)
    table = np.zeros((BINS, BINS**2), np.float32)
    for order in orders:
        phase = 2 * np.pi / BINS * np.tensordot(order, np.indices((BINS, BINS)), 1).ravel()
        waves = np.array([np.cos(phase), np.sin(phase)])
        change = (waves[:, dots.places[end]] - waves[:, dots.places[start]]).T
        design = (hats[entries[start] // BINS**2, :, None] * change[:, None]).reshape(len(slopes), -1)
        heights = _agreed(design, slopes, weights, half)
        slopes = slopes - design @ heights
        table += hats @ heights.reshape(KNOTS, 2) @ waves
    return np.asarray(table.take(entries))


def _agreed(design: Array, slopes: Array, weights: Array, half: Array) -> Array:
    """Least squares, shrunk as far as two halves of the picture disagree about the result."""
    grams = [design.T @ (design * (weights * part)[:, None]) for part in (half, ~half)]
    gram = grams[0] + grams[1]
    ridge = (1e-2 * np.trace(gram) / len(gram) + 1e-9) * np.eye(len(gram))
    first, second = (
        np.linalg.solve(one + ridge, design.T @ (slopes * weights * part))
        for one, part in zip(grams, (half, ~half), strict=True)
    )
    mean, error = (first + second) / 2, (first - second) / 2
    return np.asarray(mean * max(1 - DOUBT * (error @ gram @ error) / (mean @ gram @ mean + 1e-20), 0))
