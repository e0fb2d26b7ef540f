"""Moiré: harmonics of a screen that a coarse scan aliases to the picture's own low frequencies.

No filter can separate the two. But such a wave is locked to the dots' phase, and its amplitude depends only on the
tone, so it can be fitted.
"""

from itertools import compress

import numpy as np

from frftool.arrays import Array
from frftool.artefacts.halftone.dots import BINS, Dots
from frftool.artefacts.halftone.lattice import aliased

# The harmonics (m, n) that a scanner's lens passes, one of each opposite pair.
SCANNED_HARMONICS = [(m, n) for m in range(4) for n in range(-3, 4) if (m, n) > (0, 0) and m * m + n * n <= 9]
FINEST_HARMONIC = 1.6  # cycles per pixel; a photosite averages away what is finer
FASTEST_MOIRE = 0.5  # of the screen's frequency; faster waves are in the table of dots
LEAST_MOIRE_CYCLES = 3  # across the picture; fewer cannot be told from shading
TONE_KNOTS = 5  # tones between which a wave's amplitude is interpolated
FITTED_SLOPES = 60_000  # enough to fit the amplitudes
CHEQUER_SIDE = 64  # pixels; a chequerboard splits the slopes into two independent halves
DISAGREEMENT_WEIGHT = 2.0  # how strongly the difference between the halves' fits shrinks a wave


def slow_orders(dots: Dots) -> list[tuple[int, int]]:
    """Return the harmonics (m, n) of a screen that alias to moiré."""
    frequency, least = dots.frequency, LEAST_MOIRE_CYCLES / min(dots.places.shape)
    harmonics = np.array([complex(*order) for order in SCANNED_HARMONICS]) * frequency
    seen = np.abs(aliased(harmonics))
    is_slow = (np.abs(harmonics) < FINEST_HARMONIC) & (least < seen) & (seen < FASTEST_MOIRE * abs(frequency))
    return list(compress(SCANNED_HARMONICS, is_slow))


def moire(plane: Array, tone: Array, dots: Dots, screened: Array) -> Array:
    """Return the moiré in `plane`. It is fitted to the plane's slopes, of which the picture's edges count least."""
    entries, orders = dots.entries(tone), slow_orders(dots)
    step = max(1, int(np.sqrt(2 * plane.size / FITTED_SLOPES)))
    y, x = (each.ravel() for each in np.mgrid[: len(plane) - 2 : step, : plane.shape[1] - 2 : step])
    start, end = (np.r_[y, y], np.r_[x, x]), (np.r_[y + 2, y], np.r_[x, x + 2])
    slopes, half = plane[end] - plane[start], (start[0] // CHEQUER_SIDE + start[1] // CHEQUER_SIDE) % 2 == 0
    weights = screened[start] / (slopes**2 + 4 * np.median(slopes**2) + 1e-8)
    hats = np.maximum(1 - np.abs(np.linspace(0, TONE_KNOTS - 1, BINS)[:, None] - np.arange(TONE_KNOTS)), 0)
    table = np.zeros((BINS, BINS**2), np.float32)
    for order in orders:
        phase = 2 * np.pi / BINS * np.tensordot(order, np.indices((BINS, BINS)), 1).ravel()
        waves = np.array([np.cos(phase), np.sin(phase)])
        change = (waves[:, dots.places[end]] - waves[:, dots.places[start]]).T
        design = (hats[entries[start] // BINS**2, :, None] * change[:, None]).reshape(len(slopes), -1)
        amplitudes = _shrunk_fit(design, slopes, weights, half)
        slopes = slopes - design @ amplitudes
        table += hats @ amplitudes.reshape(TONE_KNOTS, 2) @ waves
    return np.asarray(table.take(entries))


def _shrunk_fit(design: Array, slopes: Array, weights: Array, half: Array) -> Array:
    """Return the weighted least-squares solution, shrunk as far as two halves of the picture disagree about it."""
    grams = [design.T @ (design * (weights * part)[:, None]) for part in (half, ~half)]
    gram = grams[0] + grams[1]
    ridge = (1e-2 * np.trace(gram) / len(gram) + 1e-9) * np.eye(len(gram))
    first, second = (
        np.linalg.solve(one + ridge, design.T @ (slopes * weights * part))
        for one, part in zip(grams, (half, ~half), strict=True)
    )
    mean, error = (first + second) / 2, (first - second) / 2
    return np.asarray(mean * max(1 - DISAGREEMENT_WEIGHT * (error @ gram @ error) / (mean @ gram @ mean + 1e-20), 0))
