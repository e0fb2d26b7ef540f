"""Estimates from a fringe's noisy complex amplitude in each cell: its fine detail and its link with brightness."""

import numpy as np

from frftool.arrays import Array
from frftool.artefacts.fringes.model.surface import Surface
from frftool.artefacts.gain import Gain
from frftool.pixels.boxes import strips
from frftool.pixels.cells import Patch, smooth, smoothed_variance
from frftool.pixels.pyramid import interpolate, pool
from frftool.threads import parallel_map

SCALE_SIGMA = 0.8  # of each scale's smoothing, in that scale's cells
WIDESPREAD = 1.5  # typical power over noise at which a scale is taken to hold fringe detail and not stray content
NOISE_MARGIN = 1.5  # noise variances that local power must exceed
DETAIL_LIMIT = 1.0  # variance allowed at one scale, over the squared amplitude around
GAIN_SCORE = 6.0  # standard deviations at which a link with brightness is believed
# Tone curves and clipping weaken fringes toward black and white. A sharper arch is the error of another fit.
ARCHES = -12.0, 4.0


def resolved(cycles: Array) -> Array:
    """From 0 to 1: how well a smoothing whose sigma spans this many fringes tells them from their mirror image."""
    return np.asarray((1 - np.exp(-2 * (2 * np.pi * cycles) ** 2)) ** 2)


def envelope_detail(excess: Array, precision: Array, frequency: Array, amplitude: Array) -> Array:
    """The part of `excess` that stands out of the noise, by a local Wiener filter at each scale in turn.

    `frequency` is the fringes' in cycles per cell, and `amplitude` their smooth envelope.
    """
    detail = np.zeros_like(excess)
    coarsest = max(int(np.log2(max(excess.shape) / 4)), 0)
    # The finest scale runs twice, which flattens its passband.
    for size in [*2 ** np.arange(coarsest, -1, -1), 1]:
        weights = precision * resolved(frequency * (SCALE_SIGMA * size))
        pooled = pool(weights, size)
        sums = smooth(pool(weights * (excess - detail), size), SCALE_SIGMA)
        total, noise = smooth(pooled, SCALE_SIGMA), smoothed_variance(pooled, SCALE_SIGMA) + 1e-20
        power = np.abs(sums) ** 2
        level = pool(weights * amplitude**2, size) / (pooled + 1e-20)
        informative = level * total**2 > noise
        if not informative.any() or np.median((power / noise)[informative]) < WIDESPREAD * np.log(2):
            if size <= 2:
                break
            continue
        variance = smooth(power - NOISE_MARGIN * noise, 2) / (smooth(total**2, 2) + 1e-20)
        variance = np.clip(variance, 0, DETAIL_LIMIT * smooth(level, 2))
        update = sums * variance * total / (variance * total**2 + noise)
        rows, columns = ((np.arange(n) + 0.5) / size - 0.5 for n in excess.shape)
        detail += update if size == 1 else interpolate(update, rows, columns)
    return detail


def fit_gain(measured: Array, precision: Array, amplitude: Array, brightness: Array, pivot: float) -> Gain:
    """Regress the measured amplitude on brightness, using only changes too quick for a smooth envelope."""
    size = max(1, max(measured.shape) // 24)
    total = smooth(pool(precision, size), 1.5) + 1e-20
    rows, columns = ((np.arange(n) + 0.5) / size - 0.5 for n in measured.shape)

    def quick(values: Array) -> Array:
        slow = interpolate(smooth(pool(values * precision, size), 1.5) / total, rows, columns)
        return np.asarray(((values - slow) * np.sqrt(precision)).ravel())

    offset = brightness - pivot
    design = np.column_stack([amplitude.ravel() * quick(offset), amplitude.ravel() * quick(offset**2)]).astype(float)
    target = quick(measured - amplitude)
    noise = max(float(np.mean(target**2)), 0.05)
    normal, gradient = design.T @ design / noise + np.diag([1 / 4, 1 / 4]), design.T @ target / noise
    both, slope = np.linalg.solve(normal, gradient), gradient[0] / normal[0, 0]
    if both @ gradient - slope * gradient[0] > GAIN_SCORE**2 and ARCHES[0] < both[1] < ARCHES[1]:
        return Gain(pivot, float(both[0]), float(both[1]))
    return Gain(pivot, float(slope) if slope * gradient[0] > GAIN_SCORE**2 else 0.0)


def demodulate(samples: Array, phase: Surface, patch: Patch) -> Array:
    """The sum of samples * exp(-i phase) over each cell."""
    down, across = phase.bases(patch.y, patch.x)
    down, across = (down @ phase.coefficients).astype(np.float32), across.T.astype(np.float32)

    def sums(rows: slice) -> Array:
        angles = down[rows] @ across
        return patch.pool(samples[rows] * np.cos(angles)) - 1j * patch.pool(samples[rows] * np.sin(angles))

    return np.concatenate(parallel_map(sums, strips(samples.shape, patch.cell)))
