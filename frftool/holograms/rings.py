"""The distances of an in-line hologram's objects, from the rings in its spectrum.

An object and its twin interfere, so the power spectrum follows cos^2(pi spread f^2 + a phase). The phase tells
absorbing from transparent, and does not move the answer. Along f^2 the rings are even, and one FFT tries every order.
"""

import numpy as np
from scipy import fft, ndimage

from frftool.arrays import Array
from frftool.holograms.sharpness import tapered
from frftool.threads import thread_count
from frftool.transforms.propagation import delay

LOWEST, HIGHEST = 0.015, 0.5  # cycles per pixel
REACHES = 0.07, 0.1, 0.15, 0.22, 0.33, 0.5  # frequencies at which the rings may fade out
SECTORS = 8  # in each of which the spectrum's own slope is taken off, since a fibre fills only one
TREND = 0.012  # cycles per pixel over which that slope is smoothed
STEPS = 4  # of the answer, for each unit of spread
PERIODIC = 2.4  # scatter of the log power; speckle has 1.3, and rings add up to 0.7
CHANCE = 1.5  # the least that chance is taken to score
LEAST_RINGS = 2.5  # within a reach; fewer cannot be told from the spectrum's slope
AROUND = 1.6  # ratio of the distances among which the score of chance is measured


def ring_scores(hologram: Array, fineness: float, spreads: Array) -> Array:
    """At each spread, how far the rings stand above chance. The spreads rise by a constant ratio."""
    shape = [fft.next_fast_len(n + n // 4, real=True) for n in hologram.shape]
    power = np.abs(fft.rfft2(tapered(hologram), shape, workers=thread_count())) ** 2
    down, across = fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1])
    radius = np.hypot(down, across)
    used = (radius > LOWEST) & (radius < HIGHEST)
    sector = ((np.arctan2(down, across)[used] / np.pi + 0.5) * SECTORS + 0.5).astype(int) % SECTORS
    radius, logs = radius[used], np.log(power[used] + 1e-6 * np.median(power[used]) + 1e-30)
    cells = sector * (count := int(HIGHEST / TREND * 4) + 1) + (radius / TREND * 4).astype(int)
    sums, counts = (
        ndimage.gaussian_filter1d(np.bincount(cells, weights, SECTORS * count).reshape(SECTORS, count), 4).ravel()
        for weights in (logs, np.ones_like(logs))
    )
    logs -= sums[cells] / counts[cells]
    if logs.std() > PERIODIC:
        # A grid repeats itself at every Talbot distance, so it has no one focus.
        return np.zeros(len(spreads))
    logs = logs.clip(-3, 2)
    # A turn of the rings takes 1 / (2 spread) of delay; the farthest distance gets eight bins for it.
    density = 16 * spreads[-1]
    bins = np.rint(delay(radius**2, fineness) * density).astype(int)
    profile, counts = np.bincount(bins, logs), np.bincount(bins)
    frequencies = np.sqrt(2 * np.arange(len(profile)) / density)
    size = fft.next_fast_len(int(density * STEPS / 2) + len(profile), real=True)
    best, width = np.zeros(len(spreads)), int(2 * np.log(AROUND) / np.log(spreads[1] / spreads[0])) | 1
    for reach in REACHES:
        weights = np.cos(np.pi / 2 * (frequencies / reach).clip(0, 1)) ** 2 * (frequencies / reach).clip(0, 0.25)
        weights /= np.sqrt(weights**2 @ counts) + 1e-30
        scores = np.interp(
            2 * spreads * size / density, np.arange(size // 2 + 1), np.abs(fft.rfft(profile * weights, size))
        )
        chance = ndimage.percentile_filter(scores, 35, width, mode="mirror")
        best = np.maximum(best, scores / np.maximum(chance, CHANCE) * (spreads * reach**2 > LEAST_RINGS))
    return best
